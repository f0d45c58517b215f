"""A checked, private copy of a program: all that compiled code and outside solvers ever see.

A program's buffers are open to its caller, and to the caller's other threads. Its pattern (counts
and indices) is checked once, and shared by this thread's copies for as long as it stays the same.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from cranopt._support.arrays import Floats, Indices, new_record
from cranopt.conic.program import COUNTS, ConeProgram, require_program_size

Derived = TypeVar("Derived")
_last = threading.local()


def snapshot(program: ConeProgram) -> ConeProgram:
    """Return a copy that is cut to size, or refuse a program whose buffers do not fit together."""
    if not isinstance(program, ConeProgram):
        raise TypeError(
            f"program must be a ConeProgram, got {type(program).__name__}; "
            "make one with program_from_arrays"
        )
    if getattr(program.used, "dtype", None) != COUNTS or program.used.shape != ():
        raise _damaged("used", "is not the record of counts")
    counts = program.used.item()
    columns, rows, _, cones, entries, blocks = counts
    if min(counts) < 0:
        raise _damaged("used", f"holds a negative count: {counts}")
    require_program_size(columns=columns, rows=rows, entries=entries)
    key = (
        counts,
        _part(program, "row_start", rows + 1, np.uint32).tobytes(),
        _part(program, "entry_column", entries, np.uint32).tobytes(),
        _part(program, "cone_start", min(cones, rows) + 1, np.uint32).tobytes(),
        _part(program, "block_start", min(blocks, columns) + 1, np.uint32).tobytes(),
    )
    known = getattr(_last, "pattern", None)
    if known is None or known[0] != key:
        known = _last.pattern = key, _checked_pattern(*key)
    used, row_start, entry_column, cone_start, block_start = known[1]

    def values(name: str, length: int) -> Floats:
        return _part(program, name, length, np.float64).copy()

    return ConeProgram(
        used,
        values("cost", columns),
        values("lower_limit", columns),
        values("upper_limit", columns),
        values("offset", rows),
        row_start,
        entry_column,
        values("entry_value", entries),
        cone_start,
        block_start,
    )


def once_per_pattern(derive: Callable[[ConeProgram], Derived]) -> Callable[[ConeProgram], Derived]:
    """Keep this thread's last result of a function that reads only a snapshot's pattern."""
    last = threading.local()

    @functools.wraps(derive)
    def remembering(program: ConeProgram) -> Derived:
        known: tuple[Indices, Derived] | None = getattr(last, "known", None)
        if known is None or known[0] is not program.row_start:
            known = last.known = program.row_start, derive(program)
        return known[1]

    return remembering


def _part(program: ConeProgram, name: str, length: int, kind: type) -> np.ndarray[Any, Any]:
    buffer = getattr(program, name)
    if type(buffer) is not np.ndarray or buffer.dtype != kind or buffer.ndim != 1:
        raise _damaged(name, f"must be a flat array of {kind.__name__}")
    if len(buffer) < length:
        raise _damaged(name, f"has {len(buffer)} entries, and the counts need {length}")
    return buffer[:length]


def _checked_pattern(counts: tuple[int, ...], *indices: bytes) -> tuple[Any, ...]:
    columns, rows, linear_rows, cones, entries, blocks = counts
    row_start, entry_column, cone_start, block_start = (
        np.frombuffer(each, np.uint32).copy() for each in indices
    )
    if entries and entry_column.max() >= columns:
        raise _damaged("entry_column", f"names column {entry_column.max()} of {columns}")
    for name, starts, parts, first, end, rises in (
        ("row_start", row_start, rows, 0, entries, np.greater_equal),
        ("cone_start", cone_start, cones, linear_rows, rows, np.greater),
        ("block_start", block_start, blocks, 0, columns if blocks else 0, np.greater),
    ):
        ends_fit = (len(starts) - 1, starts[0], starts[-1]) == (parts, first, end)
        if not (ends_fit and rises(starts[1:], starts[:-1]).all()):
            raise _damaged(name, f"must rise from {first} to {end} in {parts} steps")
    used = new_record(COUNTS)
    for name, count in zip(COUNTS.names or (), counts, strict=True):
        used[name] = count
    return used, row_start, entry_column, cone_start, block_start


def _damaged(name: str, fault: str) -> ValueError:
    return ValueError(f"program.{name} {fault}; make programs with program_from_arrays")
