"""The native solver finds a program's blocks, and says when there are none."""

import numpy as np
import pytest
from scipy import sparse

import cranopt
from cranopt.conic import NativeBackend, SolveStatus, certify
from cranopt.conic.native import backend as native
from cranopt.conic.native.structure import in_blocks, one_block_cost
from cranopt.conic.snapshot import snapshot
from tests.conic.programs import least_power, make, violation

pytestmark = pytest.mark.filterwarnings("error::cranopt.InputWarning")
PROBLEM = cranopt.random_problem(rrhs=7, users=10, seed=0)
USERS = [28] * 10


def widths(program):
    return np.diff(in_blocks(snapshot(program)).pattern.block_start).tolist()


def shuffled(program, seed):
    order = np.random.default_rng(seed).permutation(program.shape[1])
    data = program.c[order], program.matrix()[:, order], program.h
    return make(*data, program.linear_rows, program.cone_sizes, limit=program.upper[0])


def assert_optimal(program, solution):
    """The point and the certificate prove each other optimal."""
    value = program.c @ solution.primal
    assert violation(program, solution.primal) <= 1e-6
    assert certify(program, solution.dual) == pytest.approx(value, rel=1e-5, abs=1e-6)


def boxed(G, seed=0):
    """Return a random cost over G x <= 1, within the unit box."""
    columns = G.shape[1]
    G = sparse.vstack([G, sparse.eye(columns), -sparse.eye(columns)])
    cost = np.random.default_rng(seed).standard_normal(columns)
    return make(cost, G, np.ones(G.shape[0]), G.shape[0], limit=1.0)


def scattered(columns):
    where = np.random.default_rng(0).integers(columns, size=8 * columns)
    starts = np.arange(0, len(where) + 1, 4)
    return boxed(sparse.csr_matrix((np.ones(len(where)), where, starts), (2 * columns, columns)))


@pytest.mark.parametrize(
    "form", [{}, {"per_rrh": False}, {"by_parts": True}, {"real_signal": True}]
)
@pytest.mark.parametrize("shuffle", [False, True])
def test_each_users_beamformer_is_a_block_in_any_order(form, shuffle):
    program = least_power(PROBLEM, **form)
    program = shuffled(program, 0) if shuffle else program
    assert sorted(widths(program)) == [1, *USERS]
    solution = NativeBackend().solve(program)
    assert solution.status is SolveStatus.SOLVED
    assert_optimal(program, solution)
    assert NativeBackend().solve(program, start=solution).iterations < solution.iterations


@pytest.mark.parametrize("real_signal", [False, True])
def test_a_hint_gives_the_same_optimum(real_signal):
    program = least_power(PROBLEM, real_signal=real_signal, blocks=[*USERS, 1])
    assert_optimal(program, NativeBackend().solve(program))


@pytest.mark.parametrize("seed", range(12))
def test_blocks_that_a_few_rows_link_are_found_and_solved(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 25, 15)
    own = sparse.block_diag([rng.standard_normal((rng.integers(1, 2 * n + 1), n)) for n in sizes])
    density = rng.choice([0.02, 0.3, 1.0], (6, 1))
    linking = rng.standard_normal((6, sizes.sum())) * (rng.random((6, sizes.sum())) < density)
    program = shuffled(boxed(sparse.vstack([own, sparse.csr_matrix(linking)]), seed), seed)
    assert in_blocks(snapshot(program)).cost < one_block_cost(program) / 20
    assert_optimal(program, NativeBackend().solve(program))


def test_a_column_that_only_the_border_holds_is_not_left_as_a_singular_block():
    inner = boxed(sparse.block_diag([np.ones((2, 10))] * 12))
    link = np.r_[np.ones(120), -1.0]
    G = sparse.vstack([sparse.hstack([inner.matrix(), np.zeros((inner.shape[0], 1))]), link[None]])
    program = make(np.r_[inner.c, 0.5], G, np.r_[inner.h, 0.0], G.shape[0], limit=200.0)
    assert 1 not in widths(program)
    assert_optimal(program, NativeBackend().solve(program))


def test_blocks_that_fail_give_way_to_one_block(monkeypatch):
    solve = native._solve

    def failing_in_blocks(program, run, guess):
        if program.used["blocks"] > 1:
            run = run._replace(goal=run.goal._replace(max_iterations=2))
        return solve(program, run, guess)

    monkeypatch.setattr(native, "_solve", failing_in_blocks)
    program = least_power(PROBLEM)
    assert_optimal(program, NativeBackend().solve(program))


def test_a_large_program_without_structure_names_a_better_back_end():
    with pytest.warns(cranopt.InputWarning, match=r"no structure.*900 columns.*'scs'"):
        NativeBackend(max_iterations=1).solve(scattered(900))
    NativeBackend(max_iterations=1).solve(scattered(200))
    NativeBackend(max_iterations=1).solve(least_power(cranopt.random_problem(rrhs=19, users=30)))


def test_a_newton_matrix_past_the_limit_is_refused():
    with (
        pytest.warns(cranopt.InputWarning),
        pytest.raises(ValueError, match=r"the limit is 4 GB.*'scs'"),
    ):
        NativeBackend().solve(scattered(30_000))
