"""Keep an interior where two opposite linear rows state an equality.

The slacks of a @ x <= b and -a @ x <= -b add up to the rows' residuals, so a full Newton step sends
both to zero. Both multipliers then grow without limit, though only their difference y matters, and
the Newton matrix loses all precision. So after each step the smaller multiplier is cut back to
about |y|, which leaves c + G'z as it is, and each slack is raised to a share of mu / z. The rows
get a residual of the order of mu for it, which vanishes with the gap.
"""

import numpy as np

from cranopt._support.arrays import Floats, Integers
from cranopt.conic.native.workspace import Workspace
from cranopt.conic.program import ConeProgram
from cranopt.conic.snapshot import once_per_pattern

NO_PAIRS = np.empty((2, 0), np.int64)
# The smaller multiplier may always be this large; and s z is kept above this share of mu.
_LEAST_CAP, _LEAST_CENTRALITY = 0.01, 0.1


def opposite_rows(program: ConeProgram) -> Integers:
    """Return [2, pair]: the linear rows of a snapshot that negate each other."""
    row, key = _rows_and_keys(program)
    rows = program.linear_rows
    # Each row's slack at one random point. Negation is exact, so opposite rows match exactly.
    slack = program.offset[:rows] - np.bincount(row, key * program.entry_value[: len(key)], rows)
    if not np.isfinite(slack).all():
        return NO_PAIRS
    order = slack.argsort()
    up, down = order[slack[order] > 0.0], order[slack[order] < 0.0][::-1]
    above, below = slack[up], np.append(-slack[down], np.inf)
    # The n-th copy of a repeated row takes the n-th copy of its opposite.
    copy = np.arange(len(up)) - above.searchsorted(above)
    partner = np.minimum(below.searchsorted(above) + copy, len(down))
    found = below[partner] == above
    return np.array((up[found], down[partner[found]]))


@once_per_pattern
def _rows_and_keys(program: ConeProgram) -> tuple[Integers, Floats]:
    starts = program.row_start[: program.linear_rows + 1]
    point = np.random.default_rng(0).random(len(program.cost))
    row = np.arange(len(starts) - 1).repeat(np.diff(starts))
    return row, point[program.entry_column[: len(row)]]


def recentre(program: ConeProgram, work: Workspace, pairs: Integers) -> None:
    """Move the iterate's pairs of rows back to the central path. A linear row is its own slot."""
    now, slots = work.iterate, work.cones.size["slots"]
    degree = program.used["linear_rows"] + program.used["cones"]
    mu = now.slack[:slots] @ now.dual[:slots] / degree
    dual, slack = now.dual[pairs], now.slack[pairs]
    difference, smaller = dual[0] - dual[1], dual.min(axis=0)
    smaller = np.minimum(smaller, np.maximum(np.abs(difference), _LEAST_CAP))
    dual = np.maximum((difference, -difference), 0.0) + smaller
    raised = np.maximum(slack, _LEAST_CENTRALITY * mu / dual)
    now.dual[pairs], now.slack[pairs] = dual, raised
    now.primal_residual[pairs] += raised - slack
    work.state["infeasibility"] = np.abs(now.primal_residual[:slots]).max()
