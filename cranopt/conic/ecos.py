"""The ECOS interior-point solver as a back end."""

import functools
import math
import threading
import time
from typing import Any

from cranopt._support.interrupts import deferring_interrupts, pass_on_interrupt
from cranopt.conic._adapter import (
    answer_without_solver,
    borrowed_matrix,
    finite_or_none,
    import_solver,
    positive_number,
    whole_number,
)
from cranopt.conic._ecos_private import took_interrupt
from cranopt.conic.backend import Solution, SolveStatus
from cranopt.conic.program import ConeProgram

_OUT_OF_ITERATIONS = -1
_STATUS = {
    0: SolveStatus.SOLVED,
    1: SolveStatus.INFEASIBLE,
    10: SolveStatus.INACCURATE,
    11: SolveStatus.INFEASIBLE,
    _OUT_OF_ITERATIONS: SolveStatus.INACCURATE,
}
# ECOS saves the application's SIGINT handler in one global, which a second solve would overwrite.
_ONE_AT_A_TIME = threading.Lock()


class EcosBackend:
    """Solve cone programs with ECOS, one at a time in a process.

    Parameters
    ----------
    tolerance
        On the residuals and the duality gap.
    max_iterations
        The solve ends as inaccurate after this many iterations.
    """

    name = "ecos"

    def __init__(self, *, tolerance: float = 1e-8, max_iterations: int = 100) -> None:
        self.tolerance = positive_number("tolerance", tolerance)
        self.max_iterations = whole_number("max_iterations", max_iterations)
        _package()

    def solve(
        self, program: ConeProgram, cutoff: float = math.inf, start: Solution | None = None
    ) -> Solution:
        """Solve ``program``. ECOS has no use for ``cutoff`` or ``start``."""
        if (trivial := answer_without_solver(program)) is not None:
            return trivial
        matrix = borrowed_matrix(program)
        cones = {"l": program.linear_rows, "q": program.cone_sizes}
        with deferring_interrupts() as watch, _ONE_AT_A_TIME:
            began = time.perf_counter()
            while True:
                answer = _package().solve(
                    program.c,
                    matrix,
                    program.h,
                    cones,
                    verbose=False,
                    feastol=self.tolerance,
                    abstol=self.tolerance,
                    reltol=self.tolerance,
                    max_iters=self.max_iterations,
                )
                flag = answer["info"]["exitFlag"]
                took_signal = took_interrupt(flag)
                if not took_signal or pass_on_interrupt():
                    break
            seconds = time.perf_counter() - began
        status = _STATUS.get(flag, SolveStatus.FAILED)
        primal = None if status is SolveStatus.INFEASIBLE else finite_or_none(answer["x"])
        if took_signal or watch.interrupted:
            status = SolveStatus.INTERRUPTED
        return Solution(
            status, primal, finite_or_none(answer["z"]), answer["info"]["iter"], seconds
        )


@functools.cache
def _package() -> Any:
    return import_solver("ecos")
