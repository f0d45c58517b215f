"""What the adapters of outside solvers share: options, imports and programs that need no solver."""

import importlib
import math
import threading
from numbers import Integral, Real
from typing import Any

import numpy as np

from cranopt._support.arrays import Floats
from cranopt.conic.backend import Solution, SolveStatus
from cranopt.conic.program import ConeProgram


def import_solver(package: str) -> Any:
    """Import a solver's package, or say how to get it."""
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(
            f"backend {package!r} needs the package {package}, which did not load ({error}); "
            f"run `pip install {package}`, or use backend='native'",
            name=package,
        ) from error


def positive_number(name: str, value: object, *, finite: bool = True) -> float:
    """Return an option as a float above zero."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    number = float(value)
    if not number > 0 or (finite and math.isinf(number)):
        raise ValueError(f"{name} must be above zero{' and finite' * finite}, got {value!r}")
    return number


def whole_number(name: str, value: object, *, least: int = 1) -> int:
    """Return a count as a Python int, the only kind that ECOS and SCS accept."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    if not least <= int(value) < 2**31:
        raise ValueError(f"{name} must be from {least} to {2**31 - 1}, got {value!r}")
    return int(value)


_last = threading.local()


def borrowed_matrix(program: ConeProgram) -> Any:
    """Return G by columns, valid until this thread's next call.

    The steps of a local method share one pattern, so only the values need to be copied.
    """
    rows, entries = program.used["rows"], program.used["entries"]
    starts, columns = program.row_start[: rows + 1], program.entry_column[:entries]
    pattern = program.used["columns"], starts.tobytes(), columns.tobytes()
    if getattr(_last, "pattern", None) != pattern:
        _last.pattern = None  # in case Ctrl-C comes between the next lines
        _last.matrix = program._replace(entry_value=np.arange(float(entries))).matrix()
        _last.order, _last.pattern = _last.matrix.data.astype(np.intp), pattern
    _last.matrix.data = program.entry_value[_last.order]
    return _last.matrix


def finite_or_none(values: Any) -> Floats | None:
    """Return a solver's vector, or None where it holds NaN or infinity."""
    vector = np.asarray(values, dtype=np.float64)
    return vector if np.count_nonzero(np.isfinite(vector)) == vector.size else None


def answer_without_solver(program: ConeProgram) -> Solution | None:
    """Answer the programs on which solvers crash or return junk; return None for the others."""
    entries = program.entry_value[: program.used["entries"]]
    if finite_or_none(np.concatenate((entries, program.c, program.h))) is None:
        return Solution(SolveStatus.FAILED)
    if np.count_nonzero(entries):
        return None
    ray = _separating_ray(program)
    if ray.any():
        return Solution(SolveStatus.INFEASIBLE, dual=ray)
    if program.c.any():  # Unbounded, but the zero dual still bounds it within the known limits.
        return Solution(SolveStatus.FAILED, dual=ray)
    return Solution(SolveStatus.SOLVED, np.clip(0.0, program.lower, program.upper), ray)


def _separating_ray(program: ConeProgram) -> Floats:
    """Return z in the cone with ``h @ z < 0``, or zero where h lies in the cone."""
    h, first = program.h, program.linear_rows
    ray = np.zeros(len(h))
    ray[:first] = h[:first] < 0
    for size in program.cone_sizes:
        tail = slice(first + 1, first + size)
        length = np.linalg.norm(h[tail])
        if h[first] < length:
            ray[first] = 1.0
            ray[tail] = -h[tail] / (length or 1.0)
        first += size
    return ray
