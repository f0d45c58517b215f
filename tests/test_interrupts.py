"""The one SIGINT handler."""

import signal
import threading
from pathlib import Path

import pytest

import cranopt
from cranopt._support.interrupts import (
    catching_interrupts,
    deferring_interrupts,
    interrupt_pending,
    noting_interrupts,
)


def press():
    signal.raise_signal(signal.SIGINT)


def test_a_first_press_cancels_and_a_second_raises():
    cancel = threading.Event()
    with catching_interrupts(cancel):
        assert not interrupt_pending()
        press()
        assert cancel.is_set()
        assert interrupt_pending()
        with pytest.raises(KeyboardInterrupt):
            press()
    assert not interrupt_pending()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_deferred_press_reaches_the_outer_watch_at_the_end():
    cancel = threading.Event()
    with catching_interrupts(cancel):
        with deferring_interrupts() as watch:
            press()
            assert watch.interrupted
            assert not cancel.is_set()
        assert cancel.is_set()


def test_an_inner_watch_leaves_the_press_to_the_outer_one():
    cancel = threading.Event()
    with noting_interrupts() as watch, catching_interrupts(cancel):
        with pytest.raises(KeyboardInterrupt):
            press()
        assert watch.interrupted
    assert not cancel.is_set()


def test_no_other_file_installs_a_handler():
    files = Path(cranopt.__file__).parent.rglob("*.py")
    installers = [path.name for path in files if "signal.signal(" in path.read_text("utf-8")]
    assert installers == ["interrupts.py"]
