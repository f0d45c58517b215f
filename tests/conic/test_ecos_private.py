"""The private parts of ECOS that the adapter relies on are there, and still do their job."""

import os
import signal
import sys
import threading

import pytest

from cranopt.conic._ecos_private import signal_functions, took_interrupt
from tests.conic.programs import solvable

ecos = pytest.importorskip("ecos")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the build exports no flag")


def test_the_flag_shows_a_signal_that_ecos_took_and_python_never_saw():
    program, _ = solvable(0, columns=120, linear_rows=300)
    cones = {"l": program.linear_rows, "q": program.cone_sizes}

    def solve():
        answer = ecos.solve(program.c, program.matrix(), program.h, cones, verbose=False)
        return took_interrupt(answer["info"]["exitFlag"])

    def press_until_done():
        # One signal could fall into ECOS's setup, where Python still gets it.
        while not done.wait(0.002):
            os.kill(os.getpid(), signal.SIGINT)

    assert signal_functions() is not None
    done, sender = threading.Event(), threading.Thread(target=press_until_done)
    previous = signal.signal(signal.SIGINT, lambda number, frame: None)
    sender.start()
    try:
        taken = any(solve() for _ in range(50))
    finally:
        done.set()
        sender.join()
        signal.signal(signal.SIGINT, previous)
    assert taken
    assert not solve()


def test_a_handler_that_a_fatal_exit_leaves_behind_is_removed():
    signal_functions().init_ctrlc()
    signal.raise_signal(signal.SIGINT)
    assert took_interrupt(-7)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
