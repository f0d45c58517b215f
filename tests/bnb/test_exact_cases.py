"""The exact method on problems whose answers are known, or that SCIP can solve."""

import math
from types import SimpleNamespace

import pytest

from cranopt import solve
from tests.brackets import assert_agree, assert_bounds, assert_closed
from tests.cases import case_params
from tests.strategies import mixed_problem


def assert_solves(case, rel_gap=1e-3, **arguments):
    result = solve(case.problem, "exact", rel_gap=rel_gap, **arguments)
    assert_closed(result, rel_gap)
    assert result.status == ("infeasible" if case.infeasible else "optimal")
    if not case.infeasible:
        assert result.objective <= case.upper * (1 + 1e-6)
        assert result.bound >= case.lower * (1 - 1e-6)


@pytest.mark.parametrize("rel_gap", [1e-3, 1e-4])
@pytest.mark.parametrize("case", case_params("small"))
def test_small(case, rel_gap):
    assert_solves(case, rel_gap)


@pytest.mark.parametrize("case", case_params("medium", lambda case: case.problem.users == 5))
def test_medium(case):
    assert_solves(case)


@pytest.mark.parametrize("backend", ["native", "ecos", "scs", "clarabel"])
@pytest.mark.parametrize("case", case_params("varied"))
def test_varied(case, backend):
    if backend != "native":
        pytest.importorskip(backend)
    assert_solves(case, backend=backend)


@pytest.mark.parametrize("case", case_params("limits") + case_params("models"))
def test_further_limits_and_models(case):
    result = solve(case.problem, "exact", objective=case.objective)
    assert_closed(result)
    assert_bounds(result, SimpleNamespace(objective=case.best_known), tolerance=1e-6)


@pytest.mark.parametrize("case", case_params("varied"))
def test_varied_without_rate_limits_and_with_more_noise(case):
    free = case.problem.replace(min_rate=0.0, fronthaul_capacity=math.inf)
    quiet, noisy, noisiest = (
        solve(free.replace(noise_power=free.noise_power * factor), "exact", node_limit=50_000)
        for factor in (1.0, 1e6, 1e9)
    )
    for result in (quiet, noisy, noisiest):
        assert_closed(result)
        assert result.objective > 0
    assert quiet.bound >= (case.lower or 0.0)
    assert_bounds(quiet, noisy)
    assert_bounds(noisy, noisiest)


@pytest.mark.parametrize("seed", range(12))
def test_scip_agrees_on_mixed_switches(seed):
    pytest.importorskip("pyscipopt")
    from benchmarks.peers.scip import solve_with_scip

    problem, objective = mixed_problem(seed, rrhs=2, users=2, snr_db=(5, 25))
    ours = solve(problem, "exact", objective=objective, rel_gap=1e-4)
    theirs = solve_with_scip(problem, objective, rel_gap=1e-3, time_limit=1.0)
    assert_closed(ours, 1e-4)
    theirs = SimpleNamespace(**vars(theirs), objective_name=objective)
    # SCIP's designs lean on a slack of 1e-6 in each constraint.
    assert_agree(ours, theirs, tolerance=3e-4)
