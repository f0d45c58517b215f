"""Every use of ECOS's private parts: two C functions of its SIGINT handling.

ECOS takes over SIGINT while it runs, and mostly reports an interrupted solve as an inaccurate one.
"""

import ctypes
import functools

from cranopt.conic._adapter import import_solver

_SIGINT, _FATAL = -4, -7


@functools.cache
def signal_functions() -> ctypes.PyDLL | None:
    """Return ECOS's C library, or None where the build hides its signal handling (Windows)."""
    library = ctypes.PyDLL(import_solver("_ecos").__file__)
    return library if hasattr(library, "check_ctrlc") else None


def took_interrupt(exit_flag: int) -> bool:
    """Return whether ECOS took a SIGINT in the solve that has just ended with ``exit_flag``."""
    library = signal_functions()
    if library is None:
        return exit_flag == _SIGINT
    if exit_flag == _FATAL:  # A failed first factorisation leaves ECOS's handler in place.
        library.remove_ctrlc()
    return bool(library.check_ctrlc())
