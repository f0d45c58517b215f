"""Cone arithmetic, on eight cones at a time.

Vectors are held in slots. The linear rows come first. Then the second-order cones follow in
groups of eight, one cone per lane: the eight heads, then their first tail entries, and so on.
Short cones are filled up with zeros, and spare lanes hold the harmless constraint 1 >= 0.

The Nesterov-Todd scaling W maps s and z to one point, W^-1 s = W z. On a second-order cone, with
J = diag(1, -1, ..., -1), an axis w with w'Jw = 1 and a factor f,

    W^-1 v = f (w0 v0 - w1'v1,  v1 + (w1'v1 / (1 + w0) - v0) w1),    W^-2 = f^2 (2 Jw w'J - J).
"""

import math
from typing import NamedTuple

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, larger, largest, load, root, spread, store, total
from cranopt._support.arrays import Floats, Indices, Record, signed

_ROOT_TWO = math.sqrt(2.0)
# Just short of 1, so that a head cannot cancel another row's term into an exactly zero pivot.
_HEAD_WEIGHT = 1.0 - 1e-13


class Cones(NamedTuple):
    """The slots of each cone, and the scaling at the current iterate."""

    size: Record
    group_start: Indices
    factor: Floats
    axis: Floats


@inline
def _heads_and_end(group_start: Indices, group: int) -> tuple[int, int]:
    return signed(group_start[group]), signed(group_start[group + 1])


@kernel
def centre(cones: Cones, slack: Floats, dual: Floats, gap: float) -> None:
    """Move to the pair inside the cone with s o z = gap e that has the same s - z.

    Each eigenvalue d of s - z becomes (d + sqrt(d^2 + 4 gap)) / 2 in s, and gap over that in z.
    """
    for at in range(0, cones.size["linear_slots"], LANES):
        difference = load(slack, at) - load(dual, at)
        big = 0.5 * (larger(difference, -difference) + root(difference * difference + 4.0 * gap))
        store(slack, at, larger(difference, spread(0.0)) + gap / big)
        store(dual, at, larger(-difference, spread(0.0)) + gap / big)
    for group in range(cones.size["groups"]):
        head, end = _heads_and_end(cones.group_start, group)
        square = spread(1e-300)
        for at in range(head + LANES, end, LANES):
            tail = load(slack, at) - load(dual, at)
            square += tail * tail
        middle, radius = load(slack, head) - load(dual, head), root(square)
        high, low = middle + radius, middle - radius
        high_root, low_root = root(high * high + 4.0 * gap), root(low * low + 4.0 * gap)
        store(slack, head, 0.25 * (high_root + low_root) + 0.5 * middle)
        store(dual, head, 0.25 * (high_root + low_root) - 0.5 * middle)
        lean = middle / (high_root + low_root)
        for at in range(head + LANES, end, LANES):
            tail = load(slack, at) - load(dual, at)
            store(slack, at, (lean + 0.5) * tail)
            store(dual, at, (lean - 0.5) * tail)


@kernel
def update_scaling(cones: Cones, slack: Floats, dual: Floats, weights: Floats) -> float:
    """Set the scaling and return s'z, which is NaN if either has left the cone.

    ``weights`` receives the diagonal part of W^-2, then the vectors sqrt(2) f Jw of the rest.
    """
    slots = cones.size["slots"]
    gap = spread(0.0)
    for at in range(0, cones.size["linear_slots"], LANES):
        ratio = load(dual, at) / load(slack, at)
        store(weights, at, ratio)
        store(cones.factor, at, root(ratio))
        gap += load(dual, at) * load(slack, at)
    for group in range(cones.size["groups"]):
        head, end = _heads_and_end(cones.group_start, group)
        slack_head, dual_head = load(slack, head), load(dual, head)
        slack_square, dual_square = slack_head * slack_head, dual_head * dual_head
        product = slack_head * dual_head
        for at in range(head + LANES, end, LANES):
            slack_square -= load(slack, at) * load(slack, at)
            dual_square -= load(dual, at) * load(dual, at)
            product += load(slack, at) * load(dual, at)
        per_slack, per_dual = 1.0 / root(slack_square), 1.0 / root(dual_square)
        per_length = 1.0 / root(2.0 + 2.0 * product * per_slack * per_dual)
        ratio = per_slack / per_dual
        factor = root(ratio)
        gap += product + 0.0 * factor
        per_slack, per_dual = per_slack * per_length, per_dual * per_length
        axis = slack_head * per_slack + dual_head * per_dual
        store(cones.factor, head, factor)
        store(cones.axis, head, axis)
        store(weights, head, -_HEAD_WEIGHT * ratio)
        store(weights, slots + head, _ROOT_TWO * factor * axis)
        for at in range(head + LANES, end, LANES):
            axis = load(slack, at) * per_slack - load(dual, at) * per_dual
            store(cones.axis, at, axis)
            store(weights, at, ratio)
            store(weights, slots + at, -_ROOT_TWO * factor * axis)
    return total(gap)


@kernel
def unscale(cones: Cones, vector: Floats, out: Floats) -> None:
    """Set ``out`` to W^-1 ``vector``. The two may be one array."""
    for at in range(0, cones.size["linear_slots"], LANES):
        store(out, at, load(vector, at) * load(cones.factor, at))
    for group in range(cones.size["groups"]):
        head, end = _heads_and_end(cones.group_start, group)
        factor, axis_head, first = (
            load(cones.factor, head),
            load(cones.axis, head),
            load(vector, head),
        )
        along = spread(0.0)
        for at in range(head + LANES, end, LANES):
            along += load(cones.axis, at) * load(vector, at)
        store(out, head, factor * (axis_head * first - along))
        shift = along / (1.0 + axis_head) - first
        for at in range(head + LANES, end, LANES):
            store(out, at, factor * (load(vector, at) + shift * load(cones.axis, at)))


@kernel
def correction(
    cones: Cones, point: Floats, slack_step: Floats, dual_step: Floats, gap: float, out: Floats
) -> None:
    """Solve ``point`` o ``out`` = gap e - ``slack_step`` o ``dual_step``, in the Jordan product."""
    for at in range(0, cones.size["linear_slots"], LANES):
        store(out, at, (gap - load(slack_step, at) * load(dual_step, at)) / load(point, at))
    for group in range(cones.size["groups"]):
        head, end = _heads_and_end(cones.group_start, group)
        point_head, slack_head = load(point, head), load(slack_step, head)
        dual_head = load(dual_step, head)
        wanted_head = gap - slack_head * dual_head
        determinant, along = point_head * point_head, spread(0.0)
        for at in range(head + LANES, end, LANES):
            wanted = -(slack_head * load(dual_step, at) + dual_head * load(slack_step, at))
            store(out, at, wanted)
            wanted_head -= load(slack_step, at) * load(dual_step, at)
            determinant -= load(point, at) * load(point, at)
            along += load(point, at) * wanted
        first, per_head = (point_head * wanted_head - along) / determinant, 1.0 / point_head
        store(out, head, first)
        for at in range(head + LANES, end, LANES):
            store(out, at, (load(out, at) - first * load(point, at)) * per_head)


@kernel
def steepness(cones: Cones, point: Floats, step: Floats) -> float:
    """Return 1 / t for the longest t that keeps ``point`` + t ``step`` in the cone, or 0."""
    worst = spread(0.0)
    for at in range(0, cones.size["linear_slots"], LANES):
        worst = larger(-load(step, at) / load(point, at), worst)
    for group in range(cones.size["groups"]):
        head, end = _heads_and_end(cones.group_start, group)
        point_head, step_head = load(point, head), load(step, head)
        square, along = point_head * point_head, point_head * step_head
        for at in range(head + LANES, end, LANES):
            square -= load(point, at) * load(point, at)
            along -= load(point, at) * load(step, at)
        norm = root(square)
        per_norm = 1.0 / norm
        shift = (along * per_norm + step_head) / (point_head + norm)
        across = spread(0.0)
        for at in range(head + LANES, end, LANES):
            tail = load(step, at) - shift * load(point, at)
            across += tail * tail
        worst = larger((root(across) - along * per_norm) * per_norm, worst)
    return largest(worst)
