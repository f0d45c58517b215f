"""What happens when Python first calls an entry: load its code, or compile and keep it."""

import gc
import hashlib
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import llvmlite
import numba

from cranopt._compile import cache as disk
from cranopt._compile.digest import digest


def file_name(function: Callable[..., Any], argument_types: Any, processor: object) -> str:
    """Return the name of an entry's code for these types, this processor and these versions."""
    facts = (
        digest(function, argument_types),
        processor,
        sys.implementation.cache_tag,
        numba.__version__,
        llvmlite.__version__,
        numba.config.BOUNDSCHECK,
    )
    key = hashlib.sha256(repr(facts).encode()).hexdigest()[:24]
    return f"{function.__module__.removeprefix('cranopt.')}.{function.__name__}-{key}.code"


def obtain(name: str, load: Callable[[bytes], object], build: Callable[[], bytes]) -> None:
    """``load`` a file of the cache, or ``build`` it. One process builds while the others wait."""
    if (code := disk.read(name)) is None:
        with disk.compiling(name):
            if (code := disk.read(name)) is None:
                _announce()
                disk.write(name, build())
                return
    load(code)


@contextmanager
def without_collector() -> Iterator[None]:
    """Pause the garbage collector, which would walk the compiler's objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@cache
def _announce() -> None:
    logging.getLogger("cranopt").info(
        "Compiling the solver. This takes a minute or two, once per installation."
    )
