"""Quality on networks of very different shapes."""

from pathlib import Path

import numpy as np
import pytest

from cranopt import FastOptions, PowerModel, Problem, solve
from tests.shapes import SHAPES, best_known, draw

# These take seconds at full effort; benchmarks/test_fast.py runs them so.
EFFORT = {"city": 0.05, "cell_free_efficiency": 0.15}


@pytest.mark.parametrize("shape", SHAPES)
def test_is_near_the_best_known_design(shape):
    (problem, objective), best = draw(shape, 1), best_known()[shape, 1]
    options = FastOptions(effort=EFFORT.get(shape, 1.0))
    value = solve(problem, "fast", objective=objective, options=options).objective
    assert (best / value if objective == "min_power" else value / best) >= 0.99


def test_leaves_users_unserved_where_that_fills_the_fronthaul():
    problem = Problem(
        np.load(Path(__file__).with_name("macro_pico.npy")),
        noise_power=1e-13,
        max_rrh_power=[20, 1, 1, 1],
        max_antenna_power=np.inf,
        antennas=[4, 2, 2, 2],
        fronthaul_capacity=[25, 7, 7, 7],
        rate_unit="bit",
        power=PowerModel(amplifier="linear", max_efficiency=0.5),
    )
    assert solve(problem, "fast", objective="sum_rate").objective >= 44.78
