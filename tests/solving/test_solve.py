"""Every way in which a solve can end, and every argument of it."""

import math
import os
import re
import signal
import threading
from itertools import product

import numpy as np
import pytest

from cranopt import Design, ExactOptions, PowerModel, Problem, check, random_problem, solve
from tests.brackets import assert_agree, assert_bounds, assert_closed, assert_sound
from tests.liars import LIES, Corrupting, Lying

SMALL = random_problem(rrhs=2, users=3, seed=1)
MEDIUM = random_problem(rrhs=3, users=4, seed=1)
# No test waits for this proof. Without minimum rates there is a design from the start.
ENDLESS = random_problem(rrhs=5, users=8, seed=1, min_rate=0.0, fronthaul_capacity=15.0)


@pytest.fixture(params=["native", "ecos", "scs", "clarabel"])
def backend(request):
    if request.param != "native":
        pytest.importorskip(request.param)
    return request.param


@pytest.fixture(scope="module")
def optimum():
    return solve(SMALL, "exact", rel_gap=1e-6)


@pytest.fixture(scope="module")
def good():
    return solve(ENDLESS, "exact", node_limit=300)


def assert_stopped(result, termination, other):
    assert_sound(result)
    assert (result.status, result.termination) == ("feasible", termination)
    assert math.isfinite(result.bound)
    assert_agree(result, other)


@pytest.mark.parametrize("seconds", [0.0, 0.1])
def test_time_limit(backend, seconds, good):
    assert_stopped(solve(ENDLESS, "exact", backend=backend, time_limit=seconds), "time_limit", good)


@pytest.mark.parametrize("nodes", [0, 1, 2, 5, 12])
def test_node_limit(backend, nodes, optimum):
    result = solve(SMALL, "exact", backend=backend, rel_gap=1e-6, node_limit=nodes)
    assert_sound(result)
    assert_agree(result, optimum)
    assert (result.termination, result.nodes) == ("node_limit", max(1, nodes))
    assert math.isfinite(result.bound)


@pytest.mark.parametrize("nodes", [2**63 - 1, 10**30])
def test_a_huge_node_limit_is_no_limit(nodes):
    assert_closed(solve(SMALL, "exact", node_limit=nodes))


@pytest.mark.parametrize("rel_gap", [0.5, 5.0, 1e6])
def test_a_wide_gap_closes(rel_gap):
    assert_closed(solve(SMALL, "exact", rel_gap=rel_gap), rel_gap)


def test_a_callback_sees_progress_and_stops_the_solve(backend, good):
    seen = []

    def stop_at_the_third(progress):
        seen.append(progress)
        return len(seen) == 3

    result = solve(ENDLESS, "exact", backend=backend, callback=stop_at_the_third)
    assert_stopped(result, "interrupted", good)
    assert len(seen) == 3
    assert (seen[-1].objective, seen[-1].bound) == (result.objective, result.bound)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c(backend, good):
    timer = threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT))

    def start_timer(progress):
        if timer.ident is None:
            timer.start()

    try:
        result = solve(ENDLESS, "exact", backend=backend, callback=start_timer, time_limit=20)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        timer.cancel()
    assert_stopped(result, "interrupted", good)


def test_near_the_memory_limit_the_search_still_closes():
    unlimited = solve(MEDIUM, "exact")
    tight = solve(MEDIUM, "exact", options=ExactOptions(memory_limit=30_000))
    assert_closed(tight)
    assert_agree(tight, unlimited)


def test_at_the_memory_limit_the_search_stops_cleanly(good):
    result = solve(ENDLESS, "exact", options=ExactOptions(memory_limit=1))
    assert_stopped(result, "node_limit", good)


@pytest.mark.parametrize("lie", LIES)
def test_a_lying_back_end_cannot_spoil_the_bracket(lie, optimum):
    raises = lie == "exception"
    result = solve(SMALL, "exact", backend=Lying(LIES[lie]), node_limit=700 + 5000 * raises)
    assert_sound(result)
    assert_agree(result, optimum)
    assert result.programs > 0
    if raises:
        # The price search needs no back end, and finishes the proof. Algorithm 1 has no other way.
        assert (result.status, result.cause) == ("optimal", "backend_error")
        assert "no licence" in result.reason
        assert solve(SMALL, "dbrb", backend=Lying(LIES[lie])).termination == "numerical"


def test_corrupted_dual_vectors_cannot_spoil_the_bracket(optimum):
    result = solve(SMALL, "exact", backend=Corrupting(), node_limit=500)
    assert_sound(result)
    assert_agree(result, optimum)


@pytest.mark.parametrize(
    ("changes", "links", "cause"),
    [
        ({"min_rate": [1, 99, 1], "fronthaul_capacity": math.inf}, None, "user 1 .* full power"),
        ({"min_rate": [0, 0, 2], "fronthaul_capacity": 1.5}, None, "user 2 .* no fronthaul"),
        ({"allowed_links": [[0, 0], [1, 1], [1, 1]]}, None, "user 0 .* no link"),
        ({"fronthaul_capacity": 1.2}, None, "add up to 3 nat.* 2.4 nat"),
        ({"fronthaul_capacity": 1.6}, None, "carry 2 of the 3 users"),
        ({"fronthaul_capacity": 2.5}, [[1, 1], [1, 0], [1, 0]], "RRH 0 add up to 3 nat"),
    ],
)
def test_simple_causes_of_infeasibility_are_named(changes, links, cause):
    result = solve(SMALL.replace(**changes), "exact", links=links)
    assert_closed(result)
    assert (result.status, result.objective) == ("infeasible", None)
    assert re.search(cause, result.reason)


@pytest.mark.parametrize("objective", ["energy_efficiency", "sum_rate", "min_power"])
@pytest.mark.parametrize(("share", "status"), [(0.99, "optimal"), (1.01, "infeasible")])
def test_infeasibility_by_interference_is_proved(backend, objective, share, status):
    # Two users with one channel split a received power of 10 evenly, for an SINR of 5 / 6.
    limit = math.log1p(5 / 6)
    twins = Problem(np.ones((2, 1, 1)), noise_power=0.1, max_rrh_power=1.0, min_rate=share * limit)
    result = solve(twins, "exact", objective=objective, backend=backend, node_limit=5000)
    assert_closed(result)
    assert result.status == status


def test_minimum_rates_that_just_fill_the_fronthaul_are_feasible():
    result = solve(SMALL.replace(fronthaul_capacity=[1.0, 2.0]), "exact")
    assert_closed(result)
    assert result.design.rates == pytest.approx(1.0)


def test_the_best_of_all_fixed_links_is_the_optimum(optimum):
    choices = [np.array(links) for links in product([(0, 1), (1, 0), (1, 1)], repeat=3)]
    results = [solve(SMALL, "exact", links=links) for links in choices]
    for links, result in zip(choices, results, strict=True):
        assert_closed(result)
        assert_bounds(optimum, result)
        assert result.design is None or (result.design.links == links).all()
    assert max(result.bound for result in results) >= optimum.objective


@pytest.mark.parametrize("objective", ["energy_efficiency", "sum_rate", "min_power"])
def test_no_links_and_no_minimum_rates_give_silence(objective):
    links = np.zeros((3, 2), bool)
    result = solve(SMALL.replace(min_rate=0.0), "exact", objective=objective, links=links)
    assert_closed(result)
    assert not result.design.beamformers.any()


def test_a_feasible_start_is_never_lost(optimum):
    result = solve(SMALL, "exact", initial=optimum.design, node_limit=0)
    assert_sound(result)
    assert result.objective >= optimum.objective


@pytest.mark.parametrize(("beams", "rates"), [(1e3, 1), (1, 3), (0, 1), (1e200, 1), (1, -1)])
def test_an_infeasible_start_does_no_harm(optimum, beams, rates):
    best = optimum.design
    start = Design(beams * best.beamformers, rates * best.rates, best.links)
    assert not check(SMALL, start).feasible
    result = solve(SMALL, "exact", initial=start)
    assert_closed(result)
    assert_agree(result, optimum)


def test_fixed_links_overrule_those_of_the_start(optimum):
    links = optimum.design.links.copy()
    links[0] = [True, False] if links[0, 1] else [False, True]
    result = solve(SMALL, "exact", links=links, initial=optimum.design)
    assert_closed(result)
    assert (result.design.links == links).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("problem", SMALL.channels),
        *[("method", value) for value in ("simplex", None, ["exact"])],
        ("objective", "speed"),
        *[("backend", value) for value in ("mosek", 3, Corrupting)],
        *[("rel_gap", value) for value in (0, -1, math.nan, math.inf, "1%", None)],
        *[("time_limit", value) for value in (-1, math.nan, "1s")],
        *[("node_limit", value) for value in (-1, 1.5, "many")],
        *[("threads", value) for value in (0, 1.5, None)],
        *[("links", value) for value in (np.ones((2, 3)), np.full((3, 2), 0.5), "all")],
        ("initial", SMALL.channels),
        ("initial", Design(np.zeros((1, 1, 1)), [0], [[1]])),
        ("initial", Design(np.full((3, 2, 2), np.nan), np.zeros(3), np.ones((3, 2), bool))),
        ("options", {"memory_limit": 1e6}),
        ("callback", 3),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=f"^{name}"):
        solve(**{"problem": SMALL, "method": "exact", name: value})


@pytest.mark.parametrize("value", [0, -1, math.nan, "1 GB"])
def test_a_bad_memory_limit_is_named(value):
    with pytest.raises((ValueError, TypeError), match="memory_limit"):
        ExactOptions(memory_limit=value)


def test_forbidden_links_cannot_be_fixed():
    problem = SMALL.replace(allowed_links=[[1, 1], [1, 0], [1, 1]])
    with pytest.raises(ValueError, match="user 1 to RRH 1"):
        solve(problem, "exact", links=np.ones((3, 2), bool))


def test_a_problem_without_an_optimum_is_refused():
    problem = SMALL.replace(min_rate=0, power=PowerModel(amplifier="linear", max_efficiency=0.5))
    with pytest.raises(ValueError, match="no circuit power"):
        solve(problem, "exact")
