"""The Newton matrix G' W^-2 G, as diagonal blocks plus a few outer products.

The matrix is a sum of weighted outer products: one for each row of G, and one for each cone. A
term that stays within one declared block of columns is added to that block. Any other term t,
of weight d, becomes a column of the border, with -1 / d on its diagonal; eliminating that
column would add d t t'. A program with one block so gives the plain dense normal equations.

``make_plan`` sorts the terms once per program, and ``assemble`` follows that plan at each iterate.
"""

from typing import NamedTuple

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import LANES, padded, spread, store
from cranopt._support.arrays import Floats, Indices, Integers, signed, unsigned
from cranopt.conic.native.arrow import Arrow, add_outer_products
from cranopt.conic.program import ConeProgram

# A row with more entries than this is cheaper as a dense row than entry by entry.
SHORT_ROW = 3
_EMPTY, _SPANNING = -1, -2


class Plan(NamedTuple):
    """Where each term goes.

    Step i adds ``step_value[i] * weights[step_weight[i]]`` to ``values[step_target[i]]``. Long
    rows and the vectors of cones are kept below the matrix, by block, from ``dense_start[block]``;
    the rows end at ``rows_end[block]``. The entries of all other rows are listed as ``loose``.
    ``weight_of[row]`` is the index of the weight of such a row, or of a row of the border.
    """

    weights: Floats
    step_target: Indices
    step_weight: Indices
    step_value: Floats
    dense_start: Integers
    rows_end: Integers
    dense_end: Integers
    loose_slot: Indices
    loose_column: Indices
    loose_value: Floats
    weight_of: Indices
    dense_weight: Floats
    column_block: Indices
    column_place: Indices
    term_block: Integers


@kernel
def classify(program: ConeProgram, arrow: Arrow, plan: Plan) -> int:
    """Find each term's block and lay out the matrix. Return how many values that takes."""
    rows, columns, blocks = program.used["rows"], program.used["columns"], program.used["blocks"]
    widest = 0
    for block in range(blocks):
        first, end = signed(program.block_start[block]), signed(program.block_start[block + 1])
        widest = max(widest, end - first)
        arrow.block_start[block] = first
        plan.dense_end[block] = 0
        for column in range(first, end):
            plan.column_block[column] = block
    for column in range(columns):
        end = signed(program.block_start[plan.column_block[column] + 1])
        plan.column_place[column] = padded(widest) - end + column

    border = 0
    for term in range(rows + program.used["cones"]):
        first, end = _entries_of(program, term)
        block = _EMPTY if first == end else signed(plan.column_block[program.entry_column[first]])
        for at in range(first + 1, end):
            if plan.column_block[program.entry_column[at]] != block:
                block = _SPANNING
                break
        plan.term_block[term] = block
        if block == _SPANNING:
            border += 1
        elif block != _EMPTY and (term >= rows or end - first > SHORT_ROW):
            plan.dense_end[block] += 1

    height = columns + border
    for block in range(blocks):
        plan.dense_start[block] = height
        height += plan.dense_end[block]
        plan.rows_end[block] = plan.dense_end[block] = plan.dense_start[block]
    arrow.block_start[blocks], arrow.block_start[blocks + 1] = columns, columns + border
    size = arrow.size
    size["blocks"], size["border_at"], size["height"] = blocks, padded(widest), height
    size["stride"] = padded(widest) + padded(border)
    return height * size["stride"] + LANES  # type: ignore[no-any-return]


@inline
def _entries_of(program: ConeProgram, term: int) -> tuple[int, int]:
    """Return the range of entries of a row, or of a cone counted on from the last row."""
    first, end, cone = term, term + 1, term - program.used["rows"]
    if cone >= 0:
        first, end = signed(program.cone_start[cone]), signed(program.cone_start[cone + 1])
    return signed(program.row_start[first]), signed(program.row_start[end])


@inline
def _add_step(plan: Plan, step: int, target: int, weight: int, value: float) -> int:
    at = unsigned(step)
    plan.step_target[at], plan.step_weight[at], plan.step_value[at] = target, weight, value
    return step + 1


@kernel
def make_plan(program: ConeProgram, slot_of: Indices, arrow: Arrow, plan: Plan) -> None:
    """Write the steps and the dense rows of a program that ``classify`` has seen."""
    size, rows, columns = arrow.size, program.used["rows"], program.used["columns"]
    stride, slots = size["stride"], size["slots"]
    unit_weight = 2 * slots
    plan.weights[unit_weight] = 1.0
    for at in range(columns * stride, size["height"] * stride, LANES):
        store(arrow.values, at, spread(0.0))

    step, loose, border_row = 0, 0, columns
    for term in range(rows + program.used["cones"]):
        block = plan.term_block[term]
        first, end = _entries_of(program, term)
        weight = signed(slot_of[term]) if term < rows else unit_weight
        if block == _EMPTY:
            continue
        if term < rows and (block == _SPANNING or end - first <= SHORT_ROW):
            for at in range(first, end):
                plan.loose_slot[unsigned(loose)] = weight
                plan.loose_column[unsigned(loose)] = program.entry_column[at]
                plan.loose_value[unsigned(loose)] = program.entry_value[at]
                loose += 1
        if block != _SPANNING and term < rows and end - first <= SHORT_ROW:
            for one in range(first, end):
                for other in range(one, end):
                    low = signed(min(program.entry_column[one], program.entry_column[other]))
                    high = max(program.entry_column[one], program.entry_column[other])
                    product = program.entry_value[one] * program.entry_value[other]
                    target = low * stride + signed(plan.column_place[high])
                    step = _add_step(plan, step, target, weight, product)
            continue

        if block == _SPANNING:
            home, border_row = border_row, border_row + 1
        else:
            home = plan.dense_end[block]
            plan.dense_end[block] += 1
            plan.rows_end[block] += term < rows
        plan.weight_of[home] = weight
        row = term if term < rows else signed(program.cone_start[term - rows])
        for at in range(first, end):
            while at >= program.row_start[row + 1]:
                row += 1
            column, value = signed(program.entry_column[at]), program.entry_value[at]
            target = home * stride + signed(plan.column_place[column])
            if block == _SPANNING:
                target = column * stride + size["border_at"] + home - columns
            if term >= rows:
                step = _add_step(plan, step, target, slots + signed(slot_of[row]), value)
            elif block == _SPANNING:
                step = _add_step(plan, step, target, unit_weight, value)
            else:
                arrow.values[target] = value
    size["steps"], size["loose"] = step, loose


@kernel
def assemble(arrow: Arrow, plan: Plan) -> None:
    """Fill the matrix from ``plan.weights``."""
    size, values, weights = arrow.size, arrow.values, plan.weights
    stride, blocks = size["stride"], size["blocks"]
    columns, end = signed(arrow.block_start[blocks]), signed(arrow.block_start[blocks + 1])
    for at in range(0, end * stride, LANES):
        store(values, at, spread(0.0))
    for row in range(columns, end):
        values[row * stride + size["border_at"] + row - columns] = (
            -1.0 / weights[plan.weight_of[row]]
        )
    for row in range(end, size["height"]):
        plan.dense_weight[row] = weights[plan.weight_of[row]]
        if plan.weight_of[row] == 2 * size["slots"]:  # a cone's vector, which the steps add up
            for at in range(row * stride, row * stride + size["border_at"], LANES):
                store(values, at, spread(0.0))
    for step in range(size["steps"]):
        values[plan.step_target[step]] += plan.step_value[step] * weights[plan.step_weight[step]]
    for block in range(blocks):
        first = plan.dense_start[block]
        if plan.dense_end[block] > first:
            add_outer_products(
                arrow, block, first, plan.dense_end[block] - first, plan.dense_weight
            )
