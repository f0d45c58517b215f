import math

import numpy as np
import pytest

from cranopt import Design, PowerModel, Problem, check, random_problem
from tests.examples import hand_design, hand_problem


def broken(problem, design, **options):
    report = check(problem, design, **options)
    assert report.feasible == (not report.violations)
    assert all(str(violation) for violation in report.violations)
    return [(v.constraint, v.user, v.rrh, v.antenna) for v in report.violations]


def with_entry(index, value):
    beamformers = hand_design().beamformers.copy()
    beamformers[index] = value
    return hand_design(beamformers=beamformers)


def test_figures_worked_out_by_hand():
    report = check(hand_problem(), hand_design())
    # User 0 receives 1j * -1j + 2 * 0.5 = 2; with a conjugate it would receive nothing.
    assert report.sinr.tolist() == [4 / (0.75 + 0.25), 16 / (1.75 + 0.25)]
    amplifiers = (math.sqrt(4 * 1) + math.sqrt(4 * 0.25)) / 0.5 + 1 / 0.25
    assert report.power_parts == (amplifiers, 3 + 4, 2, 2 * 1.5 + 0.5 * 2, 0.75 + 1.25)
    assert report.fronthaul_load.tolist() == [1.5, 2, 0]
    assert (report.sum_rate, report.total_power, report.objective) == (3.5, 25, 4 / 25)
    assert report.bits_per_joule == pytest.approx(3.5e6 / math.log(2) / 25)
    assert check(hand_problem(), hand_design(), objective="sum_rate").objective == 4
    assert check(hand_problem(), hand_design(), objective="min_power").objective == 25
    assert check(hand_problem(bandwidth=None), hand_design()).bits_per_joule is None


def test_equality_with_a_limit_passes_without_tolerance():
    problem = hand_problem(min_rate=0, fronthaul_capacity=math.inf)
    rates = check(problem, hand_design()).achievable_rates
    assert broken(problem, hand_design(rates=rates), tolerance=0) == []
    assert broken(hand_problem(), hand_design(), tolerance=0) == []


@pytest.mark.parametrize(
    ("name", "scale", "where"),
    [
        ("min_rate", lambda e: [1 + e, 1], (0, None, None)),
        ("fronthaul_capacity", lambda e: [1 - e, 1, 1], (None, 0, None)),
        ("max_rrh_power", lambda e: [1, 1 - e, 1], (None, 1, None)),
        ("max_antenna_power", lambda e: [1 - e, 1, 1], (None, 0, 0)),
    ],
)
def test_each_limit_forgives_only_the_tolerance(name, scale, where):
    def tightened(excess):
        return hand_problem(**{name: getattr(hand_problem(), name) * scale(excess)})

    assert broken(tightened(2e-6), hand_design()) == [(name, *where)]
    assert broken(tightened(5e-7), hand_design()) == []
    assert broken(tightened(1e-15), hand_design(), tolerance=0.0) == [(name, *where)]


def test_other_violations():
    problem = hand_problem()
    assert broken(problem, hand_design(rates=[1.5, 2.2])) == [("achievable_rate", 1, None, None)]
    assert broken(problem, hand_design(rates=[1.5, -1e-9])) == [("min_rate", 1, None, None)]
    assert broken(problem, with_entry((1, 2, 0), 1e-4)) == [("links", 1, 2, None)]
    assert broken(problem, with_entry((1, 2, 0), 1e-9)) == []
    assert broken(problem, with_entry((1, 2, 0), 1e-9), tolerance=0) == [("links", 1, 2, None)]
    assert broken(problem, with_entry((1, 1, 1), 1e-4)) == [("max_antenna_power", None, 1, 1)]
    restricted = hand_problem(allowed_links=[[1, 1, 1], [1, 0, 1]])
    assert broken(restricted, hand_design()) == [("allowed_links", 1, 1, None)]


def test_a_silent_link_costs_fronthaul_and_wakes_its_rrh():
    report = check(hand_problem(), hand_design(links=[[1, 0, 1], [0, 1, 0]]))
    assert report.feasible
    assert report.total_power == 25 + (50 - 2) + 9 * 1.5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 1e200])
def test_nothing_that_is_not_finite_passes(bad):
    problem = hand_problem(fronthaul_capacity=math.inf)
    assert broken(problem, hand_design(rates=[1.5, bad]))
    for index in np.ndindex(2, 3, 2):
        assert broken(problem, with_entry(index, bad))


def test_no_rate_for_no_power_scores_zero():
    power = PowerModel(amplifier="linear", max_efficiency=1)
    problem = Problem([[[1]]], noise_power=1, max_rrh_power=1, power=power, bandwidth=1)
    report = check(problem, Design([[[0]]], [0], [[False]]), tolerance=0)
    assert (report.feasible, report.objective, report.bits_per_joule) == (True, 0, 0)


def test_weak_interference_is_not_lost_beside_a_strong_signal():
    problem = Problem([[[1, 1e-10]], [[0, 1]]], noise_power=1e-20, max_rrh_power=2)
    report = check(problem, Design([[[1, 0]], [[0, 1]]], [0, 0], [[1], [1]]))
    assert report.sinr[0] == pytest.approx(0.5e20)


def test_bits_and_nats_describe_the_same_network():
    nats = random_problem()
    bits = random_problem(rate_unit="bit", power=PowerModel.paper(rate_unit="bit"))
    beamformers, links = 1e3 * nats.channels.conj(), np.ones((4, 3))
    in_nats = check(nats, Design(beamformers, np.ones(4), links))
    in_bits = check(bits, Design(beamformers, np.ones(4) / math.log(2), links))
    assert in_bits.bits_per_joule == pytest.approx(in_nats.bits_per_joule)
    assert in_bits.achievable_rates == pytest.approx(np.log2(1 + in_nats.sinr))


@pytest.mark.parametrize(
    ("arguments", "error", "name"),
    [
        ({"problem": None}, TypeError, "problem"),
        ({"design": None}, TypeError, "design"),
        ({"problem": random_problem()}, ValueError, "design"),
        ({"objective": "speed"}, ValueError, "objective"),
        ({"tolerance": math.nan}, ValueError, "tolerance"),
        ({"tolerance": 1}, ValueError, "tolerance"),
    ],
)
def test_bad_arguments_are_named(arguments, error, name):
    with pytest.raises(error, match=f"^{name} must"):
        check(**({"problem": hand_problem(), "design": hand_design()} | arguments))
