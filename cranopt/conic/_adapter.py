"""What the adapters of outside solvers share: options, imports and programs that need no solver."""

import importlib
from typing import Any

import numpy as np

from cranopt._support.arrays import Floats, Integers
from cranopt._support.validate import count, number
from cranopt.conic.backend import Solution, SolveStatus
from cranopt.conic.program import ConeProgram
from cranopt.conic.snapshot import once_per_pattern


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


def checked_tolerance(value: object) -> float:
    """Return the option ``tolerance``."""
    return number("tolerance", value, unlimited=False)


def checked_iterations(value: object) -> int:
    """Return the option ``max_iterations``, which the solvers keep in 32 bits."""
    return count("max_iterations", value, most=2**31 - 1)


def borrowed_matrix(program: ConeProgram) -> Any:
    """Return a snapshot's G by columns, valid until this thread's next call.

    The steps of a local method share one pattern, so only the values need to be copied.
    """
    matrix, order = _by_columns(program)
    matrix.data = program.entry_value[order]
    return matrix


@once_per_pattern
def _by_columns(program: ConeProgram) -> tuple[Any, Integers]:
    matrix = program._replace(entry_value=np.arange(float(len(program.entry_value)))).matrix()
    if not matrix.has_canonical_format:
        raise ValueError("program.entry_column names a column twice in one row")
    return matrix, matrix.data.astype(np.int64)


def finite_or_none(values: Any) -> Floats | None:
    """Return a solver's vector, or None where it holds NaN or infinity."""
    vector = np.asarray(values, dtype=np.float64)
    return vector if np.count_nonzero(np.isfinite(vector)) == vector.size else None


def answer_without_solver(program: ConeProgram) -> Solution | None:
    """Answer the snapshots on which solvers crash or return junk; return None for the others."""
    entries = program.entry_value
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
