"""Lower a box's bound by moving the prices: sequential quadratic programming with damping.

If U bounds N - t D over a box in which D >= least, no ratio there exceeds t + max(U, 0) / least.
So t follows the root of U as the prices improve, but never goes below the proof's target.
"""

from __future__ import annotations

import math

from cranopt._compile.jit import implements, inline, kernel
from cranopt._support.arrays import Floats, Record
from cranopt.bnb.box import OUTWARD
from cranopt.bnb.prices.antennas import Amplitudes, note_weights
from cranopt.bnb.prices.bound import set_prices, surplus_bound
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.model import build_model
from cranopt.bnb.prices.step import AT_ZERO, solve_step
from cranopt.bnb.prices.user_rows import add_users
from cranopt.bnb.prices.workspace import FIRST_USER, MOST_SETS, Pricing

# Of one box, in estimated operations, so that Python soon sees the clock again.
_MOST_WORK = 1e9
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
    if pricing.constraints.has_logs:
        excess = point["target"] * math.expm1(max(surplus, 0.0)) * OUTWARD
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
    if pricing.constraints.has_logs:  # U is a constant less log t.
        root = point["target"] * math.exp(point["surplus"]) * OUTWARD
        state["bound"] = min(state["bound"], max(root, point["floor"]))
        point["surplus"] -= math.log(state["bound"] / point["target"])
        point["target"] = state["bound"]
        return
    for _ in range(pricing.settings.most_secants):
        before, surplus = point["target"], point["surplus"]
        target = max(point["floor"], min(state["bound"], before + surplus / point["power"]))
        tolerance = pricing.settings.root_tolerance * point["tolerance"]
        is_near = abs(target - before) * point["power"] <= tolerance
        if target == before or (is_near and target > point["floor"]):
            return
        point["target"] = target
        point["surplus"] = _surplus_at(pricing, box, pricing.prices, state)
        slope = (surplus - point["surplus"]) / (target - before)
        point["power"] = slope if point["least_power"] < slope < math.inf else point["least_power"]


@inline
def _note_mixture(pricing: Pricing) -> None:
    """Keep the sets that the step's mixture uses, and each user's weight on its upper z."""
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
    note_weights(pricing.terms.antennas, pricing)


@implements(note_weights, Amplitudes)
def _note_weights(_: Amplitudes, pricing: Pricing) -> None:
    """Their terms are linear in the prices."""


@inline
def _take_step(pricing: Pricing, box: PriceBox, promised: float, state: Record) -> float:
    """Move the prices along the step, if some length of it pays. Return how far U falls."""
    point, prices, size, length = pricing.point, pricing.prices, pricing.constraints.size, 1.0
    settings, rank = pricing.settings, pricing.constraints.rank
    while length > settings.shortest_step:
        for index in range(size):
            scale, step = (
                pricing.model.scale[index],
                min(pricing.model.step[index], settings.longest_step),
            )
            least = _LEAST_PRICE * scale if scale > 0.0 else prices[index]
            least += pricing.constraints.lowest[index]
            pricing.trial[index] = max(prices[index] + length * scale * step, least)
        # The users' terms are cheaper to find where the rank is free.
        pricing.trial[rank] *= pricing.trial[rank] > AT_ZERO * pricing.model.scale[rank]
        surplus = evaluate(pricing, box, pricing.trial, state)
        fall: float = point["surplus"] - surplus
        if fall > max(0.0, settings.enough_gain * length * promised):
            for index in range(size):
                prices[index] = pricing.trial[index]
            point["surplus"] = surplus
            if length < 1.0:
                point["damping"] *= settings.damping_if_shortened
            elif fall > settings.ample_gain * promised:
                point["damping"] = max(
                    settings.least_damping, point["damping"] * settings.damping_if_ample
                )
            return fall
        if not promised > settings.least_promise * point["tolerance"]:
            break
        length *= settings.shortening
    point["damping"] = settings.damping_if_failed * point["damping"] + settings.added_damping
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
def descend(pricing: Pricing, box: PriceBox, state: Record) -> float:
    """Improve the prices until a step gains what its model predicts, and leave that model.

    Return the last prediction, or the gain if that is larger.
    """
    point, promised, fall = pricing.point, 0.0, 0.0
    for _ in range(pricing.settings.most_steps):
        if point["has_moved"]:
            _follow_root(pricing, box, state)
            if state["bound"] <= point["floor"]:
                break
            build_model(pricing, box)
        else:
            add_users(pricing, box, False)
        tolerance = pricing.settings.step_tolerance * point["tolerance"]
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
