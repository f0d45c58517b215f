"""Warnings about input that is valid, but probably not what was meant."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1] / "_")[:-1]


class InputWarning(UserWarning):
    """The input is valid, but its units or its convention look wrong."""


def warn(message: str) -> None:
    """Warn at the caller's own line, however deep in the package this is."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)
