"""The ECOS interior-point solver as a back end."""

import functools
import math
import os
import sys
import threading
import time
from typing import Any

from cranopt._support.interrupts import deferring_interrupts, pass_on_interrupt
from cranopt.conic._adapter import (
    answer_without_solver,
    borrowed_matrix,
    checked_iterations,
    checked_tolerance,
    finite_or_none,
    import_solver,
)
from cranopt.conic._ecos_private import took_interrupt
from cranopt.conic.backend import Solution, SolveStatus
from cranopt.conic.program import ConeProgram
from cranopt.conic.snapshot import snapshot

_OUT_OF_ITERATIONS = -1
_STATUS = {
    0: SolveStatus.SOLVED,
    1: SolveStatus.INFEASIBLE,
    10: SolveStatus.INACCURATE,
    11: SolveStatus.INFEASIBLE,
    _OUT_OF_ITERATIONS: SolveStatus.INACCURATE,
}
# ECOS saves the application's SIGINT handler in one global, which a second solve would overwrite.
_one_at_a_time = threading.Lock()


def _forget_the_parents_solve() -> None:
    """A thread that was solving during a fork does not exist in the child, and never ends there."""
    global _one_at_a_time
    was_solving, _one_at_a_time = _one_at_a_time.locked(), threading.Lock()
    if was_solving:
        with deferring_interrupts():  # Its end puts Python's handler back in the place of ECOS's.
            pass


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_the_parents_solve)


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
        self.tolerance = checked_tolerance(tolerance)
        self.max_iterations = checked_iterations(max_iterations)
        _package()

    def solve(
        self, program: ConeProgram, cutoff: float = math.inf, start: Solution | None = None
    ) -> Solution:
        """Solve ``program``. ECOS has no use for ``cutoff`` or ``start``."""
        program = snapshot(program)
        if (trivial := answer_without_solver(program)) is not None:
            return trivial
        matrix = borrowed_matrix(program)
        cones = {"l": program.linear_rows, "q": program.cone_sizes}
        with deferring_interrupts() as watch, _one_at_a_time:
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
