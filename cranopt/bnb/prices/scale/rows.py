"""The scale's part of the model, and its split."""

import math

from cranopt._compile.jit import inline, kernel
from cranopt.bnb.box import EDGE, NARROWEST, Split
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.scale.term import best_noise, term_at
from cranopt.bnb.prices.step import add_square, new_row
from cranopt.bnb.prices.workspace import Pricing
from cranopt.linalg.active_set import BOUNDS, DENSE
from cranopt.linalg.dense import dot


@inline
def _add_diagonal_bounds(pricing: Pricing, box: PriceBox) -> None:
    """Let a step take only a share of each entry of M's diagonal."""
    constraints, model, users = pricing.constraints, pricing.model, len(box.rate_low)
    for antenna in range(len(box.amplitude_low)):
        if model.scale[users + antenna] > 0.0:
            diagonal = pricing.beam.channels.diagonal[antenna]
            factor = -pricing.point["unit"] / (model.scale[users + antenna] + diagonal)
            at = new_row(model, BOUNDS, factor * pricing.settings.largest_fall * diagonal, DENSE)
            for index in range(constraints.quadratic):
                use = constraints.diagonal[antenna, index]
                model.gradient[at + index] = factor * use * model.scale[index]


@kernel
def add_scale(pricing: Pricing, box: PriceBox) -> None:
    """Add a row for each end of A with its best v, and with each end of v."""
    constraints, model, prices = pricing.constraints, pricing.model, pricing.prices
    scale, target = constraints.scale, pricing.point["target"]
    price, group = dot(prices, constraints.noise_use), len(model.program.reference) - 1
    for draw in pricing.terms.draws:
        best = best_noise(scale, box, price, target * draw)
        if box.noise_low[0] < best < box.noise_high[0]:
            add_square(model, 0.5 * best / ((1.0 + scale.exponent) * price), constraints.noise_use)
        for noise in (best, box.noise_low[0], box.noise_high[0]):
            choice = pricing.choices[model.counts["rows"]]
            choice["draw"], choice["noise"] = draw, noise
            value = term_at(constraints, prices, price, target, draw, noise)
            at = new_row(model, group, value, DENSE)
            for index in range(constraints.quadratic):
                use = constraints.noise_use[index]
                model.gradient[at + index] = (1.0 - noise) * use * model.scale[index]
            model.gradient[at + constraints.draw] = draw * model.scale[constraints.draw]
    _add_diagonal_bounds(pricing, box)


@kernel
def split_noise(pricing: Pricing, box: PriceBox) -> tuple[float, Split]:
    """Return the draw that the mixture hides by pairing a high A with a high v, and v's split."""
    program, exponent = pricing.model.program, pricing.constraints.scale.exponent
    draw = noise = paid = 0.0
    for row in range(pricing.model.counts["rows"]):
        if program.group[row] == len(program.reference) - 1:
            choice, weight = pricing.choices[row], program.weight[row]
            draw, noise = draw + weight * choice["draw"], noise + weight * choice["noise"]
            paid += weight * choice["draw"] / choice["noise"] ** exponent
    low, high, border = box.noise_low[0], box.noise_high[0], pricing.settings.amplitude_border
    width = math.log(high / low)
    hidden = (
        pricing.point["target"] * (draw / max(noise, low) ** exponent - paid) * (width > NARROWEST)
    )
    noise = min(max(noise, low * math.exp(border * width)), high * math.exp(-border * width))
    return hidden, Split(EDGE, len(box.edges) // 2 - 1, noise, False)
