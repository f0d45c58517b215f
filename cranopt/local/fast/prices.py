"""The price on each antenna's power, and how it and the rates act on each other.

A price is the slope of what the amplifier draws, plus the multiplier of each limit on the antenna.
While limit m binds, with y[m] the logarithm of the share of it in use after the step on the rates,
the price P[m] of the power under it moves by

    d log P[m] = e[m] y[m] + c,    c = sum_i P[i] e[i] y[i] / (the priced power under no limit).

An exponent e of 1/2 is Newton's step where beams are free to avoid a dear antenna. It grows while
a limit stays on one side. The common term c is there because raising all prices at once turns no
beam. The step on the rates is told of both in advance, which makes the pair a Newton step on an
augmented Lagrangian.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Floats, Integers, Record
from cranopt.formulation.objectives import Ratio
from cranopt.local.fast.algebra import ABANDONED, WORK, add_multiple, add_square, clear, dot, rows
from cranopt.local.fast.limits import (
    Limits,
    charge,
    heard,
    price_to_avoid,
    priced_power,
    weighted_power,
)
from cranopt.local.fast.point import WATT_PRICE, Point, Sizes
from cranopt.local.fast.receiver import Channels
from cranopt.local.fast.uplink import Uplink

_FIRST_EXPONENT, _LEAST_EXPONENT, _MOST_EXPONENT = 0.6, 0.5, 6.0
_EXPONENT_GROWTH, _EXPONENT_CUT = 1.4, 0.3
_MOST_COUPLING = 4.0
_LEAST_FACTOR, _MOST_FACTOR = 0.1, 30.0
# A limit that is used less than this is too far off for its logarithm to be of use to the rates.
_LEAST_MODELLED_USE = 0.3
# An antenna is priced as if it radiated at least this share of the strongest one's power.
_FAINTEST = 1e-6
# An antenna without links is priced at this share, for the moves that would wake it.
TYPICAL_SHARE = 0.1
# The multiplier of a limit on such antennas. It is not 0, so it takes over their price on waking.
IDLE = 1e-200
_MOST_PRICE = 1e12


class Prices(NamedTuple):
    """The workspace. An exponent has the sign of its last y, and ``weight`` is P e, or 0.

    ``signal_power`` and ``radiated`` are those expected after the step on the rates, and the
    ``next_`` prices are for those. ``slope`` is the gradient in the rates, limits included.
    The common term is ``common_start + common'd``.
    """

    usage: Floats
    elasticity: Floats
    common: Floats
    slope: Floats
    signal_power: Floats
    exponent: Floats
    weight: Floats
    log_use: Floats
    next_limit_price: Floats
    radiated: Floats
    next_antenna_price: Floats
    common_start: Floats

    @classmethod
    def allocate(cls, sizes: Sizes) -> Prices:
        """Return a workspace."""
        per_limit, per_antenna = np.zeros((4, sizes.limits)), np.zeros((2, sizes.antennas))
        return cls._make([*rows(5, sizes.width), *per_limit, *per_antenna, np.zeros(1)])


class Violation(NamedTuple):
    """The limits' terms of the Lagrangian, sum multiplier |use - 1|, and the largest log use."""

    lagrangian: float
    complementarity: float
    overuse: float


@inline
def amplifier_slope(ratio: Ratio, rrh: int, radiated: float) -> float:
    """Return what the amplifier draws for one more unit of radiated power."""
    dynamic = 0.5 * ratio.amplitude_cost[rrh] / math.sqrt(min(radiated, 1.0))
    return dynamic + ratio.radiated_cost[rrh]  # type: ignore[no-any-return]


@inline
def _find_elasticity(
    limits: Limits, limit: int, prices: Prices, uplink: Uplink, use: float
) -> None:
    """Set ``prices.elasticity`` to d log use / d rate, with the beams' directions fixed."""
    users, usage = len(uplink.leak), prices.usage
    clear(usage)
    for antenna in range(limits.first[limit], limits.end[limit]):
        add_multiple(usage, limits.per_watt[limit] * limits.watts[antenna], uplink.square[antenna])
    for user in range(users):
        for source in range(limits.first_source[limit], limits.end_source[limit]):
            usage[user] += uplink.leak[user, source]
        usage[user] *= uplink.gain[user] / max(1.0, uplink.log_slope[user])
    for user in range(users):
        share = dot(usage, uplink.response[user]) + usage[user] * uplink.log_slope[user]
        prices.elasticity[user] = share * uplink.gradient[user] / use


@kernel
def _add_term(
    prices: Prices, hessian: Floats, users: int, weight: float, value: float, gradient: Floats
) -> float:
    """Add weight (value + gradient'd)^2 / 2 to the model of the rates, and return it at d = 0."""
    add_multiple(prices.slope, weight * value, gradient)
    add_square(hessian, users, weight, gradient)
    return 0.5 * weight * value * value


@kernel
def foresee_limits(
    channels: Channels, limits: Limits, prices: Prices, uplink: Uplink, point: Point, scales: Record
) -> Violation:
    """Add to the model of the rates the response of each limit that binds."""
    users, aim = len(uplink.leak), scales["power_aim"]
    lagrangian = complementarity = overuse = bound_power = common = 0.0
    clear(prices.common)
    clear(prices.slope)
    add_multiple(prices.slope, 1.0, uplink.gradient)
    for limit in range(len(limits.first)):
        use = weighted_power(limits, limit, point.radiated)
        use += heard(limits, limit, uplink.leak, uplink.signal_power)
        multiplier, last = point.limit_price[limit], prices.exponent[limit]
        prices.weight[limit], prices.exponent[limit] = 0.0, -_FIRST_EXPONENT
        if use == 0.0 or (use < aim and multiplier == 0.0) or channels.meter[ABANDONED]:
            continue
        log_use = math.log(use / aim)
        exponent = max(_LEAST_EXPONENT, _EXPONENT_CUT * abs(last)) if last else _FIRST_EXPONENT
        if last * log_use > 0.0:
            exponent = min(_EXPONENT_GROWTH * abs(last), _MOST_EXPONENT)
        prices.exponent[limit] = math.copysign(exponent, log_use)
        lagrangian += multiplier * (use - aim)
        complementarity += multiplier * abs(use - aim)
        overuse = max(overuse, log_use)
        priced = priced_power(limits, limit, point.radiated, point.antenna_price)
        first, end = limits.first_source[limit], limits.end_source[limit]
        if first < end:
            priced = use * (multiplier + price_to_avoid(channels, first, end))
        weight = priced * exponent
        if use > _LEAST_MODELLED_USE and multiplier * use + weight * log_use > 0.0:
            _find_elasticity(limits, limit, prices, uplink, use)
            lagrangian += _add_term(
                prices, uplink.hessian, users, weight, log_use, prices.elasticity
            )
            add_multiple(prices.common, weight, prices.elasticity)
            prices.weight[limit] = weight
            bound_power, common = bound_power + priced, common + weight * log_use
            channels.meter[WORK] += 100 + users * (12 + len(prices.usage) / 3)

    coupling = 0.0
    if bound_power > 0.0:
        other_power = dot(uplink.is_user, point.uplink_power) - bound_power
        coupling = 1.0 / max(other_power, bound_power / _MOST_COUPLING)
        lagrangian += _add_term(prices, uplink.hessian, users, coupling, common, prices.common)
    prices.common_start[0] = coupling * common
    for user in range(users):
        prices.common[user] *= coupling
    return Violation(lagrangian, complementarity, overuse)


@inline
def _price_amplifiers(
    start: Integers, ratio: Ratio, prices: Prices, point: Point, floor: float
) -> None:
    """Set the next prices to the amplifiers' slopes."""
    strongest = 1e-200
    for radiated in prices.radiated:
        strongest = max(strongest, radiated)
    for rrh in range(len(start) - 1):
        for antenna in range(start[rrh], start[rrh + 1]):
            radiated = prices.radiated[antenna]
            level = max(radiated, _FAINTEST * strongest) if radiated else TYPICAL_SHARE * strongest
            slope = amplifier_slope(ratio, rrh, level)
            prices.next_antenna_price[antenna] = point.totals[WATT_PRICE] * slope + floor


@kernel
def plan_prices(
    channels: Channels,
    ratio: Ratio,
    limits: Limits,
    prices: Prices,
    uplink: Uplink,
    point: Point,
    scales: Record,
    rate_change: Floats,
) -> float:
    """Work out the next prices. Return their step's squared length, sum_n P[n] (d log P[n])^2."""
    radiated, price, limit_power = prices.radiated, prices.next_antenna_price, 0.0
    _price_amplifiers(channels.antenna_start, ratio, prices, point, scales["price_floor"])
    for limit in range(len(limits.first)):
        use = weighted_power(limits, limit, radiated)
        use += heard(limits, limit, uplink.leak, prices.signal_power)
        prices.log_use[limit] = 0.0
        prices.next_limit_price[limit] = 0.0 if use > 0.0 else IDLE
        if use > scales["power_aim"] or (use > 0.0 and point.limit_price[limit] > 0.0):
            prices.log_use[limit] = math.log(use / scales["power_aim"])
            prices.next_limit_price[limit] = use
            charge(limits, limit, point.limit_price[limit], price)

    common = prices.common_start[0] + dot(prices.common, rate_change)
    # Where limits are nested, the narrowest comes last, and so decides the price.
    for limit in range(len(limits.first) - 1, -1, -1):
        use, old = prices.next_limit_price[limit], point.limit_price[limit]
        if use <= IDLE:
            continue
        exponent = abs(prices.exponent[limit]) * prices.log_use[limit]
        exponent += common if prices.weight[limit] > 0.0 else 0.0
        factor = min(max(math.exp(exponent), _LEAST_FACTOR), _MOST_FACTOR)
        change = factor * priced_power(limits, limit, radiated, point.antenna_price)
        change = (change - priced_power(limits, limit, radiated, price)) / use
        first, end = limits.first_source[limit], limits.end_source[limit]
        if first < end:
            change = (factor - 1.0) * (old + price_to_avoid(channels, first, end))
        new = min(max(0.0, old + change), _MOST_PRICE * scales["rate_price"])
        prices.next_limit_price[limit] = new
        charge(limits, limit, new - old, price)
        limit_power += new * use
        channels.meter[WORK] += 100

    length, all_radiated = 0.0, 1e-300
    for antenna in range(len(price)):
        old = point.antenna_price[antenna]
        price[antenna] = new = max(price[antenna], scales["price_floor"])
        length += radiated[antenna] * (new - old) ** 2 / max(new, old)
        all_radiated += radiated[antenna]
    for antenna in range(len(price)):
        if radiated[antenna] == 0.0:
            price[antenna] += limit_power / all_radiated
    channels.meter[WORK] += 30 * len(price)
    return length


@kernel
def adopt_prices(limits: Limits, prices: Prices, point: Point) -> None:
    """Give the point the next prices."""
    for antenna in range(len(point.antenna_price)):
        point.antenna_price[antenna] = prices.next_antenna_price[antenna]
    for limit in range(len(limits.first)):
        point.limit_price[limit] = prices.next_limit_price[limit]
        for source in range(limits.first_source[limit], limits.end_source[limit]):
            point.uplink_power[source] = prices.next_limit_price[limit]
