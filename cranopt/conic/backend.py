"""What a cone solver must offer, and what it returns."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from cranopt._support.arrays import Floats
from cranopt.conic.program import ConeProgram


class SolveStatus(StrEnum):
    """What a back end says of its answer. No bound rests on it."""

    SOLVED = "solved"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    CUTOFF = "cutoff"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


@dataclass(frozen=True)
class Solution:
    """A back end's answer.

    Attributes
    ----------
    status
        The solver's own verdict.
    primal
        One value per column, or None.
    dual
        One multiplier per row, with ``c + G.T @ dual`` near zero; for an infeasible program, a
        ray with ``G.T @ dual`` near zero and ``h @ dual`` negative. Or None.
    iterations
        How many iterations the solver took.
    seconds
        The time spent inside the solver itself.
    """

    status: SolveStatus
    primal: Floats | None = None
    dual: Floats | None = None
    iterations: int = 0
    seconds: float = 0.0


def as_vector(values: ArrayLike | None, length: int) -> Floats:
    """Return a back end's vector as a fresh array; all NaN if it is missing or malformed."""
    try:
        if len(values) == length and (vector := np.asarray(values)).ndim == 1:  # type: ignore[arg-type]
            return vector.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    return np.full(length, np.nan)


@runtime_checkable
class Backend(Protocol):
    """A cone solver."""

    def solve(self, program: ConeProgram, cutoff: float, start: Solution | None) -> Solution:
        """Solve ``program`` without changing it.

        The solver may stop once its dual vector shows that the optimum is at least ``cutoff``,
        and may begin from ``start``, the answer to a similar program of the same shape. It is
        free to ignore both.
        """
        ...
