"""The public builder, against closed forms, the judge and programs stacked by hand."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cranopt
from cranopt import BeamProgram, random_problem
from cranopt.conic import Solution, SolveStatus, resolve_backend
from examples.own_method import sum_rate_by_sca
from tests.conic.programs import least_power

PROBLEM = random_problem(rrhs=3, users=4, fronthaul_capacity=math.inf, seed=0)
NEED = math.sqrt(math.e - 1)


class ReleasedBackend:
    """Reads only what the first release's protocol offers."""

    def solve(self, program, cutoff, start):
        scs = pytest.importorskip("scs")
        data = {"A": program.matrix(), "b": program.h, "c": program.c}
        cones = {"l": program.linear_rows, "q": program.cone_sizes}
        answer = scs.solve(data, cones, eps_abs=1e-8, eps_rel=1e-8, verbose=False)
        return Solution(SolveStatus.SOLVED, answer["x"], answer["y"])


@pytest.fixture(params=["native", "ecos", "scs", "clarabel", "released"])
def backend(request):
    if request.param == "released":
        return ReleasedBackend()
    if request.param != "native":
        pytest.importorskip(request.param)
    return type(resolve_backend(request.param))(tolerance=1e-7)


def least_norm(problem):
    program = BeamProgram(problem)
    norm = program.add_variables(lower=0, upper=3)
    program.add_norm_limits(norm, program.beamformers)
    program.minimise(norm)
    return program


def received(problem, beams):
    return np.einsum("kba,jba->kj", problem.channels, beams) / np.sqrt(problem.noise_power)[:, None]


def assert_same_program(one, other):
    one, other = one.standard_form(), other.standard_form()
    assert (one.linear_rows, one.cone_sizes) == (other.linear_rows, other.cone_sizes)
    assert np.array_equal(one.matrix().toarray(), other.matrix().toarray())
    for name in ("c", "h", "lower", "upper"):
        assert np.array_equal(getattr(one, name), getattr(other, name))


def test_least_power_is_that_of_the_program_stacked_by_hand(backend):
    program, by_hand = least_norm(PROBLEM), least_power(PROBLEM)
    program.add_sinr_cones(program.signals.real / NEED)
    answer = program.solve(backend)
    optimum = by_hand.c @ resolve_backend().solve(by_hand).primal
    assert answer.status == "solved"
    assert answer.objective == pytest.approx(optimum, rel=1e-4)
    assert np.linalg.norm(answer.beamformers) == pytest.approx(optimum, rel=1e-4)
    assert 0.99 * optimum <= answer.bound <= optimum * (1 + 1e-5)
    assert cranopt.check(PROBLEM, answer.beamformers).sinr == pytest.approx(NEED**2, rel=1e-3)


def test_equalities_give_the_pseudo_inverse(backend):
    program, scaled = least_norm(PROBLEM), PROBLEM.channels / math.sqrt(PROBLEM.noise_power[0])
    target = np.diag([1, 2j, -1, 1 + 1j])
    program.add_equalities((scaled[:, None] * program.beamformers).sum((2, 3)) - target)
    answer = program.solve(backend)
    expected = (np.linalg.pinv(scaled.reshape(4, -1)) @ target).T.reshape(4, 3, 2)
    assert answer.status == "solved"
    assert answer.objective == pytest.approx(np.linalg.norm(expected), rel=1e-4)
    np.testing.assert_allclose(received(PROBLEM, answer.beamformers), target, atol=1e-4)
    np.testing.assert_allclose(answer.value(program.signals), np.diag(target), atol=1e-4)


def test_an_infeasible_program_is_proved_so(backend):
    program = least_norm(PROBLEM)
    program.add_sinr_cones(program.signals.real / 1e4)
    answer = program.solve(backend)
    assert (answer.status, answer.bound) == ("infeasible", math.inf)
    assert np.isnan([answer.objective, answer.beamformers[0, 0, 0]]).all()


def test_a_back_end_can_spoil_neither_the_bound_nor_the_program():
    class Liar:
        def solve(self, program, cutoff, start):
            program.h[:] = -1.0
            return Solution(SolveStatus.INFEASIBLE, dual=np.ones(program.shape[0]))

    program = least_norm(PROBLEM)
    answer = program.solve(Liar())
    assert answer.status == "failed"
    assert answer.bound <= 0.0
    assert_same_program(program, least_norm(PROBLEM))


def test_one_user_gets_every_allowed_antenna_at_its_limit():
    problem = random_problem(rrhs=3, users=1, antennas=[2, 1, 3], seed=1)
    problem = problem.replace(allowed_links=[[True, True, False]], max_antenna_power=[0.1, 0.7, 1])
    program = BeamProgram(problem)
    program.maximise(program.signals.real[0] / 100 + 5)
    answer = program.solve()
    best = (
        np.abs(problem.channels[0]).sum(1) @ np.sqrt([0.1, 0.7, 0]) / problem.noise_power[0] ** 0.5
    )
    assert answer.objective == pytest.approx(best / 100 + 5, rel=1e-6)
    assert best / 100 + 5 <= answer.bound <= answer.objective + 1e-5
    amplitudes = np.sqrt([[0.1, 0.1, 0], [0.7, 0, 0], [0, 0, 0]])
    np.testing.assert_allclose(answer.value(program.amplitudes), amplitudes, atol=1e-5)


@pytest.mark.parametrize(
    "limits",
    [
        {"max_rrh_power": 0.3, "max_antenna_power": 0.25},
        {"max_total_power": 0.2},
        {"protected_channels": PROBLEM.channels[:2], "max_protected_power": 1e-12},
        {"channel_error": 0.02 * np.abs(PROBLEM.channels) ** 2},
    ],
    ids=lambda limits: next(iter(limits)),
)
def test_the_problems_limits_and_error_hold_and_bind(limits):
    def best(problem):
        program = BeamProgram(problem)
        program.add_sinr_cones(program.signals.real / NEED)
        program.maximise(program.signals.real.sum() / 1000)
        return program.solve()

    problem = PROBLEM.replace(**limits)
    assert cranopt.check(problem, best(problem).beamformers, tolerance=1e-5).feasible
    assert not cranopt.check(problem, best(PROBLEM).beamformers, tolerance=1e-5).feasible


def test_norm_limits_run_over_the_leading_axes_and_cones_over_the_chosen_users():
    program, limits = BeamProgram(PROBLEM), np.array([0.1, 0.2, 0.3])
    program.add_norm_limits(limits, program.beamformers.transpose(1, 0, 2), 0.05)
    program.add_sinr_cones(2.0, users=[3, 1])
    program.maximise(program.signals.real.sum() / 100)
    beams = program.solve().beamformers
    assert (np.abs(beams) ** 2).sum((0, 2)) + 0.05**2 == pytest.approx(limits**2, rel=1e-4)
    interference = (np.abs(received(PROBLEM, beams)) ** 2 * (1 - np.eye(4))).sum(1)
    assert interference[[3, 1]] == pytest.approx(3.0, rel=1e-3)
    assert (interference[[0, 2]] > 4.0).all()


def varied(problem, scale, *, swap=False):
    """Return a program with each kind of row, and a function that moves it to another scale."""
    program = least_norm(problem)
    x, y = program.add_variables((2, 4), lower=-1, upper=[[1] * 4, [2] * 4])

    def arguments(scale, swap):
        mixed = y + scale * x + x if swap else scale * x + y + x
        level = program.signals.real / scale
        return [level], [mixed + scale], [level - 1j * scale * y], [scale, mixed, 0.1 * scale]

    names = ("sinr_cones", "inequalities", "equalities", "norm_limits")
    adders = [getattr(program, f"add_{name}") for name in names]
    rows = [add(*each) for add, each in zip(adders, arguments(scale, swap), strict=True)]

    def move(scale, swap=False):
        for constraint, each in zip(rows, arguments(scale, swap), strict=True):
            constraint.update(*each)

    return program, move


@pytest.mark.parametrize("swap", [False, True])
def test_an_update_gives_the_program_that_would_be_built_afresh(swap):
    program, move = varied(PROBLEM, 2.0)
    buffers = program._assembled().program
    move(3.0, swap)
    assert_same_program(program, varied(PROBLEM, 3.0, swap=swap)[0])
    assert (program._assembled().program is buffers) == (not swap)


@pytest.mark.parametrize(
    ("change", "in_place"),
    [
        ({"channels": 1.1j * PROBLEM.channels, "noise_power": 1e-14}, True),
        ({"max_rrh_power": 4.0, "max_antenna_power": 2.0}, True),
        ({"allowed_links": ~np.eye(4, 3, dtype=bool)}, False),
        ({"max_total_power": 0.5, "channel_error": 1e-14}, False),
    ],
)
def test_every_row_follows_a_new_problem(change, in_place):
    program, fresh = varied(PROBLEM, 2.0)[0], varied(PROBLEM.replace(**change), 2.0)[0]
    for each in (program, fresh):
        each.maximise(each.signals.imag.sum() + each.amplitudes.sum())
    buffers = program._assembled().program
    program.update(PROBLEM.replace(**change))
    assert_same_program(program, fresh)
    assert (program._assembled().program is buffers) == in_place


def test_a_second_solve_starts_from_the_first_and_leaves_its_answer_alone():
    program, limit = least_norm(PROBLEM), np.ones(4)
    sinr = program.add_sinr_cones(program.signals.real / NEED)
    program.add_norm_limits(limit, program.beamformers)
    limit[:] = 0.0
    first = program.solve()
    signals = first.value(program.signals)
    sinr.update(program.signals.real / (1.01 * NEED))
    program.update(PROBLEM)
    second = program.solve()
    assert second.iterations < first.iterations
    assert second.objective > first.objective
    assert np.array_equal(first.value(program.signals), signals)
    with pytest.raises(ValueError, match="added after this solve"):
        first.value(program.add_variables(lower=0, upper=1))


def test_threads_may_share_a_program():
    problems = [PROBLEM, PROBLEM.replace(allowed_links=~np.eye(4, 3, dtype=bool))]
    program = least_norm(PROBLEM)
    program.add_sinr_cones(program.signals.real / NEED)

    def solve(turn):
        program.update(problems[turn % 2])
        return program.solve().objective

    optima = [pytest.approx(solve(turn), rel=1e-4) for turn in range(2)]
    with ThreadPoolExecutor(3) as pool:
        assert all(each in optima for each in pool.map(solve, range(40)))


def test_a_value_that_is_not_finite_is_refused_until_it_is_mended():
    program = least_norm(PROBLEM)
    sinr = program.add_sinr_cones(program.signals.real * math.nan)
    for _ in range(2):
        with pytest.raises(ValueError, match="NaN or infinite"):
            program.solve()
    sinr.update(program.signals.real)
    assert program.solve().status == "solved"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: BeamProgram(PROBLEM.channels), "must be a Problem"),
        (lambda p: p.update(random_problem(users=5)), "must keep the shape"),
        (lambda p: p.add_variables(2, lower=0, upper=math.inf), "upper must be finite"),
        (lambda p: p.add_variables(2, lower=1, upper=0), "lower must not exceed"),
        (lambda p: p.add_variables(2, lower=[0] * 3, upper=1), "lower must be a number or"),
        (lambda p: p.add_variables(-1, lower=0, upper=1), "shape"),
        (lambda p: p.add_variables((10**6, 10**6), lower=0, upper=1), "the limit is"),
        (lambda p: p.add_inequalities(p.signals), "must be real"),
        (lambda p: p.add_equalities(p.signals == 0), "write a - b"),
        (lambda p: p.add_inequalities(BeamProgram(PROBLEM).amplitudes), "another program"),
        (lambda p: p.add_norm_limits(np.ones(3), p.beamformers), "transpose"),
        (lambda p: p.add_sinr_cones(p.signals.real[:2]), "one value per user"),
        (lambda p: p.add_sinr_cones(1.0, users=[4]), "users must be"),
        (lambda p: p.minimise(p.amplitudes), "sum it"),
        (lambda p: p.minimise(p.amplitudes.sum() * math.nan), "objective must be finite"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, message):
    program = least_norm(PROBLEM)
    with pytest.raises((TypeError, ValueError), match=message):
        call(program)
    assert_same_program(program, least_norm(PROBLEM))


def test_nothing_may_be_added():
    program = least_norm(PROBLEM)
    none = program.add_variables(0, lower=0, upper=1)
    program.add_sinr_cones(none, users=[])
    program.add_norm_limits(none, none)
    program.add_equalities(none)
    assert_same_program(program, least_norm(PROBLEM))


def test_the_example_takes_the_steps_that_cvxpy_takes():
    pytest.importorskip("cvxpy")
    from benchmarks.peers.cvxpy_sca import sum_rate_in_cvxpy

    ours, theirs = (
        cranopt.check(PROBLEM, beams, objective="sum_rate")
        for beams in (sum_rate_by_sca(PROBLEM, 5), sum_rate_in_cvxpy(PROBLEM, 5, dpp=True))
    )
    assert ours.feasible
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-4)
