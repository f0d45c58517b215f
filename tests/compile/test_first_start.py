"""The first solve of an installation: progress, Ctrl-C, the clock, and prepared code."""

import signal
import subprocess
import sys
import time

import psutil
import pytest
from typer.testing import CliRunner

from cranopt import random_problem, solve
from cranopt._compile import cache, processors, waiting, workers
from cranopt.cli import app
from cranopt.solving import methods
from tests.compile.toys import COUNTED, output_of, start, write

FIRST_SOLVE = """
import signal, cranopt
signal.signal(signal.SIGINT, signal.default_int_handler)
cranopt.solve(cranopt.random_problem())
print("carried on")
"""
TOY = "from toy import twice" + COUNTED.format("twice(2.0)")
needs_baseline = pytest.mark.skipif(
    not processors.includes_baseline(processors.host_features()), reason="needs x86-64-v3"
)


@pytest.mark.skipif(any(cache.PREPARED.glob("*.code")), reason="this installation is prepared")
def test_a_script_sees_progress_and_ctrl_c_ends_it_and_its_workers(tmp_path):
    with start(tmp_path, FIRST_SOLVE, stderr=subprocess.PIPE) as process:
        assert "Compiling the solver" in process.stderr.readline()
        assert "0 of 2 parts" in process.stderr.readline()
        compilers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate()
    assert compilers
    assert not any(each.is_running() for each in compilers)
    assert "CompilingInterrupted" in errors
    assert not output


def test_ctrl_c_while_a_later_part_compiles_keeps_the_design(monkeypatch):
    def compile_the_search(job, options):
        methods.METHODS["fast"].run(job, options)
        signal.raise_signal(signal.SIGINT)
        waiting.clock().keep_waiting()

    monkeypatch.setitem(
        methods.METHODS, "auto", methods.METHODS["auto"]._replace(run=compile_the_search)
    )
    result = solve(random_problem())
    assert (result.status, result.termination) == ("feasible", "interrupted")


def test_the_clock_stands_while_it_waits(monkeypatch):
    clock, moments = waiting.Clock(), iter([1.0, 2.0, 50.0, 51.0])
    monkeypatch.setattr(time, "perf_counter", lambda: next(moments))
    readings = [clock.now()]
    with clock.stopped():
        readings.append(clock.now())
    readings.append(clock.now())
    monkeypatch.undo()
    assert readings == [1.0, 2.0, 3.0]


def test_a_failed_worker_gives_its_error():
    with pytest.raises(ChildProcessError, match="KeyError: 'no such part'"):
        workers.run_all("cranopt.solving.rehearsals", ["no such part"])


@needs_baseline
def test_baseline_code_is_loaded_only_where_it_fits(tmp_path):
    write(tmp_path, toy="@entry\ndef twice(x):\n    return 2 * x\n")
    assert output_of(tmp_path, TOY, processors.BASELINE_SETTINGS) == ["4.0", "compiled"]
    assert output_of(tmp_path, TOY) == ["4.0", "loaded"]
    older = {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": "+sse4.2,-avx,-avx2"}
    assert output_of(tmp_path, TOY, older) == ["4.0", "compiled"]
    other_numba = "import numba; numba.__version__ += '.1'\n"
    assert output_of(tmp_path, other_numba + TOY) == ["4.0", "compiled"]


def test_the_command_prepares_code_that_any_user_finds(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "PREPARED", tmp_path / "prepared")
    assert CliRunner().invoke(app, ["precompile"]).exit_code == 0
    script = (
        "import pathlib, cranopt; from cranopt._compile import cache\n"
        f"cache.PREPARED = pathlib.Path({str(cache.PREPARED)!r})\n"
        "print(cranopt.solve(cranopt.random_problem()).status)"
    )
    assert output_of(tmp_path, script) == ["optimal"]
    assert not (tmp_path / "cache").exists()


def test_the_command_names_a_read_only_installation(monkeypatch):
    monkeypatch.setattr(cache.os, "access", lambda *_: False)
    answer = CliRunner().invoke(app, ["precompile"])
    assert answer.exit_code == 2
    assert "read-only" in answer.output


def test_precompile_reaches_every_entry():
    script = (
        "import importlib, pkgutil, cranopt\n"
        "from cranopt._compile import digest, dispatch\n"
        "cranopt.precompile()\n"
        "for each in pkgutil.walk_packages(cranopt.__path__, 'cranopt.'):\n"
        "    if not each.name.endswith('__main__'): importlib.import_module(each.name)\n"
        "reached = {'cranopt.' + name.partition('-')[0] for name in dispatch.in_use}\n"
        "entries = [each for each, role in digest.ROLES.items() if role == 'entry']\n"
        "print(len(reached) > 9, *{f'{e.__module__}.{e.__name__}' for e in entries} - reached)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["True"]
