"""Names for the array types that the package passes around."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Bools: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]
# Unsigned, so that compiled code indexes with them without testing for a negative value.
Indices: TypeAlias = NDArray[np.uint32]
Flags: TypeAlias = NDArray[np.int8]
# Named scalars that Python and compiled code can both change in place: `record["name"]`.
Record: TypeAlias = Any


def new_record(fields: np.dtype[np.void]) -> Record:
    """Return a record with these fields, all zero."""
    return np.zeros(1, fields)[0]


# Casts for kernels. Arithmetic needs `signed` values; an `unsigned` index skips the test for
# negative ones.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
