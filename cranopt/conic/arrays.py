"""Make a cone program from ordinary arrays."""

from collections.abc import Iterable
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cranopt._support.arrays import Floats
from cranopt._support.sizes import require_memory
from cranopt._support.validate import count, numbers, require_finite
from cranopt.conic.program import ConeProgram, require_program_size


def program_from_arrays(
    c: ArrayLike,
    G: Any,
    h: ArrayLike,
    *,
    linear_rows: int,
    cone_sizes: Iterable[int],
    lower: ArrayLike,
    upper: ArrayLike,
    blocks: Iterable[int] | None = None,
) -> ConeProgram:
    """Return the program: minimise ``c @ x`` such that ``h - G @ x`` lies in the cone.

    Parameters
    ----------
    c, G, h
        Finite, real data, which is copied. G is dense or any SciPy sparse matrix.
    linear_rows
        How many of the first rows are plain inequalities.
    cone_sizes
        The number of rows in each second-order cone that follows them.
    lower, upper
        Finite limits, a number or one per column, within which a certified bound holds. They
        are not constraints.
    blocks
        The number of columns in each of some consecutive blocks: a hint that solvers may use.
        Without it the native solver looks for blocks itself, in any order of the columns.

    Examples
    --------
    The lowest point of the unit disc:

    >>> program = program_from_arrays(
    ...     [0, 1], [[0, 0], [1, 0], [0, 1]], [1, 0, 0],
    ...     linear_rows=0, cone_sizes=[3], lower=-1, upper=1,
    ... )
    >>> program.shape
    (3, 2)
    """
    require_program_size(columns=length_hint(c), rows=length_hint(h), entries=0)
    cost, offset = _finite("c", c, dimensions=(1,)), _finite("h", h, dimensions=(1,))
    rows, columns = len(offset), len(cost)
    if columns == 0:
        raise ValueError("c is empty; a program needs at least one column")
    matrix = _canonical_rows(G, (rows, columns))
    linear_rows = count("linear_rows", linear_rows, least=0)
    cone_start = _starts("cone_sizes", cone_sizes, first=linear_rows, end=rows)
    if cone_start[-1] != rows:
        raise ValueError(
            f"linear_rows and cone_sizes must add up to the {rows} rows of h, got {cone_start[-1]}"
        )
    block_start = _starts("blocks", [columns] if blocks is None else blocks, first=0, end=columns)
    if block_start[-1] != columns:
        raise ValueError(f"blocks must add up to the {columns} columns, got {block_start[-1]}")
    low, high = _limit("lower", lower, columns), _limit("upper", upper, columns)
    if (low > high).any():
        at = np.argmax(low > high)
        raise ValueError(f"lower must not exceed upper, got {low[at]} > {high[at]} in column {at}")

    program = ConeProgram.allocate(columns=columns, rows=rows, entries=matrix.nnz)
    program.cost[:] = cost
    program.offset[:] = offset
    program.lower_limit[:] = low
    program.upper_limit[:] = high
    program.row_start[:] = matrix.indptr
    program.entry_column[:] = matrix.indices
    program.entry_value[:] = matrix.data
    program.cone_start[: len(cone_start)] = cone_start
    program.block_start[: len(block_start)] = block_start
    used = program.used
    used["columns"], used["rows"], used["entries"] = columns, rows, matrix.nnz
    used["linear_rows"] = linear_rows
    used["cones"], used["blocks"] = len(cone_start) - 1, len(block_start) - 1
    return program


def _finite(name: str, values: ArrayLike, *, dimensions: tuple[int, ...]) -> Floats:
    require_memory(name, 8.0 * length_hint(values), "pass less")
    array = numbers(name, values, "biuf", "real numbers")
    if array.ndim not in dimensions:
        raise ValueError(f"{name} must be {dimensions[-1]}-dimensional, got shape {array.shape}")
    require_memory(name, 8.0 * array.size, "pass less, or G as a sparse matrix")
    array = array.astype(np.float64)
    require_finite(name, array)
    return array


def _canonical_rows(values: Any, shape: tuple[int, int]) -> Any:
    """Return a copy of G by rows, with sorted columns and no duplicates."""
    from scipy.sparse import csr_matrix, issparse

    if not issparse(values):
        values = _finite("G", values, dimensions=(2,))
    if values.shape != shape:
        raise ValueError(f"G must have shape (len(h), len(c)) = {shape}, got {values.shape}")
    entries = values.nnz if issparse(values) else int(np.count_nonzero(values))
    require_program_size(columns=shape[1], rows=shape[0], entries=entries)
    if issparse(values):
        values = _whole_copy(values)
    matrix = csr_matrix(values)
    matrix.sum_duplicates()
    matrix.data = _finite("the entries of G", matrix.data, dimensions=(1,))
    return matrix


def _whole_copy(sparse: Any) -> Any:
    """Return a copy whose indices are in range. SciPy's conversions crash on any that is not."""
    try:
        copy = sparse.copy() if sparse.format in ("csr", "csc", "bsr", "coo") else sparse.tocsr()
        if copy.format != "coo":  # That format checks itself when it is copied.
            if (np.diff(copy.indptr) < 0).any():
                raise ValueError("indptr must not decrease")
            copy.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"G is not a valid sparse matrix: {error}") from None
    return copy


def _limit(name: str, values: ArrayLike, columns: int) -> Floats:
    limit = _finite(name, values, dimensions=(0, 1))
    if limit.ndim == 1 and len(limit) != columns:
        raise ValueError(f"{name} must be a number or {columns} numbers, got {len(limit)}")
    return np.broadcast_to(limit, columns)


def _starts(name: str, sizes: Iterable[int], *, first: int, end: int) -> list[int]:
    """Return where each part begins and where the last one ends, but stop once past ``end``."""
    if not isinstance(sizes, Iterable):
        raise TypeError(f"{name} must be a list of sizes, got {sizes!r}")
    starts = [first]
    for size in sizes:
        starts.append(starts[-1] + count(f"each of {name}", size))
        if starts[-1] > end:
            break
    return starts
