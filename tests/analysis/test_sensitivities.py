"""`sensitivities` against slopes known by hand, and against fresh proofs."""

import dataclasses
import math

import numpy as np
import pytest

from cranopt import PowerModel, Problem, Sensitivities, random_problem, sensitivities, solve
from cranopt.model.fields import FIELDS

RATED = PowerModel.paper().replace(amplifier_rating=0.5)
CASES = {
    "fronthaul": ("energy_efficiency", {"fronthaul_capacity": [10, 12, 9], "seed": 0}),
    "power": ("sum_rate", {"fronthaul_capacity": math.inf, "max_antenna_power": 0.65, "seed": 10}),
    "both": ("sum_rate", {"fronthaul_capacity": 8, "min_rate": 3.5, "seed": 7}),
    "least power": ("min_power", {"fronthaul_capacity": 20, "min_rate": 4, "seed": 5}),
    "bits": ("sum_rate", {"rate_unit": "bit", "prelog": 0.5, "fronthaul_capacity": 12, "seed": 2}),
    "total power": ("proportional_fair", {"max_total_power": 0.05, "max_rate": 4.0, "seed": 1}),
    "protected": (
        "max_min_rate",
        {
            "protected_channels": np.full((1, 3, 2), 1e-6),
            "max_protected_power": 1e-14,
            "channel_error": 1e-14,
            "fronthaul_capacity": math.inf,
        },
    ),
}
LIMITS = [field.name for field in dataclasses.fields(Sensitivities) if field.name in FIELDS]


@pytest.mark.parametrize("case", CASES)
def test_slopes_agree_with_fresh_proofs(case):
    objective, arguments = CASES[case]
    problem = random_problem(power=RATED, **arguments)
    result = solve(problem, objective=objective)
    slopes, binding = sensitivities(result), 0

    def best(**changes):
        changed, links = problem.replace(**changes), result.design.links
        return solve(changed, "exact", objective=objective, links=links, rel_gap=1e-6).objective

    base = best()
    for name in LIMITS:
        if getattr(problem, name) is None:
            continue
        limits = np.asarray(getattr(problem, name))
        for at in map(tuple, np.argwhere(np.isfinite(limits) & (limits > 0))):
            looser, step = limits.copy(), 0.002 * limits[at]
            looser[at] += -step if name == "min_rate" else step
            fresh, noise = (best(**{name: looser}) - base) / step, 2e-6 * base / step
            slope = np.asarray(getattr(slopes, name))[at]
            assert slope == pytest.approx(fresh, rel=0.05, abs=noise)
            binding += abs(fresh) > 10 * noise
    assert binding
    assert slopes.is_proved


def test_one_link_has_the_slope_of_its_capacity():
    problem = Problem([[[1.0]]], noise_power=0.5, max_rrh_power=2.0, power=RATED)
    slopes = sensitivities(solve(problem, objective="sum_rate"))
    assert slopes.max_rrh_power == pytest.approx([1 / 2.5], rel=1e-3)
    assert (slopes.max_antenna_power, slopes.fronthaul_capacity, slopes.max_total_power) == (
        0,
        0,
        0,
    )


def test_limits_that_tie_give_nothing_one_at_a_time():
    problem = random_problem(2, 1, fronthaul_capacity=3.0)
    tied = solve(problem, objective="sum_rate", links=[[1, 1]])
    assert sensitivities(tied).fronthaul_capacity.tolist() == [0, 0]
    apart = solve(
        problem.replace(fronthaul_capacity=[3, 3.05]), objective="sum_rate", links=[[1, 1]]
    )
    assert sensitivities(apart).fronthaul_capacity == pytest.approx([1, 0], rel=1e-3)


def test_a_result_without_a_design_points_to_explain():
    with pytest.raises(ValueError, match="explain"):
        sensitivities(solve(random_problem(min_rate=50)))
    with pytest.raises(TypeError, match="result must be a Result"):
        sensitivities(random_problem())
