"""Find blocks of columns that make the Newton matrix cheap to factor.

Each row and each cone is a term, which lies within one block or else widens the border (see
``normal``). With a border of m terms, an iteration takes about

    sum_b w_b^2 (w_b / 6 + d_b / 2 + m / 2)  +  n m^2 / 2  +  m^3 / 6

multiplications, for n columns in blocks of w_b columns and d_b dense terms. The search is greedy:
a term joins the blocks that it touches, unless the result would be wider than a cap. Terms whose
set of columns is most common go first, since they would widen the border most. Of the caps 1, 2,
4, ..., the cheapest wins. Any partition gives the same Newton step, rounding aside.
"""

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import entry, inline
from cranopt._compile.lanes import LANES
from cranopt._support.arrays import Floats, Indices, Integers, new_record, signed
from cranopt.conic.native.normal import SHORT_ROW
from cranopt.conic.program import COUNTS, ConeProgram
from cranopt.conic.snapshot import once_per_pattern

# Below this many multiplications in an iteration on one block, a search costs more than it saves.
_TOO_SMALL_TO_SEARCH = 2e5
# What clearing and sweeping one stored value of the matrix costs, in multiplications.
_COST_PER_VALUE = 10.0


class Ordering(NamedTuple):
    """A program's pattern with its columns in blocks. New column j was column ``source[j]``."""

    source: Integers
    pattern: ConeProgram
    cost: float  # multiplications in an iteration

    def apply(self, program: ConeProgram) -> ConeProgram:
        """Return the program in this order."""
        return self.pattern._replace(
            cost=program.cost[self.source],
            lower_limit=program.lower_limit[self.source],
            upper_limit=program.upper_limit[self.source],
            offset=program.offset,
            entry_value=program.entry_value,
        )

    def restore(self, primal: Floats) -> Floats:
        """Return a vector of the new columns in the old order."""
        restored = np.empty_like(primal)
        restored[self.source] = primal
        return restored


class _Terms(NamedTuple):
    """One term for each set of columns: its entries, and how many rows and cones have that set."""

    first: Integers
    end: Integers
    rows: Integers
    cones: Integers


def one_block_cost(program: ConeProgram) -> float:
    """Return the most multiplications of an iteration with all columns in one block."""
    rows, columns = program.shape
    return columns**2 * (columns / 6 + rows / 2)


def in_one_block(program: ConeProgram) -> Ordering:
    """Return the columns of a snapshot as they are, with no border."""
    return _ordering(program, np.zeros(program.shape[1], np.int64), one_block_cost(program))


@once_per_pattern
def in_blocks(program: ConeProgram) -> Ordering:
    """Return the cheapest order that the search finds for the columns of a snapshot."""
    if one_block_cost(program) < _TOO_SMALL_TO_SEARCH:
        return in_one_block(program)
    columns, terms = program.shape[1], _distinct_terms(program)
    least, best = math.inf, np.zeros(columns, np.int64)
    block, scratch = np.empty(columns, np.int64), np.empty((5, columns), np.int64)
    for power in range(columns.bit_length() + 1):
        cost = _partition(program.entry_column, terms, 2**power, block, scratch)
        if cost < least:
            least, best = cost, block.copy()
    return _ordering(program, best, least)


def _ordering(program: ConeProgram, block: Integers, cost: float) -> Ordering:
    source = np.argsort(block, kind="stable")
    place = np.empty(len(source), np.uint32)
    place[source] = np.arange(len(source))
    widths = np.bincount(block)
    starts = np.concatenate(([0], widths[widths > 0].cumsum())).astype(np.uint32)
    used = new_record(COUNTS)
    for name in COUNTS.names or ():
        used[name] = program.used[name]
    used["blocks"] = len(starts) - 1
    moved = place.take(program.entry_column)
    pattern = program._replace(used=used, entry_column=moved, block_start=starts)
    return Ordering(source, pattern, cost)


def _distinct_terms(program: ConeProgram) -> _Terms:
    """Tell sets of columns apart by a sum of random keys, and put them in the search's order."""
    rows, columns = program.shape
    row_start = program.row_start.astype(np.int64)
    cone_start = row_start[program.cone_start]
    first = np.concatenate((row_start[:-1], cone_start[:-1]))
    end = np.concatenate((row_start[1:], cone_start[1:]))
    sums = np.zeros(len(program.entry_column) + 1, np.uint64)
    np.cumsum(np.random.PCG64(0).random_raw(columns).take(program.entry_column), out=sums[1:])
    _, kept, kind, count = np.unique(
        sums[end] - sums[first], return_index=True, return_inverse=True, return_counts=True
    )
    of_rows = np.bincount(kind[:rows], minlength=len(kept))
    first, end = first[kept], end[kept]
    order = np.lexsort((first, end - first, -count))
    return _Terms(first[order], end[order], of_rows[order], (count - of_rows)[order])


@inline
def _root(parent: Integers, column: int) -> int:
    while parent[column] != column:
        parent[column] = parent[parent[column]]
        column = parent[column]
    return column


@entry
def _partition(
    entry_column: Indices, terms: _Terms, cap: int, parent: Integers, scratch: Integers
) -> float:
    """Leave each column's block in ``parent``, and return the cost of an iteration.

    Blocks are eliminated before the border, so the cost is infinite where one is surely singular:
    it has fewer rows of its own than columns, or a column in none of them.
    """
    width, seen_by, own_rows, dense, covered = (
        scratch[0], scratch[1], scratch[2], scratch[3], scratch[4],
    )  # fmt: skip
    columns, border = len(parent), 0
    for column in range(columns):
        parent[column], width[column], seen_by[column] = column, 1, -1
        own_rows[column] = dense[column] = covered[column] = 0
    for term in range(len(terms.first)):
        first, end, joined = terms.first[term], terms.end[term], 0
        for at in range(first, end):
            root = _root(parent, signed(entry_column[at]))
            if seen_by[root] != term:
                seen_by[root] = term
                joined += width[root]
                if joined > cap:
                    break
        if joined > cap:
            border += terms.rows[term] + terms.cones[term]
        elif joined > 0:
            home = _root(parent, signed(entry_column[first]))
            own_rows[home] += terms.rows[term]
            dense[home] += terms.cones[term] + (terms.rows[term] if end - first > SHORT_ROW else 0)
            width[home] = joined
            for at in range(first, end):
                covered[entry_column[at]] = 1
                root = _root(parent, signed(entry_column[at]))
                if root != home:
                    parent[root] = home
                    own_rows[home] += own_rows[root]
                    dense[home] += dense[root]

    cost = 0.5 * columns * border * float(border) + float(border) * border * border / 6.0
    height, widest = columns + border, 0
    for column in range(columns):
        root = parent[column] = _root(parent, column)
        if border > 0 and (covered[column] == 0 or own_rows[root] < width[root]):
            return math.inf
        if root == column:
            cost += float(width[root]) * width[root] * (width[root] / 3 + dense[root] + border) / 2
            height, widest = height + dense[root], max(widest, width[root])
    return cost + _COST_PER_VALUE * height * (widest + border + LANES)
