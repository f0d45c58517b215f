"""Many solves with one set of arguments: in turn on a changing network, or at once on threads."""

import dataclasses
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

from numpy.typing import ArrayLike

from cranopt._support.axes import DRAW_AXES
from cranopt._support.interrupts import catching_interrupts
from cranopt._support.sizes import MAX_DRAWS, MAX_ENTRIES, MAX_THREADS, usable_threads
from cranopt._support.validate import count, numbers
from cranopt.model.fields import differences, values_of
from cranopt.model.problem import Problem
from cranopt.model.result import Design, Result
from cranopt.solving.api import carry_out, warm_up
from cranopt.solving.methods import METHODS
from cranopt.solving.request import Request


class Solver:
    """Solves a changing network again and again, each time from where it last ended.

    It keeps its memory between solves, and `fast` searches for less time the less the channels
    have changed. One solver serves one thread.

    Parameters
    ----------
    problem
        The network. It may be left out if `solve` is given one.
    method
        Any method of `cranopt.solve`.
    bound, history
        False skips the cheap bound, or the history.
    **arguments
        Any other argument of `cranopt.solve` but ``initial``.

    Examples
    --------
    >>> from cranopt import random_problem
    >>> problem = random_problem(rrhs=3, users=4, seed=0)
    >>> solver = Solver(problem)
    >>> first, second = solver.solve(), solver.solve(problem.channels * 1.01)
    >>> second.objective > first.objective
    True
    """

    def __init__(
        self,
        problem: Problem | None = None,
        method: str = "fast",
        *,
        bound: bool = True,
        history: bool = True,
        **arguments: Any,
    ) -> None:
        self._request = _request("Solver", method, bound, history, arguments)
        if problem is not None:
            self._request.network_of(problem, None)
        self._problem = problem
        self._memory: dict[str, Any] = {}
        self._design: Design | None = None

    def solve(self, changed: Problem | ArrayLike | None = None) -> Result:
        """Solve a new problem, or the last one with new channels, or the last one again."""
        if isinstance(changed, Problem):
            problem = changed
        elif self._problem is None:
            raise TypeError("this Solver has no problem yet; pass it a Problem first")
        else:
            problem = self._problem if changed is None else self._problem.replace(channels=changed)
        result = carry_out(self._request, problem, self._start(problem), memory=self._memory)
        self._problem, self._design = problem, result.design
        return result

    def _start(self, problem: Problem) -> Design | None:
        last, design = self._problem, self._design
        if last is None or design is None or last.channels.shape != problem.channels.shape:
            return None
        if not METHODS[self._request.method].resumes:
            return design
        # The method goes on from its own memory, so mending the old design would be wasted.
        changed = differences(values_of(last), values_of(problem))
        return None if "channels" in changed and "allowed_links" not in changed else design

    def __getstate__(self) -> dict[str, Any]:
        # The memory holds views of its own arrays, which a copy would part.
        return vars(self) | {"_memory": {}}

    def reset(self) -> None:
        """Forget the last design, so that the next solve starts from nothing."""
        self._memory, self._design = {}, None


def solve_batch(
    problem: Problem | Iterable[Problem],
    channels: ArrayLike | None = None,
    *,
    method: str = "fast",
    threads: int = 1,
    bound: bool = True,
    history: bool = True,
    **arguments: Any,
) -> list[Result]:
    """Solve many channel draws, and return their results in order.

    Each result equals that of `cranopt.solve`, however many threads there are. After Ctrl-C,
    every draw still has a result, whose termination says if it was interrupted.

    Parameters
    ----------
    problem, channels
        A problem and complex [draw, user, rrh, antenna] to put in its place; or several problems.
    method
        Any method of `cranopt.solve`.
    threads
        How many draws are solved at once.
    bound, history
        False skips the cheap bound, or the history.
    **arguments
        Any other argument of `cranopt.solve` but ``initial``. Limits apply to each draw.

    Examples
    --------
    >>> from cranopt import random_problem
    >>> problems = [random_problem(rrhs=3, users=4, seed=seed) for seed in range(4)]
    >>> len(solve_batch(problems, threads=2))
    4
    """
    request, threads = (
        _request("solve_batch", method, bound, history, arguments),
        usable_threads(count("threads", threads, most=MAX_THREADS)),
    )
    problems = _problems(problem, channels)
    for first in problems[:1]:
        warm_up(request, request.network_of(first, None))
    cancel = threading.Event()
    with catching_interrupts(cancel), ThreadPoolExecutor(threads) as pool:
        try:
            return list(
                pool.map(lambda each: carry_out(request, each, None, cancel=cancel), problems)
            )
        finally:
            cancel.set()


def _request(
    caller: str, method: str, bound: bool, history: bool, arguments: dict[str, Any]
) -> Request:
    known = {field.name for field in dataclasses.fields(Request)} - {"method", "bound", "history"}
    for name in arguments.keys() - known:
        raise TypeError(f"{caller} takes no argument {name!r}; it takes {', '.join(sorted(known))}")
    request = Request.checked(method=method, **arguments)
    return dataclasses.replace(request, bound=bool(bound), history=bool(history))


def _problems(problem: Problem | Iterable[Problem], channels: ArrayLike | None) -> list[Problem]:
    if isinstance(problem, Problem):
        if channels is None:
            raise ValueError(f"channels must be given beside one problem, as {DRAW_AXES}")
        draws = numbers("channels", channels, "iufc", f"a complex array {DRAW_AXES}")
        if draws.ndim != len(DRAW_AXES):
            raise ValueError(f"channels must have the axes {DRAW_AXES}, got shape {draws.shape}")
        count("the number of draws in channels", len(draws), least=0, most=MAX_DRAWS)
        count("the number of entries in channels", draws.size, least=0, most=MAX_ENTRIES)
        return [problem.replace(channels=draw) for draw in draws]
    problems = list(islice(problem, MAX_DRAWS + 1)) if isinstance(problem, Iterable) else [problem]
    count("the number of problems", len(problems), least=0, most=MAX_DRAWS)
    if channels is not None or not all(isinstance(each, Problem) for each in problems):
        raise TypeError(
            "problem must be a Problem with channels beside it, or several Problems alone"
        )
    return problems
