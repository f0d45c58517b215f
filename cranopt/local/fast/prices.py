"""The price on each antenna's power, and how it and the rates pull on each other.

A price is the slope of what the amplifier draws, plus the multipliers of the antenna's limit and
of its RRH's. While a limit binds, its price is multiplied by use^e at each step, where ``use`` is
the share of the limit in use. The step on the rates is told of this in advance, which makes the
pair a Newton step on an augmented Lagrangian.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, aligned_zeros, load, store
from cranopt._support.arrays import Floats, Record
from cranopt.formulation.network import Radio
from cranopt.formulation.objectives import Ratio
from cranopt.local.fast.point import WATT_PRICE, Point
from cranopt.local.fast.uplink import Uplink

_FIRST_EXPONENT = 0.7
_MOST_EXPONENT = 3.0
# An antenna is priced as if it radiated at least this share of the strongest one's power.
_FAINTEST = 1e-06
# Keeps the covariance invertible where power is free.
_PRICE_FLOOR = 1e-05


class Prices(NamedTuple):
    """Limits are counted antennas first, then RRHs. An exponent has the sign of its last excess."""

    exponent: Floats
    expected: Floats
    previous: Floats
    noise_share: Floats
    elasticity: Floats

    @classmethod
    def allocate(cls, users: int, antennas: int, rrhs: int) -> Prices:
        """Return room for a network."""
        return cls(
            exponent=np.zeros(antennas + rrhs),
            expected=np.zeros(antennas),
            previous=np.zeros(antennas),
            noise_share=np.zeros(users),
            elasticity=aligned_zeros(users),
        )


@inline
def amplifier_slope(
    ratio: Ratio, rrh: int, watt_price: float, radiated: float, floor: float
) -> float:
    """Return the price of an antenna's radiated power, its limits aside."""
    dynamic = 0.5 * ratio.amplitude_cost[rrh] / math.sqrt(min(radiated, 1.0))
    return watt_price * (dynamic + ratio.radiated_cost[rrh]) + floor  # type: ignore[no-any-return]


@inline
def _rrh_limit(radio: Radio, rrh: int) -> float:
    """Return an RRH's limit on radiated power; inf where its antennas' limits imply it."""
    limit, antennas = (
        radio.amplitude_limit[rrh] ** 2,
        radio.antenna_start[rrh + 1] - radio.antenna_start[rrh],
    )
    return limit if limit < antennas * (1.0 - 1e-12) else math.inf


@inline
def limits_antennas(radio: Radio, rrh: int) -> bool:
    """Return whether the limits of an RRH's antennas say more than its own."""
    return radio.amplitude_limit[rrh] > 1.0 or _rrh_limit(radio, rrh) == math.inf


@kernel
def _foresee(
    prices: Prices,
    uplink: Uplink,
    point: Point,
    index: int,
    first: int,
    end: int,
    limit: float,
    multiplier: float,
) -> tuple[float, float, float]:
    """Add to the model of the rates the response of the limit on these antennas, if it binds.

    Return its term of the Lagrangian, the size of that term whatever its sign, and its use.
    """
    users, radiated, priced = len(uplink.gain), 0.0, 0.0
    for antenna in range(first, end):
        radiated += point.radiated[antenna]
        priced += point.radiated[antenna] * point.antenna_price[antenna]
    use, last = radiated / limit, prices.exponent[index]
    side = 1.0 if use > 1.0 else -1.0
    # The step lengthens for as long as the limit stays on the same side.
    exponent = (
        min(1.4 * abs(last), _MOST_EXPONENT)
        if last * side > 0.0
        else max(_FIRST_EXPONENT, 0.3 * abs(last))
    )
    if use < 0.3 or (use < 1.0 and multiplier == 0.0):
        prices.exponent[index] = -_FIRST_EXPONENT
        return multiplier * (radiated - limit), multiplier * abs(radiated - limit), use
    prices.exponent[index] = side * exponent
    term, excess = multiplier * (radiated - limit), math.log(use)
    if multiplier * radiated + priced * exponent * excess <= 0.0:
        return term, abs(term), use

    for user in range(users):
        share = 0.0
        for antenna in range(first, end):
            share += uplink.beams[user, antenna].real ** 2 + uplink.beams[user, antenna].imag ** 2
        prices.noise_share[user] = share * uplink.gain[user] / max(1.0, uplink.stretch[user])
    stiffness = priced * exponent
    for user in range(users):
        reach = 0.0
        for other in range(users):
            reach += uplink.response[user, other] * prices.noise_share[other]
        prices.elasticity[user] = reach * uplink.gradient[user] / radiated  # d log use / d rate
    for user in range(users):
        weight, row = stiffness * prices.elasticity[user], uplink.hessian[user]
        uplink.foreseen[user] += weight * excess
        for at in range(0, len(row), LANES):
            store(row, at, load(row, at) + weight * load(prices.elasticity, at))
    square = 0.5 * stiffness * excess * excess
    return term + square, abs(term) + square, use


@kernel
def foresee_limits(
    radio: Radio, ratio: Ratio, prices: Prices, uplink: Uplink, point: Point, aim: float
) -> tuple[float, float, float, float]:
    """Return the amplifiers' draw, then the sums and the largest use that `_foresee` gives."""
    draw = excess = unrest = most_use = 0.0
    for user in range(len(uplink.gain)):
        uplink.foreseen[user] = uplink.gradient[user]
    for rrh in range(len(point.limit_price)):
        first, end = radio.antenna_start[rrh], radio.antenna_start[rrh + 1]
        for antenna in range(first, end + 1):
            if antenna < end:
                radiated = point.radiated[antenna]
                draw += (
                    ratio.amplitude_cost[rrh] * math.sqrt(radiated)
                    + ratio.radiated_cost[rrh] * radiated
                )
                index, low, high, multiplier = (
                    antenna,
                    antenna,
                    antenna + 1,
                    point.own_price[antenna],
                )
                limit = 1.0 if limits_antennas(radio, rrh) and radiated > 0.0 else math.inf
            else:
                index, low, high, multiplier = (
                    len(point.radiated) + rrh,
                    first,
                    end,
                    point.limit_price[rrh],
                )
                limit = _rrh_limit(radio, rrh)
            if limit < math.inf:
                term, size, use = _foresee(
                    prices, uplink, point, index, low, high, aim * limit, multiplier
                )
                excess, unrest, most_use = excess + term, unrest + size, max(most_use, use)
    return draw, excess, unrest, most_use


@inline
def _growth(exponent: float, use: float) -> float:
    return max(use, 0.1) if use < 0.3 else min(max(use ** abs(exponent), 0.2), 30.0)


@kernel
def update_prices(radio: Radio, ratio: Ratio, prices: Prices, point: Point, scales: Record) -> None:
    """Reprice the antennas for the ``expected`` radiated powers."""
    aim, watt_price, strongest = scales["power_aim"], point.totals[WATT_PRICE], 1e-200
    for radiated in prices.expected:
        strongest = max(strongest, radiated)
    floor = _PRICE_FLOOR * scales["worth"] * scales["rate"]
    for rrh in range(len(point.limit_price)):
        first, end = radio.antenna_start[rrh], radio.antenna_start[rrh + 1]
        rrh_power = priced = 0.0
        for antenna in range(first, end):
            rrh_power += prices.expected[antenna]
            priced += prices.expected[antenna] * point.antenna_price[antenna]
        limit_price = 0.0
        if rrh_power > 0.0 and _rrh_limit(radio, rrh) < math.inf:
            use = rrh_power / (aim * _rrh_limit(radio, rrh))
            growth = _growth(prices.exponent[len(prices.expected) + rrh], use)
            limit_price = max(0.0, point.limit_price[rrh] + (growth - 1.0) * priced / rrh_power)
        point.limit_price[rrh] = limit_price
        for antenna in range(first, end):
            radiated = prices.expected[antenna]
            old = prices.previous[antenna] = point.antenna_price[antenna]
            # A sleeping RRH is priced as a typical one, for the moves that would wake it.
            level = max(radiated, _FAINTEST * strongest) if rrh_power > 0.0 else 0.1 * strongest
            price = amplifier_slope(ratio, rrh, watt_price, level, floor) + limit_price
            own = 0.0
            if limits_antennas(radio, rrh) and (
                radiated > aim or (radiated > 0.0 and point.own_price[antenna] > 0.0)
            ):
                own = max(0.0, old * _growth(prices.exponent[antenna], radiated / aim) - price)
            point.own_price[antenna] = own = min(own, 1e12 * scales["worth"])
            point.antenna_price[antenna] = price + own
