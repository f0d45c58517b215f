"""The prices from which a box starts: its parent's, or fresh ones.

A box's hints are its parent's prices, each user's weight on its upper z, and the logarithmic
mean of each z's interval, whose inverse the z's price roughly follows.
"""

import math

from cranopt._compile.jit import implements, inline
from cranopt._support.arrays import Floats
from cranopt.bnb.prices.antennas import Amplitudes, adapt_start
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.scale.term import best_noise
from cranopt.bnb.prices.workspace import Pricing
from cranopt.formulation.amplifier import draw_secant
from cranopt.formulation.network import FREE
from cranopt.linalg.dense import dot

# The starts, in the order in which they are tried.
RESCALED, INHERITED, COLD = range(3)


def hint_count(pricing: Pricing) -> int:
    """Return how many hints a box has."""
    return pricing.constraints.size + 2 * len(pricing.high_share)


@inline
def has_hints(hints: Floats) -> bool:
    """Return whether a parent has left any."""
    return hints[len(hints) - 1] > 0.0  # type: ignore[no-any-return]


@inline
def _logarithmic_mean(box: PriceBox, user: int) -> float:
    low, high = box.interference_low[user], box.interference_high[user]
    return low + (high - low) / (2.0 + math.log(high / low))  # type: ignore[no-any-return]


@inline
def _start_scale(pricing: Pricing, box: PriceBox) -> float:
    """Price the noise by the users alone. Return the price of the draw that this implies."""
    constraints, prices, target = pricing.constraints, pricing.prices, pricing.point["target"]
    for index in range(len(box.rate_low), constraints.quadratic):
        prices[index] = 0.0
    price, cost = dot(prices, constraints.noise_use), target * pricing.terms.draws[1]
    noise = best_noise(constraints.scale, box, price, cost)
    per_draw = target / noise**constraints.scale.exponent
    prices[constraints.draw] = per_draw * (constraints.draw < constraints.size)
    return per_draw  # type: ignore[no-any-return]


@inline
def _start_cold(pricing: Pricing, box: PriceBox) -> None:
    constraints, ratio, prices = pricing.constraints, pricing.network.ratio, pricing.prices
    users, target, unit = len(box.rate_low), pricing.point["target"], pricing.point["unit"]
    settings = pricing.settings
    for index in range(constraints.size):
        prices[index] = settings.cold_other * unit / max(constraints.budget[index], 1.0)
    for user in range(users):
        prices[user] = settings.cold_interference * unit / _logarithmic_mean(box, user)
        pricing.high_share[user] = settings.cold_high_share
        if constraints.slope[user] < constraints.size:
            prices[constraints.slope[user]] = ratio.weight[user]
    prices[constraints.rank] = 0.0
    if constraints.scale.is_free:
        target = _start_scale(pricing, box)
    for antenna in range(len(box.amplitude_low)):
        rrh, most = constraints.owner[users + antenna], box.amplitude_high[antenna]
        chord = draw_secant(ratio, rrh, box.amplitude_low[antenna], most)
        prices[users + antenna] = max(target * chord, settings.cold_other * unit / most**2)


@inline
def _inherit(pricing: Pricing, box: PriceBox, hints: Floats, exponent: float) -> None:
    size, users = pricing.constraints.size, len(box.rate_low)
    for index in range(size):
        pricing.prices[index] = hints[index]
    for user in range(users):
        pricing.high_share[user] = hints[size + user]
        shrinkage = hints[size + users + user] / _logarithmic_mean(box, user)
        pricing.prices[user] *= shrinkage**exponent


@inline
def _free_links(pricing: Pricing, box: PriceBox) -> None:
    """Drop the prices of the links whose RRH is decided, since they could only raise U."""
    constraints = pricing.constraints
    for index in range(constraints.first_link, constraints.size):
        if box.rrhs[constraints.owner[index]] != FREE:
            pricing.prices[index] = 0.0


@inline
def leave_hints(pricing: Pricing, box: PriceBox, hints: Floats) -> None:
    """Write what the box's children start from."""
    size, users = pricing.constraints.size, len(box.rate_low)
    for index in range(size):
        hints[index] = pricing.prices[index]
    for user in range(users):
        hints[size + user] = pricing.high_share[user]
        hints[size + users + user] = _logarithmic_mean(box, user)


@inline
def start_prices(pricing: Pricing, box: PriceBox, hints: Floats, start: int) -> None:
    """Set the prices of one of the starts."""
    if start == COLD:
        _start_cold(pricing, box)
    else:
        exponent = pricing.settings.rescaling_exponent if start == RESCALED else 0.0
        _inherit(pricing, box, hints, exponent)
    _free_links(pricing, box)
    adapt_start(pricing.terms.antennas, pricing, hints, start)


@implements(adapt_start, Amplitudes)
def _adapt_start(_: Amplitudes, pricing: Pricing, hints: Floats, start: int) -> None:
    """Their prices do not follow the users'."""
