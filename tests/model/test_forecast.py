"""The estimate of what more time would buy."""

import numpy as np
import pytest

from cranopt import Forecast, load, random_problem, save, solve
from cranopt.bnb import settings
from cranopt.model.forecast import forecast_of

NODES = np.geomspace(10, 10_000, 200)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_power_law_is_continued(sign):
    bounds = 2.0 * (1 + sign * 3.0 / np.sqrt(NODES))
    assert forecast_of(NODES, NODES / 1000, bounds, 2.0, 1e-3) == pytest.approx((0.02, 12.5))
    assert forecast_of(NODES, NODES / 1000, bounds, 2.0, 0.025) == pytest.approx((0.025, 4.4))


def test_a_resumed_proof_counts_its_earlier_nodes():
    nodes = np.r_[0, 0, np.linspace(9000, 10_000, 20)]
    bounds = 1 + 3.0 / np.sqrt(np.maximum(nodes, 1))
    seconds = np.maximum(nodes - 9000, 0) / 1000
    assert forecast_of(nodes, seconds, bounds, 1.0, 1e-3) == pytest.approx((0.02, 12.5))


@pytest.mark.parametrize("bound", [1.5, np.inf, 1.0])
def test_a_bound_that_stands_still_gives_none(bound):
    assert forecast_of(NODES, NODES, np.full(200, bound), 1.0, 1e-3) is None


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0.43, "0.4 s more"), (37, "40 s"), (1300, "20 minutes"), (4e4, "10 hours"), (1e9, "a year")],
)
def test_it_reads_as_a_rough_figure(seconds, words):
    assert words in str(Forecast(0.05, seconds))


def test_progress_and_results_carry_it(tmp_path):
    problem, seen = random_problem(4, 8, fronthaul_capacity=20, seed=0), []
    result = solve(problem, "exact", node_limit=8000, callback=seen.append)
    assert 0 < result.forecast.gap < result.gap
    assert seen[-1].forecast == result.forecast
    assert f"a gap of {result.forecast}" in str(result)
    save(tmp_path / "r.npz", result)
    assert load(tmp_path / "r.npz").forecast == result.forecast
    assert solve(problem, "fast").forecast is solve(problem, "l0").forecast is None
    assert solve(problem, "exact", rel_gap=0.2).forecast is None


def test_auto_gives_up_a_search_that_does_not_move_the_bound(monkeypatch):
    problem = random_problem(16, 20, fronthaul_capacity=20, seed=1)
    brief = solve(problem)
    monkeypatch.setattr(settings, "SETTINGS", settings.SETTINGS._replace(hopeless_gap=np.inf))
    long = solve(problem)
    assert brief.nodes < 0.5 * long.nodes
    assert (brief.bound, brief.termination) == (long.bound, "iteration_limit")
    assert brief.objective >= 0.99 * long.objective
