"""The next rates: a small quadratic program, solved by an active-set method.

    minimise  (gradient - worth)'d + d'Hd / 2
              + penalty sum_k urgency[k] max(0, min_rate[k] - r[k] - d[k])
              + sum_b max(0, load_price[b] + stiffness (load[b] - C[b]))^2 / (2 stiffness)

within a trust region. The minimum rates are elastic and the fronthaul is an augmented
Lagrangian, so there is always a solution, and its shortfall says how far off a set of links is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Flags, Floats, Integers, Record
from cranopt.local.fast.point import Point

_HELD, _ABOVE, _BELOW = range(3)


class RateStep(NamedTuple):
    """The program's data and solution. A user is held, or moves above or below its minimum."""

    urgency: Floats
    linear: Floats
    lowest: Floats
    highest: Floats
    rates: Floats
    slope: Floats
    side: Flags
    moving: Integers
    direction: Floats
    factor: Floats
    pressure: Floats
    pressure_change: Floats
    full: Flags

    @classmethod
    def allocate(cls, users: int, rrhs: int) -> RateStep:
        """Return room for a network."""
        return cls(
            urgency=np.ones(users),
            linear=np.zeros(users),
            lowest=np.zeros(users),
            highest=np.zeros(users),
            rates=np.zeros(users),
            slope=np.zeros(users),
            side=np.zeros(users, np.int8),
            moving=np.zeros(users, np.int64),
            direction=np.zeros(users),
            factor=np.zeros((users, users)),
            pressure=np.zeros(rrhs),
            pressure_change=np.zeros(rrhs),
            full=np.zeros(rrhs, np.int8),
        )


@inline
def _measure_slopes(step: RateStep, hessian: Floats, point: Point) -> None:
    users, rrhs = point.links.shape
    for user in range(users):
        slope = step.linear[user]
        for other in range(users):
            slope += hessian[user, other] * (step.rates[other] - point.rates[other])
        for rrh in range(rrhs):
            if step.full[rrh]:
                slope += point.links[user, rrh] * step.pressure[rrh]
        step.slope[user] = slope


@inline
def _newton_direction(
    step: RateStep, hessian: Floats, links: Flags, penalty: float, stiffness: float, damping: float
) -> int:
    """Solve for the users that move, flipping any negative pivot. Return how many they are."""
    factor, direction, count = step.factor, step.direction, 0
    for user in range(len(step.side)):
        if step.side[user] == _HELD:
            continue
        step.moving[count] = user
        value = penalty * step.urgency[user] * (step.side[user] == _BELOW) - step.slope[user]
        for index in range(count + 1):
            other, shared = step.moving[index], 0
            for rrh in range(links.shape[1]):
                shared += step.full[rrh] & links[user, rrh] & links[other, rrh]
            entry = hessian[user, other] + stiffness * shared
            for inner in range(index):
                entry -= factor[count, inner] * factor[index, inner]
            if index < count:
                factor[count, index] = entry * factor[index, index]
                value -= factor[count, index] * direction[index]
            else:
                floor = damping + 0.02 * abs(hessian[user, user]) * (entry < 0.0)
                factor[count, count] = 1.0 / math.sqrt(abs(entry) + floor)
        direction[count] = value * factor[count, count]
        count += 1
    for done in range(count):
        index = count - 1 - done
        direction[index] *= factor[index, index]
        for inner in range(index):
            direction[inner] -= factor[index, inner] * direction[index]
    return count


@inline
def _move(step: RateStep, links: Flags, min_rate: Floats, count: int, stiffness: float) -> bool:
    """Go along the direction until something blocks it. Return whether nothing did."""
    length, blocker, end = 1.0, -1, 0.0
    users, rrhs = links.shape
    for rrh in range(rrhs):
        step.pressure_change[rrh] = 0.0
    for index in range(count):
        user, change = step.moving[index], step.direction[index]
        limit = step.highest[user] if change > 0.0 else step.lowest[user]
        if (step.side[user] == _BELOW) == (change > 0.0):
            limit = min(limit, min_rate[user]) if change > 0.0 else max(limit, min_rate[user])
        if abs(limit - step.rates[user]) < length * abs(change):
            length, blocker, end = abs((limit - step.rates[user]) / change), user, limit
        for rrh in range(rrhs):
            step.pressure_change[rrh] += stiffness * change * links[user, rrh]
    for rrh in range(rrhs):
        if not step.full[rrh] and step.pressure[rrh] + length * step.pressure_change[rrh] > 0.0:
            length, blocker = max(0.0, -step.pressure[rrh] / step.pressure_change[rrh]), users + rrh
    for index in range(count):
        step.rates[step.moving[index]] += length * step.direction[index]
    for rrh in range(rrhs):
        step.pressure[rrh] += length * step.pressure_change[rrh]
    if blocker >= users:
        step.full[blocker - users] = 1
    elif blocker >= 0:
        step.rates[blocker], step.side[blocker] = end, _HELD
    return blocker < 0


@inline
def _release(step: RateStep, min_rate: Floats, penalty: float, damping: float) -> bool:
    """Free the rows, or else the held users, that pull inward. Return whether there were any."""
    released = False
    for rrh in range(len(step.full)):
        if step.full[rrh] and step.pressure[rrh] < -damping:
            step.full[rrh], released = 0, True
    if released:
        return True
    for user in range(len(step.side)):
        rate, slope = step.rates[user], step.slope[user]
        if step.side[user] != _HELD:
            continue
        fine = penalty * step.urgency[user]
        if rate < step.highest[user] and slope - fine * (rate < min_rate[user]) < -damping:
            step.side[user], released = _BELOW if rate < min_rate[user] else _ABOVE, True
        elif rate > step.lowest[user] and slope - fine * (rate <= min_rate[user]) > damping:
            step.side[user], released = _BELOW if rate <= min_rate[user] else _ABOVE, True
    return released


@kernel
def solve_rate_step(
    step: RateStep,
    hessian: Floats,
    point: Point,
    min_rate: Floats,
    capacity: Floats,
    scales: Record,
) -> float:
    """Improve ``step.rates``, update the load prices, and return the operations spent."""
    users, rrhs = point.links.shape
    penalty = scales["penalty"]
    stiffness, damping = 50.0 * penalty / scales["rate"], 1e-6 * scales["worth"]
    for user in range(users):
        rate = step.rates[user] = min(max(step.rates[user], step.lowest[user]), step.highest[user])
        step.side[user] = _ABOVE if rate > min_rate[user] else _BELOW
        if rate == min_rate[user] or rate == step.lowest[user] or rate == step.highest[user]:
            step.side[user] = _HELD
    for rrh in range(rrhs):
        excess = -min(capacity[rrh], 1e9)
        for user in range(users):
            excess += point.links[user, rrh] * step.rates[user]
        step.pressure[rrh] = point.load_price[rrh] + stiffness * excess
        step.full[rrh] = step.pressure[rrh] > 0.0

    work, settled = 0.0, False
    for _ in range(10 + 3 * users):
        _measure_slopes(step, hessian, point)
        if settled and not _release(step, min_rate, penalty, damping):
            break
        if settled:
            _measure_slopes(step, hessian, point)
        count = _newton_direction(step, hessian, point.links, penalty, stiffness, damping)
        settled = _move(step, point.links, min_rate, count, stiffness)
        work += users * (users + rrhs + 30) + count * count * (count / 6 + rrhs + 10)
    for rrh in range(rrhs):
        point.load_price[rrh] = min(max(step.pressure[rrh], 0.0), 1e3 * penalty)
    return work
