"""What a worker is sent, and what it does with it."""

import functools
import pickle
import time
from typing import Any, NamedTuple

from numpy.typing import NDArray

from cranopt._version import __version__
from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem
from cranopt.study.networks import Arguments, build_problem
from cranopt.study.row import Row, error_row, solve_row


class Task(NamedTuple):
    """One solve. `point` and `method` are their numbers in the store."""

    draw: int
    point: int
    method: int


class Batch(NamedTuple):
    """Some tasks, and all that they need. A worker starts none of them after `seconds`."""

    tasks: list[Task]
    arguments: dict[int, Arguments]
    channels: dict[int, NDArray[Any]]
    methods: dict[int, Any]
    seed: int
    objective: Objective
    designs: bool
    seconds: float
    version: str


def run_batch(batch: Batch) -> list[Row]:
    """Return the rows of the first tasks: at least one, and as many as there is time for."""
    if batch.version != __version__:
        raise RuntimeError(
            f"a worker has cranopt {__version__}, but the study runs on {batch.version}; "
            "install the same version everywhere"
        )
    methods = {
        number: _unpacked(how) if isinstance(how, bytes) else how
        for number, how in batch.methods.items()
    }

    @functools.lru_cache(maxsize=1)
    def problem_of(draw: int, point: int) -> Problem:
        return build_problem(batch.arguments[point], batch.seed, draw, batch.channels.get(draw))

    rows, deadline = [], time.perf_counter() + batch.seconds
    for draw, point, method in batch.tasks:
        try:
            row = solve_row(methods[method], problem_of(draw, point), batch.objective)
        except (Exception, SystemExit) as error:  # noqa: BLE001 - a failed solve is a row
            row = error_row(error)
        rows.append(row if batch.designs else row._replace(design=None))
        if time.perf_counter() >= deadline:
            break
    return rows


@functools.lru_cache(maxsize=64)
def _unpacked(content: bytes) -> Any:
    """Load a method that the driver pickled, and get its kernels ready."""
    how = pickle.loads(content)
    if not callable(how):
        from cranopt.solving.api import warm_up

        warm_up(how)
    return how
