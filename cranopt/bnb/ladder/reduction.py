"""Shrink a box of uplink powers, losing no design whose ratio is above a threshold t.

For any prices m >= 0 on the fronthaul, N - t D is at most

    base_utility - t (base_power + least draw) + sum_b (m[b] C[b] - t wake_power[b], if b is awake)
    + sum_k max over k's choices of (weight[k] - sum over the set of (m + t link_power)) rate.

So every link is paid for, and the users choose their sets apart from each other.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Flags, Floats
from cranopt.bnb.exact.reduction import OUTWARD
from cranopt.bnb.ladder.box import UplinkBox
from cranopt.bnb.ladder.choices import Choices, list_choices
from cranopt.bnb.ladder.gains import Receivers
from cranopt.formulation.network import FREE, OFF, ON, Network
from cranopt.formulation.objectives import Ratio

_MOST_PASSES = 4
# A step of the prices aims this share of t D below the best bound so far.
_AIM = 0.015


class Room(NamedTuple):
    """The room to work in. ``work`` counts estimated operations."""

    receivers: Receivers
    choices: Choices
    set_price: Floats
    user_term: Floats
    trial_price: Floats
    spare: Floats
    direction: Floats
    work: Floats

    @classmethod
    def allocate(cls, network: Network) -> Room:
        """Return the room for a network."""
        users, rrhs = network.links.shape
        trial_price, spare, direction = np.zeros((3, rrhs))
        return cls(
            Receivers.allocate(network.radio),
            Choices.allocate(network.radio),
            set_price=np.zeros(2**rrhs),
            user_term=np.zeros(users),
            trial_price=trial_price,
            spare=spare,
            direction=direction,
            work=np.zeros(1),
        )


def pass_work(network: Network) -> float:
    """Return about how many operations it takes to list the choices with every RRH awake."""
    (users, antennas), rrhs = network.radio.channel.shape, len(network.capacity)
    return 2.0**rrhs * _set_work(users, antennas, rrhs)


@inline
def _set_work(users: int, antennas: int, rrhs: int) -> float:
    return 70.0 * users + antennas * antennas / rrhs * (70.0 + 2.0 * users + antennas)


@inline
def _draw_of(ratio: Ratio, rrhs: Flags) -> tuple[float, bool]:
    """Return the least draw of an antenna at full amplitude, and if all draw by amplitude."""
    full, by_amplitude = math.inf, True
    for rrh in range(len(rrhs)):
        if rrhs[rrh] != OFF:
            full = min(full, ratio.amplitude_cost[rrh] + ratio.radiated_cost[rrh])
            by_amplitude &= ratio.radiated_cost[rrh] == 0.0
    return (full if full < math.inf else 0.0), by_amplitude


@inline
def _bent(value: float, exponent: float) -> float:
    """With 1/2, the least sum of amplitudes up to 1 whose squares sum to ``value``; 2 undoes it."""
    whole: float = np.floor(value)
    return whole + math.pow(value - whole, exponent)


@kernel
def reduce_box(
    network: Network, room: Room, box: UplinkBox, price: Floats, threshold: float
) -> bool:
    """Shrink the box, and improve ``price``. Return False if no design in it is above t."""
    radio, ratio = network.radio, network.ratio
    (users, antennas), rrhs = radio.channel.shape, len(price)
    full_draw, by_amplitude = _draw_of(ratio, box.rrhs)
    most, sets, circuits = 0.0, 1, ratio.base_power
    for rrh in range(rrhs):
        if box.rrhs[rrh] != OFF:
            most, sets = most + radio.amplitude_limit[rrh] ** 2 * OUTWARD, 2 * sets
            circuits += ratio.wake_power[rrh]
    for _ in range(_MOST_PASSES):
        least = 0.0
        for user in range(users):
            least += box.uplink_low[user] / OUTWARD
        if least > most:
            return False
        for user in range(users):
            box.uplink_high[user] = min(box.uplink_high[user], box.uplink_low[user] + most - least)
        room.work[0] += sets * _set_work(users, antennas, rrhs)
        if not list_choices(radio, room.receivers, room.choices, box):
            return False
        draw = full_draw * (_bent(least, 0.5) if by_amplitude else least)
        constant = ratio.base_utility * OUTWARD - threshold * (ratio.base_power + draw) / OUTWARD
        aim = _AIM * threshold * (circuits + draw)
        surplus = _lower_by_prices(network, room, box, price, threshold, constant, aim)
        if surplus <= 0.0:
            return False
        if not surplus < math.inf:
            break
        if full_draw > 0.0:
            affordable = OUTWARD * (draw + surplus / threshold) / full_draw
            most = min(most, _bent(affordable, 2.0) if by_amplitude else affordable)
        shrinkage = 1.0
        for user in range(users):
            before = box.uplink_low[user] / box.uplink_high[user]
            _narrow_user(room, box, user, ratio.weight[user], surplus)
            if box.uplink_low[user] > box.uplink_high[user]:
                return False
            shrinkage *= (box.uplink_low[user] / box.uplink_high[user] + 1e-30) / (before + 1e-30)
        if not shrinkage > math.e:
            break
    return True


@kernel
def _surplus_at(
    network: Network, room: Room, box: UplinkBox, price: Floats, threshold: float, constant: float
) -> float:
    """Return the bound at these prices. Leave its terms, and each fronthaul's spare capacity."""
    ratio, choices, set_price = network.ratio, room.choices, room.set_price
    surplus, size, rrhs = constant, 0.0, len(price)
    for rrh in range(rrhs):
        for members in range(1 << rrh):
            link_price = price[rrh] + threshold * ratio.link_power[rrh]
            set_price[members + (1 << rrh)] = set_price[members] + link_price
        income = price[rrh] * network.capacity[rrh] if price[rrh] > 0.0 else 0.0
        profit = income * OUTWARD - threshold * ratio.wake_power[rrh] / OUTWARD
        awake = box.rrhs[rrh] == ON or (box.rrhs[rrh] == FREE and profit >= 0.0)
        surplus += profit if awake else 0.0
        room.spare[rrh] = network.capacity[rrh] if awake else 0.0
    for user in range(len(room.user_term)):
        best, chosen, rate = -math.inf, 0, 0.0
        for at in range(choices.start[user], choices.start[user + 1]):
            worth = ratio.weight[user] - set_price[choices.members[at]]
            its_rate = choices.rate_high[at] if worth > 0.0 else choices.rate_low[at]
            if worth * its_rate > best:
                best, chosen, rate = worth * its_rate, choices.members[at], its_rate
        room.user_term[user] = best
        surplus += best
        size += (ratio.weight[user] + set_price[-1]) * box.rate_high[user]
        for rrh in range(rrhs):
            room.spare[rrh] -= rate * (chosen >> rrh & 1)
    room.work[0] += 14.0 * choices.start[-1] + 90.0 * (rrhs + len(room.user_term))
    return surplus + 1e-13 * size


@kernel
def _lower_by_prices(
    network: Network,
    room: Room,
    box: UplinkBox,
    price: Floats,
    threshold: float,
    constant: float,
    aim: float,
) -> float:
    """Take deflected subgradient steps of Polyak's length. Return the best bound, measured last."""
    rrhs, trial, direction = len(price), room.trial_price, room.direction
    for rrh in range(rrhs):
        trial[rrh], direction[rrh] = price[rrh], 0.0
    best, length = math.inf, 1.0
    for _ in range(2 * rrhs):
        surplus = _surplus_at(network, room, box, trial, threshold, constant)
        if surplus <= 0.0:
            return surplus
        if surplus < best:
            best = surplus
            for rrh in range(rrhs):
                price[rrh] = trial[rrh]
        else:
            length *= 0.7
        square = 0.0
        for rrh in range(rrhs):
            direction[rrh] = room.spare[rrh] + 0.5 * direction[rrh]
            if network.capacity[rrh] == math.inf or (trial[rrh] <= 0.0 < direction[rrh]):
                direction[rrh] = 0.0
            square += direction[rrh] ** 2
        step = length * (surplus - best + min(aim, best + 0.2 * aim)) / square
        if not step < 1e100:
            break
        for rrh in range(rrhs):
            trial[rrh] = max(0.0, trial[rrh] - step * direction[rrh])
    return _surplus_at(network, room, box, price, threshold, constant)


@inline
def _narrow_user(room: Room, box: UplinkBox, user: int, weight: float, surplus: float) -> None:
    """Keep the rates at which a user's term loses less than the surplus, and their powers."""
    choices, floor = room.choices, room.user_term[user] - surplus
    rate_low, rate_high, uplink_low, uplink_high = math.inf, 0.0, math.inf, 0.0
    for at in range(choices.start[user], choices.start[user + 1]):
        worth = weight - room.set_price[choices.members[at]]
        low, high = choices.rate_low[at], choices.rate_high[at]
        if max(worth * low, worth * high) < floor:
            continue
        if worth * low < floor:
            low = floor / worth / OUTWARD
        elif worth * high < floor:
            high = floor / worth * OUTWARD
        rate_low, rate_high = min(rate_low, low), max(rate_high, high)
        if uplink_low > box.uplink_low[user]:
            needs = math.expm1(low) / choices.gain_high[at] if low > 0.0 else 0.0
            uplink_low = min(uplink_low, needs / OUTWARD)
        if uplink_high < box.uplink_high[user] and high > 0.0:
            gain = choices.gain_low[at]
            uplink_high = max(uplink_high, math.expm1(high) / gain * OUTWARD if gain else math.inf)
    box.rate_low[user] = max(box.rate_low[user], rate_low)
    box.rate_high[user] = min(box.rate_high[user], rate_high)
    box.uplink_low[user] = max(box.uplink_low[user], uplink_low)
    box.uplink_high[user] = min(box.uplink_high[user], uplink_high)
