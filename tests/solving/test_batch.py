import math
import signal

import numpy as np
import pytest

from cranopt import check, random_problem, solve
from cranopt.solving.batch import Solver, solve_batch
from tests.strategies import complex_normal


def drifted(problem, seed, change=0.01):
    noise = complex_normal(np.random.default_rng(seed), *problem.channels.shape)
    return problem.replace(channels=problem.channels * (1 + change * noise))


def test_a_solver_tracks_a_drifting_network():
    problem = random_problem(rrhs=7, users=14, fronthaul_capacity=40, seed=0)
    solver, shares = Solver(problem), []
    assert solver.solve().design == solve(problem, "fast").design
    for seed in range(5):
        problem = drifted(problem, seed)
        result = solver.solve(problem.channels)
        assert check(problem, result.design, tolerance=0.0).feasible
        shares.append(result.objective / solve(problem, "fast").objective)
    assert np.mean(shares) >= 0.995


@pytest.mark.parametrize(
    "changed",
    [
        random_problem(rrhs=3, users=4, seed=1),
        random_problem(rrhs=3, users=4, fronthaul_capacity=30, min_rate=2, seed=0),
        random_problem(rrhs=3, users=4, allowed_links=1 - np.eye(4, 3), seed=0),
        random_problem(rrhs=2, users=3, seed=0),
    ],
)
def test_a_solver_starts_over_after_a_large_change(changed):
    solver = Solver(random_problem(rrhs=3, users=4, seed=0))
    solver.solve()
    assert solver.solve(changed).objective >= 0.98 * solve(changed, "exact").objective


def test_a_solver_can_be_reset_and_can_prove():
    problem = random_problem(rrhs=3, users=4, seed=0)
    solver = Solver(method="exact")
    with pytest.raises(TypeError, match="no problem yet"):
        solver.solve()
    assert solver.solve(drifted(problem, 0)).status == "optimal"
    solver.reset()
    assert solver.solve(problem).design == solve(problem, "exact").design


def test_the_bound_and_the_history_can_be_skipped():
    problem = random_problem(rrhs=3, users=4, seed=0)
    lean = {"bound": False, "history": False}
    for result in (Solver(problem, **lean).solve(), *solve_batch([problem], **lean)):
        assert (result.bound, len(result.history), result.status) == (math.inf, 0, "feasible")


@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_equals_single_solves(threads):
    problems = [random_problem(rrhs=3, users=4, seed=seed) for seed in range(7)]
    results = solve_batch(problems[0], [each.channels for each in problems], threads=threads)
    assert [each.design for each in results] == [solve(each, "fast").design for each in problems]


def test_ctrl_c_leaves_every_draw_a_result():
    problems = [random_problem(rrhs=7, users=14, seed=seed) for seed in range(50)]
    first = iter([True])

    def interrupt(progress):
        if next(first, False):
            signal.raise_signal(signal.SIGINT)

    results = solve_batch(problems, threads=2, callback=interrupt)
    assert len(results) == 50
    assert results[-1].termination == "interrupted"


def test_bad_arguments_are_named():
    problem = random_problem(rrhs=2, users=2, seed=0)
    with pytest.raises(ValueError, match=r"channels must have the axes \[draw"):
        solve_batch(problem, problem.channels)
    with pytest.raises(TypeError, match="no argument 'gap'"):
        Solver(problem, gap=0.1)
