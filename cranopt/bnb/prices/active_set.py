"""A convex program in the step d, and the dual method of Goldfarb and Idnani that solves it.

    minimise   d' (H + damping I) d / 2 + sum over groups of max over rows (value + gradient . d)

See Math. Programming 27, 1983. Each group has one reference row, and its other tied rows are
equalities D d = const, where D holds their differences from the reference. A row above its
reference is given weight until it ties, and a row whose weight reaches 0 on the way is released.
The inverse of D H^-1 D' follows by updates of rank one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, aligned_zeros, load, padded, store
from cranopt._support.arrays import Floats, Integers, Record, new_record, unsigned
from cranopt.bnb.prices.vectors import add, clear, combine, dot

DENSE = -1
# The rows of this group are each a constraint row <= 0, so its weights have no limit.
BOUNDS = 0
# A row that keeps less than this share of its norm depends on the tied ones.
_DEPENDENT = 1e-10
_CHANGES_PER_VARIABLE, _WORK_PER_PRODUCT = 8, 1.3
_COUNTS = np.dtype(
    [(name, np.int64) for name in ("size", "width", "curved", "rows", "tied")]
    + [("damping", np.float64), ("work", np.float64)]
)


class Program(NamedTuple):
    """The program and its solution. Matrices are flattened, with rows of ``counts["width"]``.

    That width exceeds the size. H is zero beyond its first ``curved`` rows, which are whole lanes.
    ``only[row]`` is the one variable in a row's gradient, or DENSE. Row 0 is zero, and in BOUNDS.
    """

    counts: Record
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
    def allocate(cls, width: int, rows: int, groups: int) -> Program:
        """Return room for a program of at most this width."""
        return cls(
            new_record(_COUNTS),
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


@kernel
def _invert(program: Program) -> None:
    """Invert the curved block of H + damping I by Gauss-Jordan elimination."""
    inverse, width, curved = program.inverse, program.counts["width"], program.counts["curved"]
    damping = program.counts["damping"]
    for at in range(0, curved * width, LANES):
        store(inverse, at, load(program.hessian, at))
    for index in range(curved):
        inverse[index * width + index] += damping
    for pivot in range(curved):
        scale = 1.0 / max(inverse[pivot * width + pivot], damping)
        inverse[pivot * width + pivot] = 1.0
        for at in range(pivot * width, pivot * width + curved, LANES):
            store(inverse, at, scale * load(inverse, at))
        for row in range(curved):
            program.overlap[row], inverse[row * width + pivot] = inverse[row * width + pivot], 0.0
        inverse[pivot * width + pivot] = scale
        for row in range(curved):
            if row != pivot and program.overlap[row] != 0.0:
                add(inverse, row * width, -program.overlap[row], inverse, pivot * width, curved)


@kernel
def _apply_inverse(program: Program, source: Floats, target: Floats, at: int) -> None:
    """Set the vector at ``target[at]`` to (H + damping I)^-1 times that at ``source[at]``."""
    width, curved = program.counts["width"], program.counts["curved"]
    combine(target, at, curved, source, at, curved, program.inverse, width)
    per_damping = 1.0 / program.counts["damping"]
    for lane in range(at + curved, at + width, LANES):
        store(target, lane, per_damping * load(source, lane))


@kernel
def _highest_row(program: Program) -> int:
    """Set each row's height at the step, and return the row that most exceeds its reference."""
    height, width = program.height, program.counts["width"]
    for row in range(program.counts["rows"]):
        only = program.only[row]
        if only == DENSE:
            height[row] = program.value[row] + dot(
                program.gradient, row * width, program.step, 0, width
            )
        else:
            slope = program.gradient[unsigned(row * width + only)]
            height[row] = program.value[row] + slope * program.step[unsigned(only)]
    highest, excess = 0, 0.0
    for row in range(program.counts["rows"]):
        above = height[row] - height[unsigned(program.reference[unsigned(program.group[row])])]
        if above > excess and program.weight[row] == 0.0:
            highest, excess = row, above
    return highest


@kernel
def _release(program: Program, place: int) -> None:
    """Remove a tied row. The last one takes its place."""
    inverse, width, last = program.tied_inverse, program.counts["width"], program.counts["tied"] - 1
    span = padded(last + 1)
    for other in range(last + 1):
        if other != place:
            factor = -inverse[other * width + place] / inverse[place * (width + 1)]
            add(inverse, other * width, factor, inverse, place * width, span)
    for at in range(0, width, LANES):
        store(inverse, place * width + at, load(inverse, last * width + at))
        store(program.difference, place * width + at, load(program.difference, last * width + at))
        store(program.direction, place * width + at, load(program.direction, last * width + at))
    for other in range(last):
        inverse[other * width + place] = inverse[other * width + last]
        inverse[other * width + last] = 0.0
    program.tied[place], program.counts["tied"] = program.tied[last], last


@kernel
def _replace_reference(program: Program, group: int) -> bool:
    """Release a group's reference, in favour of a tied row. Return False if there is none."""
    inverse, width, count = program.tied_inverse, program.counts["width"], program.counts["tied"]
    heir = -1
    for place in range(count):
        if program.group[program.tied[place]] != group:
            continue
        if heir < 0:
            heir = place
            continue
        add(program.difference, place * width, -1.0, program.difference, heir * width, width)
        add(program.direction, place * width, -1.0, program.direction, heir * width, width)
        add(inverse, heir * width, 1.0, inverse, place * width, padded(count))
        for other in range(count):
            inverse[other * width + heir] += inverse[other * width + place]
    if heir >= 0:
        program.reference[group] = program.tied[heir]
        _release(program, heir)
    return heir >= 0


@inline
def _aim(program: Program, row: int) -> float:
    """Find how the step and the tied weights fall per unit of a row's weight, and its height."""
    size, width, count = program.counts["size"], program.counts["width"], program.counts["tied"]
    at, reference = count * width, program.reference[program.group[row]] * width
    for lane in range(0, width, LANES):
        own = load(program.gradient, row * width + lane)
        store(program.difference, at + lane, own - load(program.gradient, reference + lane))
    only = program.only[row]
    if only == DENSE or only >= program.counts["curved"]:
        _apply_inverse(program, program.difference, program.direction, at)
    else:
        clear(program.direction, at, width)
        factor = program.difference[at + only]
        add(program.direction, at, factor, program.inverse, only * width, width)
    for place in range(count + 1):
        program.overlap[place] = dot(
            program.difference, place * width, program.direction, at, width
        )
    combine(
        program.response, 0, padded(count), program.overlap, 0, count, program.tied_inverse, width
    )
    combine(program.residual, 0, width, program.response, 0, count, program.direction, width)
    for lane in range(0, width, LANES):
        store(
            program.residual,
            lane,
            load(program.direction, at + lane) - load(program.residual, lane),
        )
    fall = dot(program.difference, at, program.residual, 0, width)
    return fall if fall > _DEPENDENT * program.overlap[count] and count < size else 0.0


@inline
def _tie(program: Program, row: int, fall: float) -> None:
    inverse, width, count = program.tied_inverse, program.counts["width"], program.counts["tied"]
    span = padded(count + 1)
    for place in range(count, span):
        program.response[place] = -1.0 if place == count else 0.0
    clear(inverse, count * width, width)
    for place in range(count + 1):
        add(inverse, place * width, program.response[place] / fall, program.response, 0, span)
    program.tied[count], program.counts["tied"] = row, count + 1


@kernel
def _bring_in(program: Program, row: int, excess: float) -> bool:
    """Give a row weight until it ties with its reference. Return False on a breakdown."""
    weight, flow, group = program.weight, program.flow, program.group[row]
    while True:
        fall, count = _aim(program, row), program.counts["tied"]
        amount, spent_place, spent_group = excess / fall if fall > 0.0 else math.inf, -1, -1
        for each in range(len(flow)):
            flow[each] = each == group
        for place in range(count):
            other, response = unsigned(program.tied[place]), program.response[place]
            flow[unsigned(program.group[other])] -= response
            if response > 0.0 and weight[other] < amount * response:
                amount, spent_place = weight[other] / response, place
        for each in range(BOUNDS + 1, len(flow)):
            held = weight[unsigned(program.reference[each])]
            if flow[each] > 0.0 and held < amount * flow[each]:
                amount, spent_group = held / flow[each], each
        if not amount < math.inf:
            return False
        add(program.step, 0, -amount, program.residual, 0, program.counts["width"])
        for place in range(count):
            weight[unsigned(program.tied[place])] -= amount * program.response[place]
        for each in range(BOUNDS + 1, len(flow)):
            weight[unsigned(program.reference[each])] -= amount * flow[each]
        weight[row] += amount
        excess -= amount * fall
        if spent_group >= 0:
            weight[program.reference[spent_group]] = 0.0
            if not _replace_reference(program, spent_group):
                program.reference[group] = row
                return True
        elif spent_place >= 0:
            weight[program.tied[spent_place]] = 0.0
            _release(program, spent_place)
        else:
            _tie(program, row, fall)
            return True


@inline
def set_references(program: Program) -> None:
    """Give each group its highest row at d = 0. `minimise` starts from these."""
    reference = program.reference
    for group in range(len(reference)):
        reference[group] = 0
    for row in range(program.counts["rows"]):
        best = reference[program.group[row]]
        if program.group[row] != BOUNDS and (best == 0 or program.value[row] > program.value[best]):
            reference[program.group[row]] = row


@kernel
def minimise(program: Program, tolerance: float) -> float:
    """Set the step and the weights. Return how far the objective falls, the damping aside."""
    size, width, curved = program.counts["size"], program.counts["width"], program.counts["curved"]
    reference, flow = program.reference, program.flow
    _invert(program)
    for row in range(program.counts["rows"]):
        program.weight[row] = 0.0
    clear(program.residual, 0, width)
    before = 0.0
    for row in reference:
        program.weight[row], before = 1.0, before + program.value[row]
        add(program.residual, 0, -1.0, program.gradient, row * width, width)
    _apply_inverse(program, program.residual, program.step, 0)
    program.counts["tied"] = changes = 0
    while True:
        row, changes = _highest_row(program), changes + 1
        excess = program.height[row] - program.height[reference[program.group[row]]]
        if changes > _CHANGES_PER_VARIABLE * size or not (
            excess > tolerance and _bring_in(program, row, excess)
        ):
            break
    per_change = width * (program.counts["rows"] + 2.0 * program.counts["tied"]) + curved * curved
    program.counts["work"] = _WORK_PER_PRODUCT * (curved * curved * curved + changes * per_change)
    for group in range(len(flow)):
        flow[group] = program.height[reference[group]]
    for row in range(program.counts["rows"]):
        flow[program.group[row]] = max(flow[program.group[row]], program.height[row])
    combine(program.residual, 0, width, program.step, 0, curved, program.hessian, width)
    after = 0.5 * dot(program.residual, 0, program.step, 0, width)
    for group in range(BOUNDS + 1, len(flow)):
        after += flow[group]
    return before - after
