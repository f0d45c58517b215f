"""Estimate what other sets of links would be worth to each user, without solving.

In the uplink, a user's links change its own gain and nothing else. So with every price frozen,
the links S are worth

    max over r of  (weight - prices of the links in S) r - power_price (exp(r) - 1) / gain(S).

Each gain comes from adding rows to a factor that neighbouring sets share.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Flags, Floats, Integers
from cranopt.formulation.network import FREE, ON, Network
from cranopt.local.fast.fixed import FixedLinks
from cranopt.local.fast.point import WATT_PRICE, Point
from cranopt.local.fast.receiver import append_links, append_rrh, listen_to

_AWAKE_CANDIDATES, _ASLEEP_CANDIDATES = 6, 2
_MOST_OPTIONS = 72
NO_RRH = -1


class Options(NamedTuple):
    """[user, option]: other links, the rate to start them from, and their estimated gain in N.

    The gain leaves out the power of waking the RRH in ``wakes``. The other fields are per RRH,
    or hold the RRHs that the user in hand may add.
    """

    listed: Integers
    links: Flags
    rate: Floats
    gain: Floats
    wakes: Integers
    by_strength: Integers
    users_on: Integers
    load: Floats
    least_load: Floats
    trial: Flags
    nearby: Integers

    @classmethod
    def allocate(cls, network: Network) -> Options:
        """Return an empty table."""
        users, rrhs = network.links.shape
        shape = users, min(_MOST_OPTIONS, 4 * rrhs * rrhs)
        return cls(
            listed=np.zeros(users, np.int64),
            links=np.zeros((*shape, rrhs), np.int8),
            rate=np.zeros(shape),
            gain=np.zeros(shape),
            wakes=np.zeros(shape, np.int64),
            by_strength=np.argsort(-network.radio.link_norm, axis=1, kind="stable"),
            users_on=np.zeros(rrhs, np.int64),
            load=np.zeros(rrhs),
            least_load=np.zeros(rrhs),
            trial=np.zeros(rrhs, np.int8),
            nearby=np.zeros(rrhs, np.int64),
        )


@kernel
def count_loads(min_rate: Floats, point: Point, options: Options) -> None:
    """Note each RRH's users, load, and load at the minimum rates."""
    users, rrhs = point.links.shape
    for rrh in range(rrhs):
        options.users_on[rrh], options.load[rrh], options.least_load[rrh] = 0, 0.0, 0.0
        for user in range(users):
            if point.links[user, rrh]:
                options.users_on[rrh] += 1
                options.load[rrh] += point.rates[user]
                options.least_load[rrh] += min_rate[user]


@inline
def _worth_of(
    network: Network, solver: FixedLinks, point: Point, options: Options, user: int, gain: float
) -> tuple[float, float]:
    """Return what the links ``options.trial`` are worth at this gain, and at which rate."""
    ratio, least, now = network.ratio, network.min_rate[user], point.rates[user]
    penalty = solver.scales["penalty"] * solver.step.urgency[user]
    worth, highest = ratio.weight[user], math.inf
    for rrh in range(len(options.trial)):
        if options.trial[rrh]:
            worth -= point.load_price[rrh] + point.totals[WATT_PRICE] * ratio.link_power[rrh]
            others = options.least_load[rrh] - least * point.links[user, rrh]
            highest = min(highest, network.capacity[rrh] - others)
    if not gain > 1e-100:
        return -penalty * least, 0.0
    power = point.uplink_power[user]
    price = (point.marginal[user] / power if power > 0.0 else 1.0) / gain
    rate = math.log(worth / price) if worth > price else 0.0
    if rate < least:
        rate = min(least, math.log(max(1.0, (worth + penalty) / price)))
    rate = max(0.0, min(rate, highest))
    value = worth * rate - price * math.expm1(rate) - penalty * max(0.0, least - rate)
    # Capacity that is free at the margin runs out, and then costs a share of a rate's worth.
    for rrh in range(len(options.trial)):
        if options.trial[rrh]:
            over = options.load[rrh] + rate - now * point.links[user, rrh] - network.capacity[rrh]
            value -= max(0.0, over) * max(0.0, 0.3 * solver.scales["worth"] - point.load_price[rrh])
    return value, rate


@kernel
def _note_option(
    network: Network,
    solver: FixedLinks,
    point: Point,
    options: Options,
    user: int,
    antennas: int,
    base: float,
) -> float:
    """Keep ``options.trial`` if it differs from the user's links, and return its worth."""
    value, rate = _worth_of(network, solver, point, options, user, solver.receiver.gain[antennas])
    slot, differences, wakes = options.listed[user], 0, NO_RRH
    solver.receiver.work[0] += 150 + 10 * len(options.trial)
    if slot == options.rate.shape[1]:
        return value
    for rrh in range(len(options.trial)):
        options.links[user, slot, rrh] = options.trial[rrh]
        differences += options.trial[rrh] != point.links[user, rrh]
        if options.trial[rrh] and options.users_on[rrh] == 0:
            wakes = rrh
    if differences > 0 and (antennas > 0 or network.min_rate[user] == 0.0):
        options.rate[user, slot], options.gain[user, slot] = rate, value - base
        options.wakes[user, slot] = wakes
        options.listed[user] += 1
    return value


@inline
def _list_nearby(network: Network, point: Point, options: Options, user: int) -> int:
    """List the strongest RRHs that the user could add: a few awake, and fewer asleep."""
    awake = asleep = 0
    for rrh in options.by_strength[user]:
        if network.links[user, rrh] == FREE and not point.links[user, rrh]:
            is_awake = options.users_on[rrh] > 0 or network.ratio.wake_power[rrh] == 0.0
            if awake < _AWAKE_CANDIDATES if is_awake else asleep < _ASLEEP_CANDIDATES:
                options.nearby[awake + asleep] = rrh
                awake, asleep = awake + is_awake, asleep + (not is_awake)
    return awake + asleep


@kernel
def rank_options(
    network: Network, solver: FixedLinks, point: Point, options: Options, user: int
) -> None:
    """List a user's links with one added, dropped or swapped, and the best of each size."""
    receiver, trial, price, start = (
        solver.receiver,
        options.trial,
        point.antenna_price,
        network.radio.antenna_start,
    )
    rrhs, most = len(trial), len(receiver.antenna)
    listen_to(receiver, point.uplink_power, user)
    nearby, linked, base = _list_nearby(network, point, options, user), 0, 0.0
    options.listed[user] = 0
    for rrh in range(rrhs):
        trial[rrh] = point.links[user, rrh]
        linked += trial[rrh]

    # Dropping the last link first lets each set keep the rows before the dropped one.
    kept = 0
    for dropped in range(rrhs, -1, -1):
        if dropped < rrhs:
            kept -= trial[dropped] * (start[dropped + 1] - start[dropped])
            if not trial[dropped] or network.links[user, dropped] == ON:
                continue
            trial[dropped] = 0
        count = append_links(
            receiver, price, user, trial, dropped + 1 if dropped < rrhs else 0, kept
        )
        value = _note_option(network, solver, point, options, user, count, base)
        if dropped == rrhs:
            base, kept = value, count
        for index in range(nearby if dropped == rrhs or linked <= 8 else 0):
            added = options.nearby[index]
            if count + start[added + 1] - start[added] <= most:
                trial[added] = 1
                more = append_rrh(receiver, price, user, added, count)
                _note_option(network, solver, point, options, user, more, base)
                trial[added] = 0
        if dropped < rrhs:
            trial[dropped] = 1

    if linked > 8 or rrhs < 3:
        return
    # From no links, add whichever awake RRH raises the gain most.
    candidates = nearby
    for rrh in range(rrhs):
        trial[rrh] = network.links[user, rrh] == ON
        if point.links[user, rrh] and not trial[rrh]:
            options.nearby[candidates], candidates = rrh, candidates + 1
    count = append_links(receiver, price, user, trial, 0, 0)
    for _ in range(min(candidates, linked + 3)):
        best, chosen = 0.0, NO_RRH
        for index in range(candidates):
            added = options.nearby[index]
            if (
                not trial[added]
                and options.users_on[added]
                and count + start[added + 1] - start[added] <= most
            ):
                gain = receiver.gain[append_rrh(receiver, price, user, added, count)]
                if gain > best:
                    best, chosen = gain, added
        if chosen == NO_RRH:
            break
        trial[chosen], count = 1, append_rrh(receiver, price, user, chosen, count)
        _note_option(network, solver, point, options, user, count, base)
