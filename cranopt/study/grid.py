"""The points of a grid. They are counted before they are listed."""

import itertools
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from cranopt.study.encoding import length

Grid: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]]

_MOST_POINTS = 100_000
# The results hold about 160 bytes for each solve, in one array.
_MOST_SOLVES = 25_000_000


def require_size(grid: Grid | None, draws: int = 1, methods: int = 1) -> None:
    """Refuse what is no grid, or a study that is too large."""
    if grid is None or isinstance(grid, Mapping):
        points = math.prod(_axis_length(name, values) for name, values in (grid or {}).items())
    elif isinstance(grid, Sequence) and grid and all(isinstance(each, Mapping) for each in grid):
        points = len(grid)
    else:
        raise TypeError(
            f"grid must be a dict of lists, or a list of dicts, got {reprlib.repr(grid)}"
        )
    if points > _MOST_POINTS:
        raise ValueError(
            f"grid is too large: {points:,} points, and the limit is {_MOST_POINTS:,}; "
            "vary fewer values"
        )
    if (solves := points * draws * methods) > _MOST_SOLVES:
        raise ValueError(
            f"the study is too large: {solves:,} solves, and the limit is {_MOST_SOLVES:,}; "
            "lower draws, or split it into studies with different seeds"
        )


def _axis_length(name: str, values: object) -> int:
    is_list = isinstance(values, list | tuple | range) or (
        isinstance(values, np.ndarray) and values.ndim
    )
    if not is_list or not length(values):
        raise ValueError(
            f"grid[{name!r}] must be a list of one value or more, got {reprlib.repr(values)}; "
            "a value that does not vary belongs in network"
        )
    return length(values)


def grid_points(grid: Grid | None) -> list[dict[str, Any]]:
    """Return the points: the product of a dict's lists, or the entries of a list of dicts."""
    require_size(grid)
    if grid is None or isinstance(grid, Mapping):
        axes = grid or {}
        return [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]
    return [dict(point) for point in grid]
