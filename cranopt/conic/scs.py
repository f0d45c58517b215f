"""The SCS first-order solver as a back end."""

import functools
import math
import time
from typing import Any

from cranopt._support.arrays import Floats
from cranopt._support.interrupts import deferring_interrupts, pass_on_interrupt
from cranopt.conic._adapter import (
    answer_without_solver,
    borrowed_matrix,
    finite_or_none,
    import_solver,
    positive_number,
    whole_number,
)
from cranopt.conic.backend import Solution, SolveStatus
from cranopt.conic.program import ConeProgram

_SIGINT = -5
_UNFINISHED = (2, -6, -7)  # SCS's guesses when it runs out of iterations or time.
_STATUS = {1: SolveStatus.SOLVED, -2: SolveStatus.INFEASIBLE} | dict.fromkeys(
    _UNFINISHED, SolveStatus.INACCURATE
)
# Iterations times entries between looks at Ctrl-C. Work, unlike time, keeps a solve repeatable.
_WORK_PER_ROUND = 10_000_000


class ScsBackend:
    """Solve cone programs with SCS, from ``start`` where one is given.

    Parameters
    ----------
    tolerance
        On the residuals and the duality gap. A certified bound loses the dual residual times
        the width of each column's limits, so the default is tighter than SCS's own.
    max_iterations
        The solve ends as inaccurate after about this many iterations.
    time_limit
        Likewise, in seconds for each solve. It may be changed between solves.
    """

    name = "scs"

    def __init__(
        self, *, tolerance: float = 1e-5, max_iterations: int = 5000, time_limit: float = math.inf
    ) -> None:
        self.tolerance = positive_number("tolerance", tolerance)
        self.max_iterations = whole_number("max_iterations", max_iterations)
        self.time_limit = positive_number("time_limit", time_limit, finite=False)
        _package()

    def solve(
        self, program: ConeProgram, cutoff: float = math.inf, start: Solution | None = None
    ) -> Solution:
        """Solve ``program``. SCS has no use for ``cutoff``."""
        if (trivial := answer_without_solver(program)) is not None:
            return trivial
        matrix = borrowed_matrix(program)
        guess = _guess(program, matrix, start)
        iterations = 0
        with deferring_interrupts() as watch:
            began = time.perf_counter()
            solver = self._set_up(program, matrix)
            while True:
                answer = solver.solve(iterations > 0 or guess[0] is not None, *guess)
                guess = (None, None, None)  # Later rounds go on from the solver's own iterate.
                flag = answer["info"]["status_val"]
                iterations += max(answer["info"]["iter"], 0)
                seconds = time.perf_counter() - began
                if flag == _SIGINT:
                    if pass_on_interrupt():
                        break
                elif (
                    flag not in _UNFINISHED
                    or watch.interrupted
                    or iterations >= self.max_iterations
                    or seconds >= self.time_limit
                ):
                    break
        status = _STATUS.get(flag, SolveStatus.FAILED)
        if flag == _SIGINT or watch.interrupted:
            status = SolveStatus.INTERRUPTED
        primal, dual = finite_or_none(answer["x"]), finite_or_none(answer["y"])
        return Solution(status, primal, dual, iterations, seconds)

    def _set_up(self, program: ConeProgram, matrix: Any) -> Any:
        """Factorise, and divide the iterations into equal rounds."""
        longest_round = max(50, _WORK_PER_ROUND // (matrix.nnz + 10 * sum(matrix.shape)))
        rounds = math.ceil(self.max_iterations / longest_round)
        return _package().SCS(
            {"A": matrix, "b": program.h, "c": program.c},
            {"l": program.linear_rows, "q": program.cone_sizes},
            linear_solver="qdldl",  # SCS's fastest factorisation for these programs
            verbose=False,
            eps_abs=self.tolerance,
            eps_rel=self.tolerance,
            max_iters=math.ceil(self.max_iterations / rounds),
            # To SCS, zero means no limit.
            time_limit_secs=0.0 if self.time_limit == math.inf else max(self.time_limit, 1e-9),
        )


@functools.cache
def _package() -> Any:
    return import_solver("scs")


def _guess(
    program: ConeProgram, matrix: Any, start: Solution | None
) -> tuple[Floats | None, Floats | None, Floats | None]:
    """Return the primal, dual and slack to begin from, or Nones where ``start`` does not fit."""
    if start is not None and start.primal is not None and start.dual is not None:
        primal, dual = finite_or_none(start.primal), finite_or_none(start.dual)
        if primal is not None and dual is not None and dual.shape + primal.shape == program.shape:
            return primal, dual, program.h - matrix @ primal
    return None, None, None
