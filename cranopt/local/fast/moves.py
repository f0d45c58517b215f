"""Rank the moves from the current point, and put the best untried one into the trial."""

import math

from cranopt._compile.jit import kernel
from cranopt.formulation.network import ON, Network
from cranopt.local.fast.algebra import ABANDONED, WORK
from cranopt.local.fast.fixed import set_weights
from cranopt.local.fast.linking import mend_links, put_to_sleep, take_option
from cranopt.local.fast.point import WATT_PRICE, copy_point
from cranopt.local.fast.ranking import rank_options
from cranopt.local.fast.receiver import set_diagonal
from cranopt.local.fast.shared import rank_shared
from cranopt.local.fast.state import NO_RRH, LinkSearch, Options
from cranopt.local.fast.workspace import KEEP

TRIED = -math.inf


@kernel
def _best_option(options: Options, user: int, with_rrh: int, without_rrh: int) -> int:
    """Return the user's best untried option with and without these RRHs, or -1.

    Only ``with_rrh`` may be woken.
    """
    best, chosen = TRIED, -1
    for option in range(options.listed[user]):
        wakes = options.wakes[user, option]
        if (
            options.gain[user, option] > best
            and (wakes == NO_RRH or wakes == with_rrh)
            and (with_rrh == NO_RRH or options.links[user, option, with_rrh])
            and (without_rrh == NO_RRH or not options.links[user, option, without_rrh])
        ):
            best, chosen = options.gain[user, option], option
    return chosen


@kernel
def _sleep(network: Network, search: LinkSearch, rrh: int, applies: bool) -> float:
    """Estimate the gain of putting an RRH to sleep; if it ``applies``, do so in the trial."""
    options, point = search.options, search.current
    gain = point.totals[WATT_PRICE] * network.ratio.wake_power[rrh]
    for user in range(len(search.required)):
        if search.choices[user, rrh] == ON:
            return TRIED
        if point.links[user, rrh]:
            option = _best_option(options, user, NO_RRH, rrh)
            if option < 0:
                gain -= search.solver.scales["penalty"] * point.rates[user]
                continue
            gain += options.gain[user, option]
            if applies:
                take_option(search, user, option)
    if applies:
        put_to_sleep(network, search, rrh, False)
    return gain  # type: ignore[no-any-return]


@kernel
def _wake(network: Network, search: LinkSearch, rrh: int, applies: bool) -> float:
    """Estimate the gain of waking an RRH for the users who gain most, as far as they fit."""
    options, users = search.options, len(search.required)
    best, first = TRIED, -1
    for user in range(users):
        option = _best_option(options, user, rrh, NO_RRH)
        if option >= 0 and options.gain[user, option] > best:
            best, first = options.gain[user, option], user
    if first < 0:
        return TRIED
    gain = -search.current.totals[WATT_PRICE] * network.ratio.wake_power[rrh]
    capacity, places = network.capacity[rrh], network.counts.users_per_rrh[rrh]
    for turn in range(users):
        user = (first + turn) % users
        option = _best_option(options, user, rrh, NO_RRH)
        if option < 0 or places == 0:
            continue
        if turn == 0 or (
            options.gain[user, option] > 0.0 and options.rate[user, option] < capacity
        ):
            gain += options.gain[user, option]
            capacity, places = capacity - options.rate[user, option], places - 1
            if applies:
                take_option(search, user, option)
    return gain  # type: ignore[no-any-return]


@kernel
def _charge_evictions(network: Network, search: LinkSearch) -> None:
    """Take from each option that joins a full RRH the least that one of its users would lose."""
    options, links = search.options, search.current.links
    users, rrhs = links.shape
    for rrh in range(rrhs):
        if search.loads.users[rrh] < network.counts.users_per_rrh[rrh]:
            continue
        loss = search.solver.scales["penalty"] * search.solver.scales["rate"]
        for user in range(users):
            option = _best_option(options, user, NO_RRH, rrh) if links[user, rrh] else -1
            if option >= 0:
                loss = min(loss, max(0.0, -options.gain[user, option]))
        for user in range(users):
            for option in range(options.listed[user]):
                if options.links[user, option, rrh] > links[user, rrh]:
                    options.gain[user, option] -= loss
        search.solver.channels.meter[WORK] += options.gain.size


@kernel
def rank_moves(network: Network, search: LinkSearch, awake: int) -> None:
    """Estimate the gain of every move from the current point, whose loads have been counted."""
    options, state, meter = search.options, search.state, search.solver.channels.meter
    users, rrhs = search.choices.shape
    set_diagonal(search.solver.channels, search.current)
    set_weights(network, search.solver, search.current)
    for user in range(users):
        options.listed[user] = 0
    for rrh in range(rrhs):
        options.switch_gain[rrh], options.partner[rrh] = TRIED, NO_RRH
    if state["is_shared"]:
        rank_shared(network, search, awake)
    elif state["has_choices"]:
        for user in range(users):
            if not meter[ABANDONED]:
                rank_options(network, search, user)
        if state["limits_users"]:
            _charge_evictions(network, search)
        for rrh in range(rrhs):
            if search.gated[rrh] and search.loads.users[rrh] > 0:
                options.switch_gain[rrh] = _sleep(network, search, rrh, False)
            elif search.gated[rrh] and awake < network.counts.active_rrhs:
                options.switch_gain[rrh] = _wake(network, search, rrh, False)


@kernel
def _switch(network: Network, search: LinkSearch, rrh: int) -> None:
    options, is_awake = search.options, search.loads.users[rrh] > 0
    options.switch_gain[rrh] = TRIED
    if not search.state["is_shared"]:
        if is_awake:
            _sleep(network, search, rrh, True)
        else:
            _wake(network, search, rrh, True)
        return
    for user in range(len(search.required)):
        search.trial.links[user, rrh] = not is_awake
        if options.partner[rrh] != NO_RRH:
            search.trial.links[user, options.partner[rrh]] = 0


@kernel
def force_sleep(network: Network, search: LinkSearch) -> bool:
    """Put the RRH that is missed least to sleep in the trial. Return whether any can sleep."""
    best, chosen = TRIED, NO_RRH
    for rrh in range(len(search.gated)):
        gain = search.options.switch_gain[rrh]
        if search.loads.users[rrh] > 0 and rrh != search.state["woken"] and gain > best:
            best, chosen = gain, rrh
    if chosen != NO_RRH:
        copy_point(search.current, search.trial)
        _switch(network, search, chosen)
        mend_links(network, search, True)
    return chosen != NO_RRH


@kernel
def next_move(network: Network, search: LinkSearch, floor: float) -> bool:
    """Put the best untried move above ``floor``, or a batch, into the trial, if there is any."""
    options, wanted, batch = search.options, search.solver.wanted, search.state["batch"]
    copy_point(search.current, search.trial)
    moved = 0
    while moved < batch:
        best, best_user, best_choice = floor if moved == 0 else 0.0, -1, -1
        for user in range(len(wanted)):
            option = _best_option(options, user, NO_RRH, NO_RRH) if wanted[user] == KEEP else -1
            if option >= 0 and options.gain[user, option] > best:
                best, best_user, best_choice = options.gain[user, option], user, option
        if moved == 0:
            for rrh in range(len(search.gated)):
                if options.switch_gain[rrh] > best:
                    best, best_user, best_choice = options.switch_gain[rrh], -1, rrh
        if best_choice < 0:
            break
        moved += 1
        if best_user < 0:
            _switch(network, search, best_choice)
            break
        take_option(search, best_user, best_choice)
        if batch == 1:
            options.gain[best_user, best_choice] = TRIED
    search.solver.channels.meter[WORK] += (3 + moved) * options.gain.size
    if moved:
        mend_links(network, search, True)
    return moved > 0
