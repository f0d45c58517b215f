"""Rank the moves where all users share their links: switch an RRH, or let one user give way.

One `Gram` then has every user's gain. If user k falls silent, user j's rate rises by

    -log(1 - |B[j, k]|^2 / (B[j, j] B[k, k])).
"""

import math

from cranopt._compile.jit import kernel
from cranopt.formulation.network import FREE, Network
from cranopt.formulation.objectives import WEIGHTED_SUM
from cranopt.local.fast.algebra import ABANDONED
from cranopt.local.fast.estimates import value_of
from cranopt.local.fast.gram import changed_gain, factorise, toggle_rrh, undo_toggles
from cranopt.local.fast.point import WATT_PRICE
from cranopt.local.fast.state import NO_RRH, LinkSearch, is_above_minimum

# Users compete if the others would make up for this share of what one of them gives up.
_COMPETING_SHARE = 0.6
# They also do if one of them has less than this share of the typical rate.
_UNSERVED_SHARE = 1e-3


@kernel
def _rank_users(network: Network, search: LinkSearch) -> bool:
    """List falling to the minimum rate for each user that competes. Return whether any does."""
    point, options, inverse = search.current, search.options, search.solver.gram.inverse
    weight, width, compete = search.solver.weight, inverse.shape[1] // 2, False
    for user in range(len(weight)):
        relief, loss = point.uplink_power[user], weight[user] * point.rates[user]
        for other in range(len(weight)):
            if other != user:
                square = inverse[user, other] ** 2 + inverse[user, width + other] ** 2
                square /= inverse[user, user] * inverse[other, other]
                relief -= weight[other] * math.log(max(1.0 - square, 1e-16))
        is_unserved = point.rates[user] < _UNSERVED_SHARE * search.solver.scales["rate"]
        if weight[user] > 0.0 and (is_unserved or relief >= _COMPETING_SHARE * loss):
            compete = True
            if is_above_minimum(network, search, user, point.rates[user]):
                options.listed[user], options.wakes[user, 0] = 1, NO_RRH
                options.rate[user, 0], options.gain[user, 0] = network.min_rate[user], relief - loss
                for rrh in range(point.links.shape[1]):
                    options.links[user, 0, rrh] = point.links[user, rrh]
    return compete


@kernel
def _value_after(network: Network, search: LinkSearch, woken: int, asleep: int) -> float:
    """Return what all users get once one RRH wakes and another sleeps; either may be NO_RRH."""
    gram, point, value = search.solver.gram, search.current, 0.0
    undo_toggles(gram)
    for rrh, sign in ((woken, 1.0), (asleep, -1.0)):
        if rrh != NO_RRH:
            toggle_rrh(search.solver.channels, gram, rrh, sign)
            value -= sign * point.totals[WATT_PRICE] * network.ratio.wake_power[rrh]
    # Shared links carry no price, so they need not be named.
    links = point.links[0, :0]
    for user in range(len(point.links)):
        value += value_of(network, search, user, links, changed_gain(gram, user))[0]
    return value


@kernel
def rank_shared(network: Network, search: LinkSearch, awake: int) -> None:
    """Fill in the options and the switches' gains. Where no more may wake, an RRH takes a place."""
    options, links, channels = search.options, search.current.links[0], search.solver.channels
    factorise(channels, search.solver.gram, links, search.current.uplink_power)
    if network.ratio.utility == WEIGHTED_SUM:
        did_compete = search.state["users_compete"] and search.state["descents"] > 0
        search.state["users_compete"] = _rank_users(network, search) or did_compete
    base, spare = _value_after(network, search, NO_RRH, NO_RRH), network.counts.active_rrhs - awake
    for rrh in range(len(links)):
        if search.choices[0, rrh] != FREE or channels.meter[ABANDONED]:
            continue
        if links[rrh]:
            options.switch_gain[rrh] = _value_after(network, search, NO_RRH, rrh) - base
        elif spare > 0:
            options.switch_gain[rrh] = _value_after(network, search, rrh, NO_RRH) - base
        elif spare == 0:
            for other in range(len(links)):
                if links[other] and search.choices[0, other] == FREE:
                    gain = _value_after(network, search, rrh, other) - base
                    if gain > options.switch_gain[rrh]:
                        options.switch_gain[rrh], options.partner[rrh] = gain, other
