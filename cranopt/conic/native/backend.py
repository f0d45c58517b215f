"""The native solver behind the back-end protocol."""

import math
import threading
import time

import numpy as np

from cranopt._compile.jit import entry
from cranopt._support.arrays import Floats
from cranopt.conic._adapter import positive_number, whole_number
from cranopt.conic.backend import Solution, SolveStatus
from cranopt.conic.certificate import as_vector, certify
from cranopt.conic.native import interior
from cranopt.conic.native.interior import Goal
from cranopt.conic.native.workspace import Workspace, matrix_size, operations
from cranopt.conic.program import ConeProgram

_WARM_GAP = 1e-3
# About 20 ms of work, after which Python gets to see signals and the clock.
_OPERATIONS_PER_CALL = 5e7


@entry
def _begin(program: ConeProgram, work: Workspace, primal: Floats, dual: Floats, gap: float) -> bool:
    return interior.begin(program, work, primal, dual, gap)


@entry
def _iterate(
    program: ConeProgram, work: Workspace, primal: Floats, dual: Floats, goal: Goal, count: int
) -> int:
    return interior.iterate(program, work, primal, dual, goal, count)


class NativeBackend:
    """A compiled interior-point solver that exploits a program's declared blocks of columns.

    Parameters
    ----------
    tolerance
        The duality gap, and the violation of any row, at which a program counts as solved.
    max_iterations
        The most iterations of one solve.
    time_limit
        Seconds after which a solve returns its current iterate.
    """

    name = "native"

    def __init__(
        self, *, tolerance: float = 1e-7, max_iterations: int = 80, time_limit: float = math.inf
    ) -> None:
        self.tolerance = positive_number("tolerance", tolerance)
        self.max_iterations = whole_number("max_iterations", max_iterations)
        self.time_limit = positive_number("time_limit", time_limit, finite=False)

    def solve(
        self, program: ConeProgram, cutoff: float = math.inf, start: Solution | None = None
    ) -> Solution:
        """Solve ``program``; see `Backend.solve`."""
        rows, columns = program.shape
        if start is not None and start.status == SolveStatus.SOLVED:
            primal, dual = as_vector(start.primal, columns), as_vector(start.dual, rows)
            warm = self._solve_from(program, cutoff, primal, dual, _WARM_GAP)
            if warm.status not in (SolveStatus.FAILED, SolveStatus.INACCURATE):
                return warm
        middle = 0.5 * (program.lower + program.upper)
        return self._solve_from(program, cutoff, middle, np.zeros(rows), 1.0)

    def _solve_from(
        self, program: ConeProgram, cutoff: float, primal: Floats, dual: Floats, gap: float
    ) -> Solution:
        began = time.perf_counter()
        work = _started_workspace(program, primal, dual, gap)
        tolerance = float(self.tolerance)
        goal = Goal(float(cutoff), 0.0, tolerance, tolerance, int(self.max_iterations))
        count = 1 + int(_OPERATIONS_PER_CALL / operations(work))
        deadline = began + self.time_limit
        verdict = _iterate(program, work, primal, dual, goal, count)
        while verdict == interior.RUNNING and time.perf_counter() < deadline:
            verdict = _iterate(program, work, primal, dual, goal, count)
        seconds = time.perf_counter() - began

        status = SolveStatus.SOLVED
        if verdict != interior.SOLVED:
            bound = certify(program, dual)
            if bound == math.inf:
                status = SolveStatus.INFEASIBLE
            elif bound >= cutoff:
                status = SolveStatus.CUTOFF
            else:
                usable = bound > -math.inf and work.state["iterations"] > 0
                status = SolveStatus.INACCURATE if usable else SolveStatus.FAILED
        return Solution(status, primal, dual, int(work.state["iterations"]), seconds)


_per_thread = threading.local()


def _started_workspace(program: ConeProgram, primal: Floats, dual: Floats, gap: float) -> Workspace:
    """Begin a solve in this thread's workspace, which grows to fit."""
    capacity = len(program.cost), len(program.offset), len(program.entry_value)
    if getattr(_per_thread, "capacity", None) != capacity:
        _per_thread.work, _per_thread.capacity = Workspace.allocate(program, 0), capacity
    work: Workspace = _per_thread.work
    if not _begin(program, work, primal, dual, gap):
        size = work.arrow.size
        matrix_values = matrix_size(int(size["height"]), int(size["stride"]), 0)
        work = _per_thread.work = Workspace.allocate(program, matrix_values)
        _begin(program, work, primal, dual, gap)
    return work
