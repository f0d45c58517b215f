"""The step d of the prices: the minimum of a convex model of the bound.

    minimise   d' H d / 2 + sum over groups of  mass * max over its rows of (value + gradient . d)

The dual method of Goldfarb and Idnani (Math. Programming 27, 1983) solves it. Each group has one
reference row, and its other tied rows are equalities D d = const, where D holds their differences
from the reference. A row above its reference is given weight until it ties, and a row whose weight
reaches 0 on the way is released. The inverse of D H^-1 D' follows by updates of rank one.
The weights are a mixture of designs. Any step is valid, so a poor one only weakens a bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, aligned_zeros, load, padded, spread, store, total
from cranopt._support.arrays import Floats, Integers, Record, new_record, unsigned

DENSE = -1
# The rows of this group are each a constraint row <= 0, so its weights have no limit.
BOUNDS = 0
# A row that keeps less than this share of its norm depends on the tied ones.
_DEPENDENT = 1e-10
_CHANGES_PER_PRICE = 8
_COUNTS = np.dtype(
    [("rows", np.int64), ("tied", np.int64), ("work", np.float64), ("damping", np.float64)]
)


class Model(NamedTuple):
    """The program and its solution. Matrices are flattened, with rows of ``width``.

    ``only[row]`` is the one price in a row's gradient, or DENSE. Row 0 is zero, and in BOUNDS.
    """

    counts: Record
    size: int
    width: int
    hessian: Floats
    gradient: Floats
    value: Floats
    group: Integers
    only: Integers
    step: Floats
    weight: Floats
    height: Floats
    reference: Integers
    inverse: Floats
    tied: Integers
    difference: Floats
    direction: Floats
    tied_inverse: Floats
    overlap: Floats
    response: Floats
    residual: Floats
    flow: Floats

    @classmethod
    def allocate(cls, size: int, width: int, rows: int, groups: int) -> Model:
        """Return an empty model. ``width`` exceeds ``size``."""
        return cls(
            new_record(_COUNTS),
            size,
            width,
            hessian=aligned_zeros(width * width),
            gradient=aligned_zeros(rows * width),
            value=np.zeros(rows),
            group=np.zeros(rows, np.int64),
            only=np.zeros(rows, np.int64),
            step=aligned_zeros(width),
            weight=np.zeros(rows),
            height=np.zeros(rows),
            reference=np.zeros(groups, np.int64),
            inverse=aligned_zeros(width * width),
            tied=np.zeros(width, np.int64),
            difference=aligned_zeros(width * width),
            direction=aligned_zeros(width * width),
            tied_inverse=aligned_zeros(width * width),
            overlap=aligned_zeros(width),
            response=aligned_zeros(width),
            residual=aligned_zeros(width),
            flow=np.zeros(groups),
        )


@inline
def dot(first: Floats, first_at: int, second: Floats, second_at: int, width: int) -> float:
    """Return the product of two vectors of whole lanes."""
    result = spread(0.0)
    for at in range(0, width, LANES):
        result += load(first, first_at + at) * load(second, second_at + at)
    return total(result)


@inline
def add(target: Floats, at: int, factor: float, source: Floats, source_at: int, width: int) -> None:
    """Add a multiple of one vector of whole lanes to another."""
    for lane in range(0, width, LANES):
        store(target, at + lane, load(target, at + lane) + factor * load(source, source_at + lane))


@inline
def clear(target: Floats, at: int, width: int) -> None:
    """Zero a vector of whole lanes."""
    for lane in range(0, width, LANES):
        store(target, at + lane, spread(0.0))


@kernel
def combine(
    target: Floats,
    at: int,
    width: int,
    factors: Floats,
    first: int,
    count: int,
    matrix: Floats,
    stride: int,
) -> None:
    """Set a vector to the sum of ``count`` rows of a matrix, times ``factors[first:]``."""
    for lane in range(0, width, LANES):
        even, odd = spread(0.0), spread(0.0)
        for row in range(0, count - 1, 2):
            even += factors[unsigned(first + row)] * load(matrix, row * stride + lane)
            odd += factors[unsigned(first + row + 1)] * load(matrix, (row + 1) * stride + lane)
        if count & 1:
            even += factors[unsigned(first + count - 1)] * load(matrix, (count - 1) * stride + lane)
        store(target, at + lane, even + odd)


@inline
def new_row(model: Model, group: int, value: float, only: int) -> int:
    """Append a row with a zero gradient, and return where that gradient starts."""
    row: int = model.counts["rows"]
    model.counts["rows"] += 1
    model.group[row], model.value[row], model.only[row] = group, value, only
    clear(model.gradient, row * model.width, model.width)
    return row * model.width


@kernel
def _invert(model: Model, damping: float) -> None:
    """Invert H + damping I by Gauss-Jordan elimination."""
    inverse, width = model.inverse, model.width
    for at in range(0, model.size * width, LANES):
        store(inverse, at, load(model.hessian, at))
    for index in range(model.size):
        inverse[index * width + index] += damping
    for pivot in range(model.size):
        scale = 1.0 / max(inverse[pivot * width + pivot], damping)
        inverse[pivot * width + pivot] = 1.0
        for at in range(pivot * width, (pivot + 1) * width, LANES):
            store(inverse, at, scale * load(inverse, at))
        for row in range(model.size):
            model.overlap[row], inverse[row * width + pivot] = inverse[row * width + pivot], 0.0
        inverse[pivot * width + pivot] = scale
        for row in range(model.size):
            if row != pivot and model.overlap[row] != 0.0:
                add(inverse, row * width, -model.overlap[row], inverse, pivot * width, width)


@kernel
def _highest_row(model: Model) -> int:
    """Set each row's height at the step, and return the row that most exceeds its reference."""
    height, width = model.height, model.width
    for row in range(model.counts["rows"]):
        only = model.only[row]
        if only == DENSE:
            height[row] = model.value[row] + dot(model.gradient, row * width, model.step, 0, width)
        else:
            slope = model.gradient[unsigned(row * width + only)]
            height[row] = model.value[row] + slope * model.step[unsigned(only)]
    highest, excess = 0, 0.0
    for row in range(model.counts["rows"]):
        above = height[row] - height[unsigned(model.reference[unsigned(model.group[row])])]
        if above > excess and model.weight[row] == 0.0:
            highest, excess = row, above
    return highest


@kernel
def _release(model: Model, place: int) -> None:
    """Remove a tied row. The last one takes its place."""
    inverse, width, last = model.tied_inverse, model.width, model.counts["tied"] - 1
    span = padded(last + 1)
    for other in range(last + 1):
        if other != place:
            factor = -inverse[other * width + place] / inverse[place * (width + 1)]
            add(inverse, other * width, factor, inverse, place * width, span)
    for at in range(0, width, LANES):
        store(inverse, place * width + at, load(inverse, last * width + at))
        store(model.difference, place * width + at, load(model.difference, last * width + at))
        store(model.direction, place * width + at, load(model.direction, last * width + at))
    for other in range(last):
        inverse[other * width + place] = inverse[other * width + last]
        inverse[other * width + last] = 0.0
    model.tied[place], model.counts["tied"] = model.tied[last], last


@kernel
def _replace_reference(model: Model, group: int) -> bool:
    """Release a group's reference, in favour of a tied row. Return False if there is none."""
    inverse, width, count = model.tied_inverse, model.width, model.counts["tied"]
    heir = -1
    for place in range(count):
        if model.group[model.tied[place]] != group:
            continue
        if heir < 0:
            heir = place
            continue
        add(model.difference, place * width, -1.0, model.difference, heir * width, width)
        add(model.direction, place * width, -1.0, model.direction, heir * width, width)
        add(inverse, heir * width, 1.0, inverse, place * width, padded(count))
        for other in range(count):
            inverse[other * width + heir] += inverse[other * width + place]
    if heir >= 0:
        model.reference[group] = model.tied[heir]
        _release(model, heir)
    return heir >= 0


@inline
def _aim(model: Model, row: int) -> float:
    """Find how the step and the tied weights fall per unit of a row's weight, and its height."""
    width, count = model.width, model.counts["tied"]
    at, reference = count * width, model.reference[model.group[row]] * width
    for lane in range(0, width, LANES):
        own = load(model.gradient, row * width + lane)
        store(model.difference, at + lane, own - load(model.gradient, reference + lane))
    only = model.only[row]
    if only == DENSE:
        combine(model.direction, at, width, model.difference, at, model.size, model.inverse, width)
    else:
        clear(model.direction, at, width)
        add(model.direction, at, model.difference[at + only], model.inverse, only * width, width)
    for place in range(count + 1):
        model.overlap[place] = dot(model.difference, place * width, model.direction, at, width)
    combine(model.response, 0, padded(count), model.overlap, 0, count, model.tied_inverse, width)
    combine(model.residual, 0, width, model.response, 0, count, model.direction, width)
    for lane in range(0, width, LANES):
        store(model.residual, lane, load(model.direction, at + lane) - load(model.residual, lane))
    fall = dot(model.difference, at, model.residual, 0, width)
    return fall if fall > _DEPENDENT * model.overlap[count] and count < model.size else 0.0


@inline
def _tie(model: Model, row: int, fall: float) -> None:
    inverse, width, count = model.tied_inverse, model.width, model.counts["tied"]
    span = padded(count + 1)
    for place in range(count, span):
        model.response[place] = -1.0 if place == count else 0.0
    clear(inverse, count * width, width)
    for place in range(count + 1):
        add(inverse, place * width, model.response[place] / fall, model.response, 0, span)
    model.tied[count], model.counts["tied"] = row, count + 1


@kernel
def _bring_in(model: Model, row: int, excess: float) -> bool:
    """Give a row weight until it ties with its reference. Return False on a breakdown."""
    weight, flow, group = model.weight, model.flow, model.group[row]
    while True:
        fall, count = _aim(model, row), model.counts["tied"]
        amount, spent_place, spent_group = excess / fall if fall > 0.0 else math.inf, -1, -1
        for each in range(len(flow)):
            flow[each] = each == group
        for place in range(count):
            other, response = unsigned(model.tied[place]), model.response[place]
            flow[unsigned(model.group[other])] -= response
            if response > 0.0 and weight[other] < amount * response:
                amount, spent_place = weight[other] / response, place
        for each in range(BOUNDS + 1, len(flow)):
            held = weight[unsigned(model.reference[each])]
            if flow[each] > 0.0 and held < amount * flow[each]:
                amount, spent_group = held / flow[each], each
        if not amount < math.inf:
            return False
        add(model.step, 0, -amount, model.residual, 0, model.width)
        for place in range(count):
            weight[unsigned(model.tied[place])] -= amount * model.response[place]
        for each in range(BOUNDS + 1, len(flow)):
            weight[unsigned(model.reference[each])] -= amount * flow[each]
        weight[row] += amount
        excess -= amount * fall
        if spent_group >= 0:
            weight[model.reference[spent_group]] = 0.0
            if not _replace_reference(model, spent_group):
                model.reference[group] = row
                return True
        elif spent_place >= 0:
            weight[model.tied[spent_place]] = 0.0
            _release(model, spent_place)
        else:
            _tie(model, row, fall)
            return True


@kernel
def solve_step(model: Model, damping: float, tolerance: float) -> float:
    """Set the step and the weights. Return how far the model falls, the damping aside."""
    width, reference, flow = model.width, model.reference, model.flow
    _invert(model, damping)
    model.counts["damping"] = damping
    for group in range(len(reference)):
        reference[group] = 0
    for row in range(model.counts["rows"]):
        model.weight[row], best = 0.0, reference[model.group[row]]
        if model.group[row] != BOUNDS and (best == 0 or model.value[row] > model.value[best]):
            reference[model.group[row]] = row
    clear(model.residual, 0, width)
    before = 0.0
    for row in reference:
        model.weight[row], before = 1.0, before + model.value[row]
        add(model.residual, 0, -1.0, model.gradient, row * width, width)
    combine(model.step, 0, width, model.residual, 0, model.size, model.inverse, width)
    model.counts["tied"] = changes = 0
    while True:
        row, changes = _highest_row(model), changes + 1
        excess = model.height[row] - model.height[reference[model.group[row]]]
        if changes > _CHANGES_PER_PRICE * model.size or not (
            excess > tolerance and _bring_in(model, row, excess)
        ):
            break
    model.counts["work"] += width * (width * width + changes * (model.counts["rows"] + 4.0 * width))
    for group in range(len(flow)):
        flow[group] = model.height[reference[group]]
    for row in range(model.counts["rows"]):
        flow[model.group[row]] = max(flow[model.group[row]], model.height[row])
    combine(model.residual, 0, width, model.step, 0, model.size, model.hessian, width)
    after = 0.5 * dot(model.residual, 0, model.step, 0, width)
    for group in range(BOUNDS + 1, len(flow)):
        after += flow[group]
    return before - after
