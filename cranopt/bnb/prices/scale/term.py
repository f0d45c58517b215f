"""The scale's part of the bound.

The equation of the weights has a price of either sign. So has each antenna's power, as long as the
diagonal of M stays positive. The antennas pay a price q for their draw in place of t, and U gains

    max over A and v of   (q - t / v^exponent) A - (noise_use . p) (v - 1).

That is linear in A and concave in v, so only A leaves a gap, and a small one.
"""

import math

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Floats
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.constraints import Constraints
from cranopt.bnb.prices.scale.weights import Scale
from cranopt.linalg.dense import dot

# Of the prices that may be negative. It is far above the rounding of a sum of them.
_LEAST_DIAGONAL = 1e-6


@inline
def draw_price(constraints: Constraints, prices: Floats, target: float) -> float:
    """Return what an antenna pays for a unit of its draw."""
    return prices[constraints.draw] if constraints.scale.is_free else target


@inline
def signed_part(constraints: Constraints, prices: Floats, antenna: int) -> float:
    """Return the magnitude of the terms of an antenna's diagonal that may be negative."""
    own: float = abs(prices[len(constraints.slope) + antenna])
    return own + abs(prices[constraints.equation]) * constraints.scale.weight[antenna]  # type: ignore[no-any-return]


@kernel
def keep_diagonal_positive(constraints: Constraints, prices: Floats) -> None:
    """Raise the antennas' prices where they must."""
    for antenna in range(len(constraints.diagonal)):
        least = _LEAST_DIAGONAL * signed_part(constraints, prices, antenna)
        lack = least - dot(prices, constraints.diagonal[antenna])
        prices[len(constraints.slope) + antenna] += max(lack, 0.0)


@inline
def best_noise(scale: Scale, box: PriceBox, price: float, cost: float) -> float:
    """Return the v with the least ``price`` v + ``cost`` / v^exponent."""
    noise = math.inf
    if price > 0.0:
        noise = (scale.exponent * cost / price) ** (1.0 / (1.0 + scale.exponent))
    return min(max(noise, box.noise_low[0]), box.noise_high[0])


@inline
def term_at(
    constraints: Constraints, prices: Floats, price: float, target: float, draw: float, noise: float
) -> float:
    """Return the term at A = ``draw`` and v = ``noise``, given ``price`` = noise_use . p."""
    per_draw: float = prices[constraints.draw] - target / noise**constraints.scale.exponent
    return per_draw * draw - price * (noise - 1.0)


@kernel
def scale_term(
    constraints: Constraints, box: PriceBox, prices: Floats, target: float, draws: Floats
) -> tuple[float, float]:
    """Return the term for A between the two ``draws``, and the magnitude of its parts."""
    price, best = dot(prices, constraints.noise_use), -math.inf
    for draw in draws:
        noise = best_noise(constraints.scale, box, price, target * draw)
        best = max(best, term_at(constraints, prices, price, target, draw, noise))
    magnitude = abs(best) + abs(prices[constraints.equation])
    magnitude += prices[constraints.draw] * (draws[0] + draws[1])  # A NaN then gives no bound.
    for index in range(constraints.quadratic):
        magnitude += abs(prices[index] * constraints.noise_use[index]) * box.noise_high[0]
    return best, magnitude
