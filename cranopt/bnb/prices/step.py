"""The step d of the prices: the minimum of a convex model of the bound.

The model has a Hessian, and groups of rows of which the highest counts. Price i moves by
``scale[i] d[i]``, with ``d[i] >= -fall[i]``. The rows' weights at the minimum are a mixture of
designs. Any step is valid, so a poor one only weakens a bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, aligned_zeros, load, padded, smaller, spread, store
from cranopt._support.arrays import Floats, Integers, Record, new_record, unsigned
from cranopt.linalg.active_set import BOUNDS, DENSE, Program, minimise, set_references
from cranopt.linalg.dense import add_multiple, clear

# A price that can fall by less than this share of its scale is at 0.
AT_ZERO = 1e-9
_COUNTS = np.dtype([("rows", np.int64), ("work", np.float64)])


class Model(NamedTuple):
    """The model and its step. Matrices are flattened, with rows of ``width``.

    ``hessian`` is the lower triangle for the first ``curved`` prices, unscaled; the gradients are
    scaled. ``only[row]`` is the one price in a row's gradient, or DENSE. ``program`` is the model
    on the prices that are ``moving``, and ``column`` is each price's place in it.
    """

    counts: Record
    size: int
    curved: int
    width: int
    hessian: Floats
    gradient: Floats
    only: Integers
    scale: Floats
    fall: Floats
    step: Floats
    moving: Integers
    column: Integers
    program: Program

    @classmethod
    def allocate(cls, size: int, curved: int, rows: int, groups: int) -> Model:
        """Return an empty model."""
        width = padded(size + 1)
        return cls(
            new_record(_COUNTS),
            size,
            curved,
            width,
            hessian=aligned_zeros(padded(curved) * width),
            gradient=aligned_zeros(rows * width),
            only=np.zeros(rows, np.int64),
            scale=aligned_zeros(width),
            fall=aligned_zeros(width),
            step=aligned_zeros(width),
            moving=np.zeros(size, np.int64),
            column=np.zeros(size, np.int64),
            program=Program.allocate(width, rows + size, groups),
        )


@inline
def new_row(model: Model, group: int, value: float, only: int) -> int:
    """Append a row with a zero gradient, and return where that gradient starts."""
    row: int = model.counts["rows"]
    model.counts["rows"] += 1
    model.program.group[row], model.program.value[row], model.only[row] = group, value, only
    clear(model.gradient[row * model.width : (row + 1) * model.width])
    return row * model.width


@inline
def add_square(model: Model, weight: float, vector: Floats) -> None:
    """Add weight vector vector' to the Hessian."""
    for price in range(model.curved):
        if vector[price] != 0.0:
            row = model.hessian[price * model.width : price * model.width + padded(price + 1)]
            add_multiple(row, weight * vector[price], vector)


@inline
def _list_moving(model: Model) -> int:
    """Leave out the prices without a scale, and those at 0 that no row would raise.

    Of the many prices past ``curved``, only the reference rows together raise one.
    """
    steepest, count, model.program.counts["curved"] = model.step, 0, 0
    for at in range(0, model.width, LANES):
        least = spread(0.0)
        if at < model.curved:
            for row in range(model.counts["rows"]):
                least = smaller(load(model.gradient, row * model.width + at), least)
        else:
            for row in model.program.reference:
                least = least + load(model.gradient, row * model.width + at)
        store(steepest, at, least)
    for price in range(model.size):
        model.column[price] = DENSE
        if model.scale[price] > 0.0 and (steepest[price] < 0.0 or model.fall[price] > AT_ZERO):
            model.moving[count], model.column[price] = price, count
            count += 1
            if price < model.curved:
                model.program.counts["curved"] = padded(count)
    return count


@kernel
def _write_program(model: Model, unit: float) -> None:
    """Copy the moving prices' part of the model, and add their bounds in this ``unit``."""
    program, moving, rows = model.program, model.moving, model.counts["rows"]
    size = _list_moving(model)
    width = padded(size + 1)
    program.counts["size"], program.counts["width"] = size, width
    program.counts["rows"] = rows + size
    for row in range(program.counts["curved"]):
        clear(program.hessian[row, :width])
    for row in range(size):
        price = moving[row]
        if price >= model.curved:
            break
        for column in range(row + 1):
            other = unsigned(moving[column])
            entry = model.hessian[unsigned(price * model.width) + other]
            entry *= model.scale[unsigned(price)] * model.scale[other]
            program.hessian[row, column] = entry
            program.hessian[column, row] = entry
    for row in range(rows + size):
        clear(program.gradient[row, :width])
    for row in range(rows):
        only, source = model.only[row], row * model.width
        program.only[row] = DENSE if only == DENSE else model.column[only]
        if program.only[row] != DENSE:
            program.gradient[row, program.only[row]] = model.gradient[source + only]
            continue
        for column in range(size):
            entry = model.gradient[unsigned(source + moving[column])]
            program.gradient[row, column] = entry
    for column in range(size):
        row = rows + column
        program.group[row], program.only[row] = BOUNDS, column
        program.value[row] = -unit * model.fall[moving[column]]
        program.gradient[unsigned(row), column] = -unit


@kernel
def solve_step(model: Model, damping: float, unit: float, tolerance: float) -> float:
    """Set the step and the weights. Return how far the model falls, the damping aside.

    The damping is in this ``unit`` of the rows' values.
    """
    program = model.program
    program.counts["damping"], program.counts["rows"] = damping * unit, model.counts["rows"]
    set_references(program)
    _write_program(model, unit)
    fall = minimise(program, tolerance)
    model.counts["work"] += program.counts["work"]
    clear(model.step)
    for column in range(program.counts["size"]):
        model.step[model.moving[column]] = program.step[column]
    return fall
