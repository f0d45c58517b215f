"""With large channel errors, the price search does not branch along the scale of the powers."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings

from cranopt import random_problem, solve
from cranopt.bnb.driver import branch_and_bound
from cranopt.bnb.prices.rules import FreeScaleSearch, PriceSearch
from cranopt.bnb.prices.scale.weights import Scale
from cranopt.formulation.network import normalise
from cranopt.model.objectives import Objective
from tests.bnb.test_price_search import PRICES, follow, levels_and_amplitudes
from tests.boxes import RuleSet, Watch, point_of, search_alone, tight_designs
from tests.strategies import WHOLE_MODEL, price_seeds, problem_with_errors


def divided(problem, design):
    levels, amplitudes = np.split(levels_and_amplitudes(problem, design), [problem.users])
    scale = Scale.of(normalise(problem), True)
    noise = 1 / (scale.noise_weight + scale.weight @ amplitudes**2)
    return np.r_[noise * levels, math.sqrt(noise) * amplitudes, noise]


FREE_SCALE = RuleSet(FreeScaleSearch, divided)


def with_errors(rrhs, users, share=0.05, amplifier="dynamic", **arguments):
    problem = random_problem(rrhs, users, **arguments)
    return problem.replace(
        channel_error=share * problem.geometry.large_scale_gains,
        power=problem.power.replace(amplifier=amplifier),
    )


def tight_points(seed):
    problem, objective = problem_with_errors(seed, support=WHOLE_MODEL)
    rng = np.random.default_rng(seed)
    designs = tight_designs(problem, objective, rng)
    points = [point_of(FREE_SCALE, problem, objective, design) for design in designs]
    assume(points and points[0].ratio > 0)
    return problem, objective, points, rng


@settings(max_examples=80)
@given(seed=price_seeds)
def test_a_good_design_is_followed_down_the_tree(seed):
    problem, objective, points, rng = tight_points(seed)
    follow(problem, objective, points, 60, rng, FREE_SCALE)


@settings(max_examples=80)
@given(seed=price_seeds)
def test_any_box_around_a_design_keeps_it(seed):
    problem, objective, points, rng = tight_points(seed)
    for point in points[:4]:
        watch = Watch(FREE_SCALE, problem, objective)
        watch.set_target(point.ratio * (1 - 1e-7))
        watch.plant_around(point, rng, 3 * point.ratio)
        for _ in range(4):
            watch.step()
            watch.assert_keeps([point])


@pytest.mark.parametrize(
    ("objective", "arguments"),
    [
        ("energy_efficiency", {}),
        ("energy_efficiency", {"amplifier": "linear"}),
        ("energy_efficiency", {"min_rate": 0.0, "max_active_rrhs": 1}),
        ("energy_efficiency", {"max_total_power": 1e-3}),
        ("sum_rate", {}),
        ("sum_rate", {"protected_channels": np.ones((1, 3, 2)), "max_protected_power": 1e-4}),
        ("max_min_rate", {"weights": [1, 2, 3]}),
        ("proportional_fair", {"weights": [1, 2, 3]}),
    ],
)
def test_it_proves_what_cones_prove(objective, arguments):
    problem = with_errors(3, 3, fronthaul_capacity=12, seed=2, **arguments)
    job = search_alone(problem, objective, rel_gap=1e-4)
    assert job.is_closed()
    job.bound, job.rel_gap, job.node_limit = 3 * job.value, 5e-4, 20_000
    branch_and_bound(job, FreeScaleSearch(), memory_limit=1e8)
    assert job.is_closed()


def test_it_takes_a_third_of_the_nodes():
    problem, nodes = with_errors(3, 5, fronthaul_capacity=20, seed=0), []
    value = solve(problem, "fast").objective
    for rules in (FREE_SCALE, PRICES):
        search = Watch(rules, problem, "energy_efficiency", rel_gap=5e-3).search
        search.job.value = value
        search.plant(3 * value)
        while search.bound() > search.target:
            search.advance(math.inf, math.inf)
        nodes.append(search.counters["nodes"])
    assert 3 * nodes[0] < nodes[1]


@pytest.mark.parametrize(
    ("arguments", "objective", "pays"),
    [
        ({}, "energy_efficiency", True),
        ({}, "sum_rate", True),
        ({}, "min_power", False),
        ({"share": 0.0}, "energy_efficiency", False),
        ({"share": 1e-4}, "energy_efficiency", False),
        ({"amplifier": ["linear", "dynamic", "linear"]}, "energy_efficiency", False),
        ({"amplifier": ["linear", "dynamic", "linear"]}, "sum_rate", True),
    ],
)
def test_where_the_scale_is_left_free(arguments, objective, pays):
    network = normalise(with_errors(3, 4, **arguments), Objective(objective))
    assert PriceSearch.fits(network)
    assert FreeScaleSearch.pays(network) == pays
