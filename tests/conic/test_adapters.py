"""What the outside solvers' adapters do beyond conformance, and how back ends are named."""

import math
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import cranopt
from cranopt.conic import ClarabelBackend, EcosBackend, ScsBackend, SolveStatus, resolve_backend
from cranopt.conic._adapter import import_solver
from tests.conic.programs import least_power, solvable


def installed(kind):
    pytest.importorskip(kind.name)
    return kind


def solve_under(handler, backend, program, delay=0.02):
    """Solve again and again until a SIGINT has been sent; return the answers."""
    sender = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, handler)
    answers = []
    try:
        sender.start()
        while sender.is_alive():
            answers.append(backend.solve(program))
    finally:
        sender.join()
        signal.signal(signal.SIGINT, previous)
    return answers


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("kind", [EcosBackend, ScsBackend, ClarabelBackend])
def test_ctrl_c_ends_a_long_solve_unless_it_is_ignored(kind):
    backend = installed(kind)(tolerance=1e-30, max_iterations=1000)
    program, _ = solvable(0, columns=120, linear_rows=300)
    whole = backend.solve(program)
    # A signal can fall into a setup or a last iteration, so it is tried at several moments.
    assert any(
        answer.status is SolveStatus.INTERRUPTED and answer.iterations < whole.iterations
        for tries in range(1, 30)
        for answer in solve_under(lambda number, frame: None, backend, program, 0.02 * tries)
    )
    assert {answer.status for answer in solve_under(signal.SIG_IGN, backend, program)} <= {
        whole.status
    }


@pytest.mark.parametrize("kind", [ScsBackend, ClarabelBackend])
@pytest.mark.parametrize("seconds_left", [1e-9, 0.0, -1.0])
def test_a_deadline_ends_a_solve(kind, seconds_left):
    backend = installed(kind)()
    program, _ = solvable(0)
    whole = backend.solve(program)
    backend.time_limit = seconds_left
    cut = backend.solve(program)
    assert cut.status is SolveStatus.INACCURATE
    assert cut.iterations < whole.iterations


def test_scs_gains_from_a_start():
    backend, (program, _) = ScsBackend(), solvable(0)
    cold = backend.solve(program)
    assert backend.solve(program, math.inf, cold).iterations < cold.iterations / 2


def test_scs_takes_the_iterations_of_one_plain_call():
    program = least_power(cranopt.random_problem(rrhs=19, users=30, seed=0))
    plain = pytest.importorskip("scs").solve(
        {"A": program.matrix(), "b": program.h, "c": program.c},
        {"q": program.cone_sizes},
        eps_abs=1e-5,
        eps_rel=1e-5,
        verbose=False,
    )
    solution = ScsBackend().solve(program)
    assert solution.status is SolveStatus.SOLVED
    # SCS rescales only after 100 iterations of one call. Its factorisations round differently.
    assert 100 < solution.iterations <= 1.25 * plain["info"]["iter"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_child_solves_on_ecos_though_a_thread_of_its_parent_was_solving():
    installed(EcosBackend)
    script = """
import os, signal, threading
from cranopt.conic import EcosBackend, ecos
from tests.conic.programs import solvable

def solve_for_ever(program):
    while True:
        EcosBackend().solve(program)

signal.signal(signal.SIGINT, signal.default_int_handler)
long, _ = solvable(0, columns=120, linear_rows=300)
threading.Thread(target=solve_for_ever, args=(long,), daemon=True).start()
for _ in range(3):
    while not ecos._one_at_a_time.locked():
        pass
    if os.fork() == 0:
        signal.alarm(60)
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            print(EcosBackend().solve(solvable(0)[0]).status, flush=True)
        os._exit(0)
    os.wait()
os._exit(0)
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[2])
    assert output.split() == [b"solved"] * 3


@pytest.mark.parametrize("kind", [EcosBackend, ScsBackend, ClarabelBackend])
@pytest.mark.parametrize("option", ["tolerance", "max_iterations"])
@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, "1", True, 10**400])
def test_bad_options_are_named(kind, option, value):
    with pytest.raises((TypeError, ValueError), match=option):
        kind(**{option: value})


def test_names_and_objects():
    backend = ScsBackend()
    assert resolve_backend(backend) is backend
    assert resolve_backend(None).name == "native"
    with pytest.raises(ValueError, match=r"backend must be one of 'native'.*'mosek'"):
        resolve_backend("mosek")
    with pytest.raises(TypeError, match=r"pass ScsBackend\(\)"):
        resolve_backend(ScsBackend)
    with pytest.raises(TypeError, match=r"solve\(program, cutoff, start\)"):
        resolve_backend(3)


def test_a_missing_package_is_named_with_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    with pytest.raises(ImportError, match="pip install clarabel"):
        import_solver("clarabel")
