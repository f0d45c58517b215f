"""Lower a box's bound by moving the prices: sequential quadratic programming with damping.

If U bounds N - t D over a box in which D >= least, no ratio there exceeds t + max(U, 0) / least.
So t follows the root of U as the prices improve, but never goes below the proof's target.
"""

from __future__ import annotations

import math

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Floats, Record
from cranopt.bnb.prices.bound import set_prices, surplus_bound
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.model import build_model
from cranopt.bnb.prices.step import solve_step
from cranopt.bnb.prices.user_rows import add_users
from cranopt.bnb.prices.workspace import FIRST_USER, MOST_SETS, Pricing

# Of one box, in estimated operations, so that Python soon sees the clock again.
_MOST_WORK = 1e9
_MOST_SECANTS = 4
# Shares of the tolerance: for the root, for the step's program, and for shortening a step.
_ROOT_TOLERANCE, _STEP_TOLERANCE, _LEAST_PROMISE = 0.2, 0.01, 0.1
# A step is taken if it gains the first share of its promise, and trusted if it gains the second.
_ENOUGH, _AMPLE = 0.05, 0.6
_SHORTENING, _SHORTEST, _LONGEST = 0.35, 0.1, 20.0
_DAMPING_IF_TRUSTED, _DAMPING_IF_SHORTENED, _DAMPING_IF_FAILED = 0.25, 2.0, 6.0
_LEAST_DAMPING, _LEAST_DAMPING_AFTER_FAILURE = 1e-6, 0.05
# Of its scale. It keeps the matrix definite.
_LEAST_PRICE = 1e-12


@kernel
def _surplus_at(pricing: Pricing, box: PriceBox, prices: Floats, state: Record) -> float:
    """Return U at the point's t and at prices that have been set, and lower the box's bound."""
    network, point = pricing.network, pricing.point
    surplus = surplus_bound(
        network, pricing.constraints, box, prices, point["target"], pricing.sets, pricing.terms
    )
    if not surplus < math.inf:
        return math.inf
    excess = surplus / point["least_power"] if surplus > 0.0 else 0.0
    state["bound"] = min(state["bound"], point["target"] + excess)
    return surplus


@kernel
def evaluate(pricing: Pricing, box: PriceBox, prices: Floats, state: Record) -> float:
    """Return U at these prices, or inf if they are of no use, and lower the box's bound."""
    pricing.point["work"] += pricing.sets.sizes["work"]
    if not set_prices(pricing.network, pricing.constraints, prices, pricing.sets, pricing.terms):
        return math.inf
    return _surplus_at(pricing, box, prices, state)


@kernel
def _follow_root(pricing: Pricing, box: PriceBox, state: Record) -> None:
    """Move t to about where U is 0, by the secant method."""
    point = pricing.point
    for _ in range(_MOST_SECANTS):
        before, surplus = point["target"], point["surplus"]
        target = max(point["floor"], min(state["bound"], before + surplus / point["power"]))
        is_near = abs(target - before) * point["power"] <= _ROOT_TOLERANCE * point["tolerance"]
        if target == before or (is_near and target > point["floor"]):
            return
        point["target"] = target
        point["surplus"] = _surplus_at(pricing, box, pricing.prices, state)
        slope = (surplus - point["surplus"]) / (target - before)
        point["power"] = slope if point["least_power"] < slope < math.inf else point["least_power"]


@inline
def _note_mixture(pricing: Pricing) -> None:
    """Keep the sets that the step's mixture uses, and each user's weight on its upper level."""
    model, users = pricing.model, len(pricing.high_share)
    for user in range(users):
        pricing.high_share[user], pricing.listed_count[user] = 0.0, 0
    for row in range(model.counts["rows"]):
        user, choice = model.program.group[row] - FIRST_USER, pricing.choices[row]
        if 0 <= user < users and model.program.weight[row] > 0.0:
            count = pricing.listed_count[user]
            pricing.high_share[user] += min(1.0, model.program.weight[row]) * choice["is_high"]
            is_repeated = count > 0 and pricing.listed[user, count - 1] == choice["set"]
            if count < MOST_SETS // 2 and not is_repeated:
                pricing.listed[user, count], pricing.listed_count[user] = choice["set"], count + 1


@inline
def _take_step(pricing: Pricing, box: PriceBox, promised: float, state: Record) -> float:
    """Move the prices along the step, if some length of it pays. Return how far U falls."""
    point, prices, size, length = pricing.point, pricing.prices, pricing.constraints.size, 1.0
    while length > _SHORTEST:
        for index in range(size):
            scale, step = pricing.model.scale[index], min(pricing.model.step[index], _LONGEST)
            least = _LEAST_PRICE * scale if scale > 0.0 else prices[index]
            pricing.trial[index] = max(prices[index] + length * scale * step, least)
        surplus = evaluate(pricing, box, pricing.trial, state)
        fall: float = point["surplus"] - surplus
        if fall > max(0.0, _ENOUGH * length * promised):
            for index in range(size):
                prices[index] = pricing.trial[index]
            point["surplus"] = surplus
            if length < 1.0:
                point["damping"] *= _DAMPING_IF_SHORTENED
            elif fall > _AMPLE * promised:
                point["damping"] = max(_LEAST_DAMPING, point["damping"] * _DAMPING_IF_TRUSTED)
            return fall
        if not promised > _LEAST_PROMISE * point["tolerance"]:
            break
        length *= _SHORTENING
    point["damping"] = _DAMPING_IF_FAILED * point["damping"] + _LEAST_DAMPING_AFTER_FAILURE
    return 0.0


@inline
def work_of_node(pricing: Pricing) -> float:
    """Return the estimated operations on the box in hand."""
    return pricing.point["work"] + pricing.model.counts["work"]  # type: ignore[no-any-return]


@inline
def is_out_of_work(pricing: Pricing) -> bool:
    """Return whether the box in hand has had its share."""
    return work_of_node(pricing) > _MOST_WORK


@kernel
def descend(pricing: Pricing, box: PriceBox, steps: int, state: Record) -> float:
    """Improve the prices until a step keeps its promise, and leave a mixture in the model.

    Return the last promise, or its gain if that is larger.
    """
    point, promised, fall = pricing.point, 0.0, 0.0
    for _ in range(steps):
        if point["has_moved"]:
            _follow_root(pricing, box, state)
            if state["bound"] <= point["floor"]:
                break
            build_model(pricing, box)
        else:
            add_users(pricing, box, False)
        tolerance = _STEP_TOLERANCE * point["tolerance"]
        promised = solve_step(pricing.model, point["damping"], point["unit"], tolerance)
        fall = _take_step(pricing, box, promised, state)
        point["has_moved"] = fall > 0.0
        if point["has_moved"]:
            _note_mixture(pricing)
        if (
            state["bound"] <= point["floor"]
            or is_out_of_work(pricing)
            or not promised - fall > point["tolerance"]
        ):
            break
    if point["has_moved"]:
        _follow_root(pricing, box, state)
    return max(promised, fall)
