"""The price search keeps every good design, agrees with the cone search, and closes."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings

from cranopt import ExactOptions, random_problem, solve
from cranopt.bnb import loop
from cranopt.bnb.driver import branch_and_bound
from cranopt.bnb.prices import settings as price_settings
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.reduction import reduce_box
from cranopt.bnb.prices.rules import PriceSearch
from cranopt.bnb.store import end_dive
from cranopt.formulation.network import OFF, amplitude_unit, normalise, real_antennas
from cranopt.model.objectives import Objective
from tests.boxes import RuleSet, Watch, interference_levels, point_of, search_alone, tight_designs
from tests.cases import load_cases
from tests.strategies import WHOLE_MODEL, mixed_problem, price_seeds


def levels_and_amplitudes(problem, design):
    amplitudes = np.linalg.norm(design.beamformers, axis=0) / amplitude_unit(problem)[:, None]
    return np.append(interference_levels(problem, design) ** 2, amplitudes[real_antennas(problem)])


PRICES = RuleSet(PriceSearch, levels_and_amplitudes)


def follow(problem, objective, points, nodes, rng, rules=PRICES):
    watch = Watch(rules, problem, objective)
    watch.set_target(points[0].ratio * (1 - 10 ** rng.uniform(-7, -2)))
    watch.search.plant(3 * points[0].ratio)
    for _ in range(nodes):
        watch.step()
        watch.assert_keeps(points)
        points = points[:1]
        watch.keep_only_boxes_of(points[0])
    return watch.bound_at(points[0]) / points[0].ratio


@settings(max_examples=80)
@given(seed=price_seeds)
def test_a_good_design_is_followed_down_the_tree(seed):
    (problem, objective), rng = (
        mixed_problem(seed, support=WHOLE_MODEL),
        np.random.default_rng(seed),
    )
    designs = tight_designs(problem, objective, rng)
    points = [point_of(PRICES, problem, objective, design) for design in designs]
    assume(points and points[0].ratio > 0)
    follow(problem, objective, points, 60, rng)


@pytest.mark.parametrize("objective", ["energy_efficiency", "sum_rate"])
@pytest.mark.parametrize("seed", range(4))
def test_the_price_of_the_rank_keeps_a_design_that_all_but_fills_the_rank(objective, seed):
    problem = random_problem(2, 6, fronthaul_capacity=60, min_rate=0.6, seed=seed)
    design = solve(problem, "fast", objective=objective).design
    assert -np.expm1(-design.rates).sum() > 0.85 * problem.antennas[design.active].sum()
    point = point_of(PRICES, problem, objective, design)
    assert follow(problem, objective, [point], 300, np.random.default_rng(seed)) < 1.01


@pytest.mark.parametrize(("rrhs", "users", "candidates"), [(5, 9, 5), (7, 14, 7), (19, 12, 6)])
def test_the_boxes_of_a_large_networks_design_close_in_on_it(rrhs, users, candidates):
    problem = random_problem(rrhs, users, fronthaul_capacity=60, min_rate=0.0, seed=1)
    ranks = (-np.linalg.norm(problem.channels, axis=2)).argsort(axis=1).argsort(axis=1)
    problem = problem.replace(allowed_links=ranks < candidates)
    assert PriceSearch.fits(normalise(problem))
    point = point_of(PRICES, problem, "energy_efficiency", solve(problem, "fast").design)
    assert follow(problem, "energy_efficiency", [point], 250, np.random.default_rng(0)) < 1.01


@pytest.mark.parametrize(
    ("objective", "switches"),
    [
        ("energy_efficiency", {}),
        ("energy_efficiency", {"min_rate": 0.0, "max_rate": 4.0, "max_active_rrhs": 1}),
        ("energy_efficiency", {"min_rate": 0.0, "max_links_per_user": 1}),
        ("energy_efficiency", {"min_rate": 0.2, "max_links_per_user": 1, "max_users_per_rrh": 2}),
        ("sum_rate", {"max_links_per_user": 1, "max_users_per_rrh": 2}),
        ("sum_rate", {"channel_error": 1e-14, "prelog": 0.9, "max_total_power": 0.1}),
        ("sum_rate", {"protected_channels": np.ones((1, 3, 2)), "max_protected_power": 1e-4}),
        ("min_power", {"min_rate": 4.0}),
        ("max_min_rate", {"weights": [1, 2, 3]}),
        ("proportional_fair", {"weights": [1, 2, 3]}),
    ],
)
def test_prices_alone_prove_what_cones_prove(objective, switches):
    problem = random_problem(3, 3, fronthaul_capacity=12, seed=2).replace(**switches)
    job = search_alone(problem, objective)
    assert job.is_closed()
    job.bound, job.rel_gap, job.node_limit = 3 * job.value, 3e-3, 20_000
    branch_and_bound(job, PriceSearch(), memory_limit=1e8)
    assert job.is_closed()


def bound_after(nodes, memory, hints=None):
    problem = random_problem(4, 8, fronthaul_capacity=20, seed=0)
    watch = Watch(PRICES, problem, "energy_efficiency", rel_gap=1e-3)
    search, watch.job.value = watch.search, solve(problem, "fast").objective
    search.__init__(watch.job, PriceSearch(), memory)
    search.plant(2.0)
    while search.counters["nodes"] < nodes:
        assert search.advance(min(50, nodes - search.counters["nodes"]), math.inf) == loop.PAUSED
        if hints is not None:
            end_dive(search.tree.store)
            search.tree.store.hints[:] = hints
    return max(search.bound(), search.counters["abandoned"]) / watch.job.value


def test_the_bound_goes_on_falling_with_full_memory():
    gaps = [bound_after(nodes, 2e5) - 1 for nodes in (400, 3000, 10_000)]
    assert gaps[0] > 1.5 * gaps[1] > 1.5**2 * gaps[2] > 0


@pytest.mark.parametrize("junk", [math.nan, -1.0, 1e30])
def test_junk_for_prices_only_costs_time(junk):
    assert 1.0 < bound_after(500, 1e8, junk) < 1.5


def test_exact_takes_the_large_network_far_beyond_cones():
    problem = random_problem(7, 14, fronthaul_capacity=150, seed=0)
    result = solve(problem, "exact", node_limit=6000, options=ExactOptions(effort=0.2))
    assert result.gap < 0.4
    assert result.programs < 0.1 * result.nodes


def test_prices_on_the_links_spare_a_search_of_each_subset_of_the_rrhs():
    """Without them, this takes 400,000 nodes."""
    problem = random_problem(10, 8, min_rate=0.0, max_links_per_user=1, seed=0)
    assert solve(problem, "exact", rel_gap=0.05, node_limit=50_000).status == "optimal"


def test_the_price_of_the_rank_rules_out_too_few_awake_rrhs(monkeypatch):
    def gap():
        problem = random_problem(7, 14, fronthaul_capacity=40, seed=81)
        return solve(problem, "exact", objective="min_power", node_limit=6000).gap

    with_rank = gap()
    monkeypatch.setattr(
        price_settings, "SETTINGS", price_settings.SETTINGS._replace(prices_rank=False)
    )
    assert 2 * with_rank < gap()


def test_a_checkpoint_resumes_at_a_gap_that_gives_the_links_prices(tmp_path):
    problem = random_problem(6, 9, fronthaul_capacity=30, seed=0)
    options = ExactOptions(checkpoint=tmp_path / "proof")
    first = solve(problem, "exact", node_limit=1500, options=options)
    later = solve(problem, "exact", node_limit=3000, rel_gap=0.08, options=options)
    assert first.objective <= later.objective < later.bound < first.bound


@pytest.mark.parametrize(
    ("objective", "shape", "capacity", "most"),
    [("sum_rate", (4, 8), 15, 0.05), ("proportional_fair", (5, 8), 12, 0.2)],
)
def test_a_proof_goes_below_the_sum_of_the_capacities(objective, shape, capacity, most):
    """Prices that reach that bound are nearly 0. Kept, they leave gaps of 45% or more here."""
    problem = random_problem(*shape, fronthaul_capacity=capacity, min_rate=0.0, seed=2)
    result = solve(problem, "exact", objective=objective, rel_gap=most, node_limit=60_000)
    assert result.status == "optimal"


def test_a_fair_objective_discards_a_box_that_leaves_a_user_out():
    network = normalise(random_problem(3, 3, min_rate=0.0, seed=0), Objective.PROPORTIONAL_FAIR)
    box = PriceBox.whole(network)
    assert reduce_box(network, box, 1.0)
    assert box.rate_low.min() > 0.0
    box = PriceBox.whole(network)
    box.links[0] = OFF
    assert not reduce_box(network, box, 1.0)


def test_boxes_with_the_hints_of_other_rules_start_cold():
    problem = random_problem(3, 3, min_rate=0.0, max_links_per_user=1, seed=2)
    search = Watch(PRICES, problem, "energy_efficiency", rel_gap=1e-2).search
    search.job.value = solve(problem, "fast").objective
    search.plant(2.0)
    search.advance(5, math.inf)
    boxes = search.open_boxes()
    search.restore(boxes._replace(hints=boxes.hints[:, :-9]))
    assert search.bound() == boxes.bound.max() > search.target
    while search.advance(math.inf, math.inf) != loop.EXHAUSTED:
        assert search.counters["nodes"] < 20_000
    assert search.counters["abandoned"] == -math.inf


def test_too_many_sets_leave_the_network_to_cones():
    assert PriceSearch.fits(normalise(random_problem(12, 24, seed=0)))
    assert not PriceSearch.fits(normalise(random_problem(19, 24, seed=0)))
    assert PriceSearch.fits(normalise(random_problem(19, 24, seed=0, max_links_per_user=2)))


def test_prices_that_stall_near_the_end_of_a_proof_are_started_again():
    """Inherited prices hid two antennas' amplitudes from the mixture, at a gap of 0.13%."""
    case = next(case for case in load_cases("medium") if case.name == "4x6-C15-0")
    assert solve(case.problem, "exact", node_limit=250_000).status == "optimal"
