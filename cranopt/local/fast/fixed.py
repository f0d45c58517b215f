"""The best design on fixed links: Newton steps on the rates, while the prices on power adapt.

An antenna's price is the slope of what its amplifier draws, plus the multipliers of its own
limit and of its RRH's. Each multiplier grows while its limit is exceeded.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import kernel
from cranopt._support.arrays import Floats, Record, new_record
from cranopt.formulation.network import Network
from cranopt.local.fast.motion import Motion, expect_powers, move_uplink
from cranopt.local.fast.point import POWER, SCORE, SHORTFALL, WATT_PRICE, Point
from cranopt.local.fast.prices import Prices, foresee_limits, update_prices
from cranopt.local.fast.rate_step import RateStep, solve_rate_step
from cranopt.local.fast.receiver import Receiver, append_links, listen_to
from cranopt.local.fast.uplink import Uplink, add_curvature, evaluate

# At an optimum, an uplink power is about the worth of a unit of rate, or less.
_MOST_START_POWER = 3.0
_TRUST_RADIUS = 2.0
KEEP = -1.0

_SCALES = np.dtype(
    [
        ("worth", np.float64),  # of a unit of rate
        ("rate", np.float64),  # the largest rate, or 1
        ("penalty", np.float64),  # on a unit of shortfall
        ("power_aim", np.float64),  # the share of each power limit to aim for
    ]
)


class FixedLinks(NamedTuple):
    """The solver's memory. ``wanted[k]`` is the rate to start user k from, or KEEP."""

    scales: Record
    receiver: Receiver
    uplink: Uplink
    step: RateStep
    wanted: Floats
    last_change: Floats
    prices: Prices
    motion: Motion

    @classmethod
    def allocate(cls, network: Network, most_antennas: int) -> FixedLinks:
        """Return room for users of up to ``most_antennas`` each."""
        radio, rrhs = network.radio, len(network.capacity)
        users, antennas = radio.channel.shape
        return cls(
            new_record(_SCALES),
            Receiver.allocate(radio.channel, radio.antenna_start, most_antennas),
            Uplink.allocate(users, antennas, most_antennas),
            RateStep.allocate(users, rrhs),
            wanted=np.full(users, KEEP),
            last_change=np.zeros(users),
            motion=Motion(*np.zeros((4, users))),
            prices=Prices.allocate(users, antennas, rrhs),
        )


@kernel
def _aim_at_wanted(solver: FixedLinks, point: Point) -> None:
    """Give each user with a wanted rate the uplink power for it."""
    receiver = solver.receiver
    for user in range(len(solver.wanted)):
        solver.last_change[user], solver.step.rates[user] = 0.0, point.rates[user]
        if solver.wanted[user] != KEEP:
            listen_to(receiver, point.uplink_power, user)
            count = append_links(receiver, point.antenna_price, user, point.links[user], 0, 0)
            power = math.expm1(solver.wanted[user]) / (receiver.gain[count] + 1e-200)
            point.uplink_power[user] = min(power, _MOST_START_POWER * solver.scales["worth"])
            solver.step.rates[user], solver.wanted[user] = solver.wanted[user], KEEP
    for index in range(len(solver.prices.exponent)):
        solver.prices.exponent[index] = 0.0


@kernel
def _pose_step(network: Network, solver: FixedLinks, point: Point, radius: float) -> None:
    uplink, step, ratio = solver.uplink, solver.step, network.ratio
    for user in range(len(step.rates)):
        worth = ratio.weight[user]
        for rrh in range(len(ratio.link_power)):
            worth -= point.totals[WATT_PRICE] * ratio.link_power[rrh] * point.links[user, rrh]
        step.linear[user] = uplink.foreseen[user] - worth
        step.lowest[user] = max(0.0, point.rates[user] - 2.0 * radius)
        step.highest[user] = point.rates[user] + radius if uplink.gain[user] > 0.0 else 0.0


@kernel
def _totals_after_step(
    network: Network, step: RateStep, point: Point
) -> tuple[float, float, float]:
    """Return N, D less the amplifiers, and the priced overload, at the step's rates."""
    ratio = network.ratio
    worth, power, overload, shortfall = ratio.base_utility, ratio.base_power, 0.0, 0.0
    for user in range(len(step.rates)):
        worth += ratio.weight[user] * step.rates[user]
        shortfall += step.urgency[user] * max(0.0, network.min_rate[user] - step.rates[user])
    for rrh in range(len(network.capacity)):
        awake, load = 0, 0.0
        for user in range(len(step.rates)):
            awake |= point.links[user, rrh]
            load += point.links[user, rrh] * step.rates[user]
        power += awake * ratio.wake_power[rrh] + load * ratio.link_power[rrh]
        if step.full[rrh]:
            overload += point.load_price[rrh] * (load - network.capacity[rrh])
    point.totals[SHORTFALL] = shortfall
    return worth, power, overload


class _Stride(NamedTuple):
    """The step on the rates: its priced power by order, and how it compares with the last."""

    slope: float
    slope_size: float
    curve: float
    longest: float
    turns_back: bool
    owed: float  # what the rates now lack of the minimum that the step reaches


@kernel
def _measure_stride(min_rate: Floats, solver: FixedLinks, point: Point) -> _Stride:
    uplink, rates = solver.uplink, solver.step.rates
    slope = size = curve = longest = agreement = owed = 0.0
    for user in range(len(rates)):
        change = rates[user] - point.rates[user]
        slope += uplink.foreseen[user] * change
        size += abs(uplink.foreseen[user] * change)
        for other in range(len(rates)):
            curve += (
                0.5 * change * uplink.hessian[user, other] * (rates[other] - point.rates[other])
            )
        owed += max(0.0, min(rates[user], min_rate[user]) - point.rates[user])
        agreement += change * solver.last_change[user]
        longest, solver.last_change[user] = max(longest, abs(change)), change
    return _Stride(slope, size, curve, longest, agreement < 0.0, owed)


@kernel
def _largest_miss(step: RateStep, point: Point) -> float:
    miss = 0.0
    for user in range(len(step.rates)):
        miss = max(miss, step.rates[user] - point.rates[user])
    return miss


@kernel
def optimise(
    network: Network,
    solver: FixedLinks,
    point: Point,
    bar: float,
    tolerance: float,
    most_steps: int,
) -> bool:
    """Improve a point until its score settles or plainly cannot reach ``bar``; else say False."""
    radio, ratio, totals = network.radio, network.ratio, point.totals
    scales, uplink, step, prices = solver.scales, solver.uplink, solver.step, solver.prices
    _aim_at_wanted(solver, point)
    radius = widest = _TRUST_RADIUS * scales["rate"]
    last_stride, misses = 0.0, 0
    for steps in range(most_steps):
        evaluate(solver.receiver, uplink, point)
        # Where interference limits the rates, a quadratic model keeps aiming out of reach.
        if steps > 0 and _largest_miss(step, point) > max(0.7 * last_stride, 0.1 * widest):
            misses += 1
            if misses > 1:
                widest = max(0.6 * min(widest, last_stride), 0.1 * scales["rate"])
                radius = min(radius, widest)
        add_curvature(uplink, solver.receiver.work)
        draw, excess, unrest, use = foresee_limits(
            radio, ratio, prices, uplink, point, scales["power_aim"]
        )
        _pose_step(network, solver, point, radius)
        solver.receiver.work[0] += solve_rate_step(
            step, uplink.hessian, point, network.min_rate, network.capacity, scales
        )
        stride = _measure_stride(network.min_rate, solver, point)
        last_stride = stride.longest
        worth, power, overload = _totals_after_step(network, step, point)
        power += draw
        cost = (
            excess + overload + stride.slope + stride.curve + scales["penalty"] * totals[SHORTFALL]
        )
        score, last_score, plain = (worth - cost) / power, totals[SCORE], worth / power
        totals[SCORE], totals[POWER] = score if math.isfinite(score) else -math.inf, power
        totals[WATT_PRICE] = max(plain, 0.3 * totals[WATT_PRICE])

        # What the score may still be off by; the factors are tuned on random networks.
        at_radius = stride.longest >= 0.99 * radius
        doubt = abs(stride.curve) + 0.3 * unrest
        doubt += scales["worth"] * (0.1 * stride.owed + 0.1 * radius * at_radius)
        doubt = doubt / power + (2.0 * abs(score - last_score) if steps else 0.02 * plain)
        # Where the prices are too low to show it, power beyond a limit still counts against.
        overuse = 0.3 * min(1.0, math.log(max(use, 1.0))) ** 2 * plain
        if not score + doubt >= bar or (steps > 0 and doubt + overuse <= tolerance * plain):
            return True
        if steps == most_steps - 1:
            totals[SCORE] -= doubt + 5.0 * overuse + stride.slope_size / power
            break

        if stride.turns_back and steps > 1:
            radius = max(0.5 * min(radius, stride.longest), 0.05 * radius)
        elif at_radius:
            radius = min(1.5 * radius, widest)
        expect_powers(uplink, step.rates, point, solver.motion, prices.expected)
        update_prices(radio, ratio, prices, point, scales)
        move_uplink(uplink, point, solver.motion, prices.previous)
    return False
