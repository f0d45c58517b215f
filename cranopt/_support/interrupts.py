"""Ctrl-C: the package's one SIGINT handler, and the three ways in which it answers.

Python runs handlers on the main thread alone, so a watch on another thread stays idle.
"""

import math
import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

# The watches that hold the handler, outermost first.
_open: list["InterruptWatch"] = []


class InterruptWatch:
    """Note Ctrl-C within a ``with`` block. The three functions below make one.

    Parameters
    ----------
    absorbs
        How many presses only set `interrupted` and ``cancel``. The next raises KeyboardInterrupt.
    defers
        Hand a press to the previous handler, whichever it is, at the end of the block. A watch
        that does not defer stays idle unless that handler is Python's default.
    """

    def __init__(
        self, absorbs: float, *, defers: bool = False, cancel: threading.Event | None = None
    ) -> None:
        self._absorbs, self._defers, self._cancel = absorbs, defers, cancel
        self._presses = 0
        self._previous: Callable[[int, FrameType | None], Any] | None = None

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C was pressed within the block."""
        return self._presses > 0

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            handler = signal.getsignal(signal.SIGINT)
            if callable(handler) and (self._defers or handler is signal.default_int_handler):
                self._previous = handler
                signal.signal(signal.SIGINT, self._handle)
                _open.append(self)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._previous is not None:
            _open.remove(self)
            signal.signal(signal.SIGINT, self._previous)
            if self._defers and self.interrupted:
                self._previous(signal.SIGINT, None)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self._presses += 1
        if self._presses > self._absorbs:
            raise KeyboardInterrupt
        if self._cancel is not None:
            self._cancel.set()


def catching_interrupts(cancel: threading.Event) -> InterruptWatch:
    """Let a first Ctrl-C set ``cancel``; a second one raises as usual."""
    return InterruptWatch(absorbs=1, cancel=cancel)


def deferring_interrupts() -> InterruptWatch:
    """Hold Ctrl-C back until the block ends, so that an outside solver cannot drop it."""
    return InterruptWatch(absorbs=math.inf, defers=True)


def noting_interrupts() -> InterruptWatch:
    """Let Ctrl-C raise as usual, and remember it in case the exception is caught."""
    return InterruptWatch(absorbs=0)


def interrupt_pending() -> bool:
    """Return whether a Ctrl-C has come within a watch that is still open. Any thread may ask."""
    return any(watch.interrupted for watch in tuple(_open))


def pass_on_interrupt() -> bool:
    """Raise again a SIGINT that a solver's handler took; return False if the process ignores it."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        return False
    signal.raise_signal(signal.SIGINT)
    return True


def ignore_interrupts() -> None:
    """Leave Ctrl-C to the parent, for the rest of this process's life."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
