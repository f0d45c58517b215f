"""A study's progress on stderr: a bar on a terminal or in a notebook, and lines in a log."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_LOG_PERIOD = 10.0
_STARTING = "Starting (a method's first use compiles it)"


@contextmanager
def showing_progress(
    done: int, total: int, store: str, *, shown: bool
) -> Iterator[Callable[[int], None]]:
    """Say how many rows are reused, and give a function to call with each number of new ones."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    if done:
        say = partial(console.print, soft_wrap=True) if shown else logging.getLogger("cranopt").info
        say(f"Reusing {done:,} of {total:,} rows from {store!r}")
    if not shown or done == total:
        yield lambda _: None
        return
    if console.is_interactive or console.is_jupyter:
        columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True)
        with Progress(
            "{task.description}",
            *columns,
            console=console,
            refresh_per_second=4,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(_STARTING, total=total, completed=done)
            yield lambda solves: bar.update(task, advance=solves, description="Solving")
        return
    due = 0.0

    def log(solves: int) -> None:
        nonlocal done, due
        done += solves
        if done == total or time.monotonic() >= due:
            console.print(f"{done:,} of {total:,} solves done")
            due = time.monotonic() + _LOG_PERIOD

    log(0)
    yield log
