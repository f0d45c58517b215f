"""What happens when Python first calls an entry: load its code, or compile and keep it."""

import gc
import hashlib
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import llvmlite
import numba

from cranopt._compile import cache, processors, workers
from cranopt._compile.digest import digest
from cranopt._compile.waiting import clock

# The module whose tasks each compile a part of the solver.
REHEARSALS = "cranopt.solving.rehearsals"
# Gives the tasks that compile what the running solve is about to need.
ahead: ContextVar[Callable[[], Sequence[str]] | None] = ContextVar("ahead", default=None)
# The files whose code this process runs.
in_use: list[str] = []
_tried: set[str] = set()
_workers_allowed = threading.Event()
# In a frozen application, the executable is not Python.
if not getattr(sys, "frozen", False):
    _workers_allowed.set()


def file_names(
    function: Callable[..., Any], argument_types: Any, processor: tuple[str, str, str]
) -> list[str]:
    """Return the names of an entry's code that this processor can run, its own first."""
    facts = (
        digest(function, argument_types),
        sys.implementation.cache_tag,
        numba.__version__,
        llvmlite.__version__,
        bool(numba.config.BOUNDSCHECK),
    )
    stem = f"{function.__module__.removeprefix('cranopt.')}.{function.__name__}"
    keys = (repr((facts, each)).encode() for each in processors.able_to_run(processor))
    return [f"{stem}-{hashlib.sha256(key).hexdigest()[:24]}.code" for key in keys]


def obtain(names: list[str], load: Callable[[bytes], object], build: Callable[[], bytes]) -> None:
    """``load`` one of these files, or ``build`` the first. Other processes wait for that."""
    if _load_any(names, load):
        return
    if (plan := ahead.get()) is not None:
        compile_in_workers(plan(), names[0])
    with cache.only_process(names[0]):
        if not _load_any(names, load):
            clock().keep_waiting()
            with _without_collector():
                cache.write(names[0], build())
            in_use.append(names[0])


def _load_any(names: list[str], load: Callable[[bytes], object]) -> bool:
    for name in names:
        if (code := cache.read(name)) is not None:
            load(code)
            in_use.append(name)
            return True
    return False


def compile_in_workers(tasks: Sequence[str], wanted: str | None = None) -> None:
    """Have other processes run these rehearsals, unless the ``wanted`` file appears meanwhile.

    Whatever they fail to compile is compiled in this process when it is needed.
    """
    tasks = [task for task in tasks if task not in _tried]
    if not tasks or not _workers_allowed.is_set():
        return
    with suppress(OSError), cache.only_process("workers") as has_cache:
        if has_cache and (wanted is None or cache.read(wanted) is None):
            workers.run_all(REHEARSALS, tasks)
    _tried.update(tasks)


def forbid_workers() -> None:
    """Make this process compile for itself."""
    _workers_allowed.clear()


@contextmanager
def _without_collector() -> Iterator[None]:
    """Pause the garbage collector, which would walk the compiler's objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
