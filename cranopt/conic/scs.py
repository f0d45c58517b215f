"""The SCS first-order solver as a back end."""

import functools
import math
import time
from typing import Any

from cranopt._support.arrays import Floats
from cranopt._support.interrupts import deferring_interrupts, pass_on_interrupt
from cranopt._support.validate import number
from cranopt.conic._adapter import (
    answer_without_solver,
    borrowed_matrix,
    checked_iterations,
    checked_tolerance,
    finite_or_none,
    import_solver,
)
from cranopt.conic.backend import Solution, SolveStatus, as_vector
from cranopt.conic.program import ConeProgram
from cranopt.conic.snapshot import snapshot

_SIGINT = -5
_STATUS = {
    1: SolveStatus.SOLVED,
    -2: SolveStatus.INFEASIBLE,
    _SIGINT: SolveStatus.INTERRUPTED,
    # SCS's guesses when it runs out of iterations or time.
    **dict.fromkeys((2, -6, -7), SolveStatus.INACCURATE),
}


class ScsBackend:
    """Solve cone programs with SCS, from ``start`` where one is given.

    Parameters
    ----------
    tolerance
        On the residuals and the duality gap. A certified bound loses the dual residual times
        the width of each column's limits, so the default is tighter than SCS's own.
    max_iterations
        The solve ends as inaccurate after this many iterations.
    time_limit
        Likewise, in seconds for each solve. It may be changed between solves.
    """

    name = "scs"

    def __init__(
        self, *, tolerance: float = 1e-5, max_iterations: int = 5000, time_limit: float = math.inf
    ) -> None:
        self.tolerance = checked_tolerance(tolerance)
        self.max_iterations = checked_iterations(max_iterations)
        self.time_limit = number("time_limit", time_limit)
        _package()

    def solve(
        self, program: ConeProgram, cutoff: float = math.inf, start: Solution | None = None
    ) -> Solution:
        """Solve ``program``. SCS has no use for ``cutoff``."""
        program = snapshot(program)
        if (trivial := answer_without_solver(program)) is not None:
            return trivial
        matrix = borrowed_matrix(program)
        guess = _guess(program, matrix, start)
        with deferring_interrupts() as watch:
            began = time.perf_counter()
            solver = self._set_up(program, matrix)
            while True:
                if self.time_limit < math.inf and _has_update_of_settings():
                    solver.update(time_limit_secs=self._seconds_left(time.perf_counter() - began))
                answer = solver.solve(guess[0] is not None, *guess)
                flag = answer["info"]["status_val"]
                if flag != _SIGINT or pass_on_interrupt():
                    break
            seconds = time.perf_counter() - began
        status = _STATUS.get(flag, SolveStatus.FAILED)
        if watch.interrupted:
            status = SolveStatus.INTERRUPTED
        primal, dual = finite_or_none(answer["x"]), finite_or_none(answer["y"])
        return Solution(status, primal, dual, max(answer["info"]["iter"], 0), seconds)

    def _set_up(self, program: ConeProgram, matrix: Any) -> Any:
        # QDLDL is SCS's fastest factorisation for these programs, and before 3.3 its default.
        choice = {"linear_solver": "qdldl"} if hasattr(_package(), "LinearSolver") else {}
        return _package().SCS(
            {"A": matrix, "b": program.h, "c": program.c},
            {"l": program.linear_rows, "q": program.cone_sizes},
            verbose=False,
            eps_abs=self.tolerance,
            eps_rel=self.tolerance,
            max_iters=self.max_iterations,
            time_limit_secs=self._seconds_left(0.0),
            **choice,
        )

    def _seconds_left(self, spent: float) -> float:
        """Return SCS's time limit, to which zero means none."""
        return 0.0 if self.time_limit == math.inf else max(self.time_limit - spent, 1e-9)


def _has_update_of_settings() -> bool:
    """Return whether SCS, from 3.4 on, lets the time of its setup be taken off its limit."""
    return hasattr(_package(), "SOLVE_SETTINGS")


@functools.cache
def _package() -> Any:
    return import_solver("scs")


def _guess(
    program: ConeProgram, matrix: Any, start: Solution | None
) -> tuple[Floats | None, Floats | None, Floats | None]:
    """Return the primal, dual and slack to begin from, or Nones where ``start`` does not fit."""
    if start is not None:
        rows, columns = program.shape
        primal = finite_or_none(as_vector(start.primal, columns))
        dual = finite_or_none(as_vector(start.dual, rows))
        if primal is not None and dual is not None:
            return primal, dual, program.h - matrix @ primal
    return None, None, None
