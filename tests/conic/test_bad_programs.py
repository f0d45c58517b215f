"""No array or count that reaches cranopt.conic crashes or hangs the interpreter."""

import itertools
import math
import threading
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse

from cranopt.conic import (
    ConeProgram,
    Solution,
    SolveStatus,
    certify,
    program_from_arrays,
    resolve_backend,
)
from tests.conic.programs import solvable
from tests.conic.test_program_from_arrays import GOOD

HUGE = 10**10


def counted(name, value):
    return lambda program: program.used.__setitem__(name, value)


def indexed(name, at, value):
    return lambda program: getattr(program, name).__setitem__(at, value)


def replaced(name, change):
    return lambda program: program._replace(**{name: change(getattr(program, name))})


DAMAGE = {
    **{
        f"{name} {value}": counted(name, value)
        for name in ("columns", "rows", "linear_rows", "cones", "entries", "blocks")
        for value in (-1, 10**6, 2**62)
    },
    "too few columns": counted("columns", 3),
    "too few rows": counted("rows", 30),
    "column": indexed("entry_column", 5, 2**31),
    "row start": indexed("row_start", 5, 2**31),
    "cone start": indexed("cone_start", 2, 2**31),
    "empty cone": indexed("cone_start", 1, 24),
    "block start": indexed("block_start", 1, 5),
    "short": replaced("entry_value", lambda values: values[:3]),
    "type": replaced("entry_column", lambda values: values.astype(np.int8)),
    "axes": replaced("cost", lambda values: values[:, None]),
    "list": replaced("offset", list),
    "record": replaced("used", lambda used: used.item()),
    "no program": tuple,
}


@pytest.fixture(params=["native", "ecos", "scs", "clarabel", "certify"])
def call(request):
    if request.param == "certify":
        return lambda program, start=None: certify(program, start.dual if start else np.ones(43))
    if request.param != "native":
        pytest.importorskip(request.param)
    return lambda program, start=None: resolve_backend(request.param).solve(
        program, math.inf, start
    )


def test_a_damaged_program_is_refused_even_just_after_it_was_whole(call):
    for damage in DAMAGE.values():
        program, _ = solvable(0)
        call(program)
        with pytest.raises((TypeError, ValueError), match=r"program"):
            call(damage(program) or program)


def test_strided_and_read_only_buffers_give_the_same_answer():
    program, _ = solvable(0)
    odd = ConeProgram(program.used, *(np.repeat(buffer, 2)[::2] for buffer in program[1:]))
    odd.cost.flags.writeable = False
    solve = resolve_backend().solve
    assert np.array_equal(solve(odd).primal, solve(program).primal)


def test_another_thread_may_damage_a_program_during_its_solves(call):
    program, _ = solvable(0, columns=40, linear_rows=80)
    done, whole = threading.Event(), program.entry_column.copy()

    def damage():
        while not done.wait(1e-4):
            program.entry_column[:] = 2**31 if program.entry_column[0] == whole[0] else whole

    thread, answers = threading.Thread(target=damage), []
    expected = call(program)
    thread.start()
    try:
        while len(answers) < 10:
            with suppress(ValueError):
                answers.append(call(program))
    finally:
        done.set()
        thread.join()
    for answer in answers:
        assert np.array_equal(getattr(answer, "dual", answer), getattr(expected, "dual", expected))


@pytest.mark.parametrize(
    "vector", ["text", 3.0, [[1.0], []], range(HUGE), np.broadcast_to(1.0, (43, HUGE))], ids=type
)
def test_a_malformed_start_or_dual_is_of_no_use_and_no_harm(call, vector):
    answer = call(solvable(0)[0], Solution(SolveStatus.SOLVED, vector, vector))
    assert answer == -math.inf or answer.status is SolveStatus.SOLVED


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_a_sparse_matrix_with_an_index_out_of_range_is_refused(form):
    G = sparse.csr_matrix(GOOD["G"]).asformat(form)
    (G.row if form == "coo" else G.indices)[1] = 2**30
    with pytest.raises(ValueError, match="G is not a valid sparse matrix"):
        program_from_arrays(**GOOD | {"G": G})


@pytest.mark.parametrize("name", ["entry_column", "row_start"])
def test_the_matrix_of_a_damaged_program_is_refused(name):
    program, _ = solvable(0)
    getattr(program, name)[5] = 2**30
    with pytest.raises(ValueError, match=name):
        program.matrix()


@pytest.mark.parametrize(
    "arguments",
    [
        {"c": range(HUGE)},
        {"h": np.broadcast_to(1.0, HUGE)},
        {"G": np.broadcast_to(1.0, (10**5, 10**5))},
        {"lower": range(HUGE)},
        {"linear_rows": 10**30},
        {"cone_sizes": itertools.repeat(1)},
        {"blocks": itertools.repeat(1)},
    ],
    ids=lambda arguments: next(iter(arguments)),
)
def test_oversized_input_is_refused_before_it_is_copied(arguments):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"the limit is|must add up"):
            program_from_arrays(**GOOD | arguments)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("size", [-1, 1.5, HUGE])
def test_allocate_refuses_a_bad_count(size):
    with pytest.raises((TypeError, ValueError), match="rows"):
        ConeProgram.allocate(columns=1, rows=size, entries=1)
