"""The ladder loses no design above its threshold, and tightens the bound of large networks."""

import math
import threading

import numpy as np
import pytest
from hypothesis import assume, given, settings

from cranopt import AutoOptions, ExactOptions, PowerModel, random_problem, solve
from cranopt._compile.lanes import padded
from cranopt.bnb import sideline
from cranopt.bnb.ladder import rungs
from cranopt.bnb.ladder.descent import PAUSED, REFUTED, Descent, descend
from cranopt.bnb.ladder.gains import Receivers, measure_shares
from cranopt.formulation.network import normalise
from cranopt.model.objectives import Objective
from tests.boxes import RuleSet, holds, point_of, tight_designs
from tests.brackets import assert_agree, assert_sound
from tests.strategies import mixed_problem, seeds

MIDDLE = random_problem(rrhs=4, users=8, fronthaul_capacity=20, seed=0)


def uplink_gains(network, links, powers):
    """Return each user's gain on its links, from a QR factor of the other users' channels."""
    radio, gains = network.radio, np.zeros(len(powers))
    for user, mine in enumerate(np.repeat(links, np.diff(radio.antenna_start), axis=1)):
        if mine.any():
            others = np.delete(np.sqrt(powers)[:, None] * radio.channel, user, axis=0)[:, mine]
            factor = np.linalg.qr(np.vstack((others, np.eye(mine.sum()))), mode="r")
            gains[user] = np.linalg.norm(np.linalg.solve(factor.T, radio.channel[user, mine])) ** 2
    return gains


def uplink_powers(problem, design):
    """Return the fixed point, or NaN where the iteration is too slow to reach it."""
    network, sinr = normalise(problem), np.expm1(design.rates * problem.nats_per_unit)
    powers = np.zeros(problem.users)
    for _ in range(300):
        gains, before = uplink_gains(network, design.links, powers), powers
        powers = np.divide(sinr, gains, out=np.zeros_like(sinr), where=sinr > 0)
        if np.allclose(powers, before, rtol=1e-13, atol=0):
            return powers
    return powers * math.nan


def sample(seed):
    problem, objective = mixed_problem(seed)
    rng = np.random.default_rng([seed, 2])
    designs = tight_designs(problem, objective, rng)[:1]
    assume(designs)
    point = point_of(RuleSet(None, uplink_powers), problem, objective, designs[0])
    assume(point.ratio > 0 and np.isfinite(point.values).all())
    network = normalise(problem, Objective(objective))
    return network, Descent.allocate(network), point, rng


def follow(network, descent, point, threshold, nodes):
    """Descend a node at a time, keeping only the boxes that hold the point."""
    for _ in range(nodes):
        event, depth = descend(network, descent, threshold, 1.0), descent.depth[0]
        [kept] = np.nonzero(holds(descent.flags[:depth], descent.edges[:depth], point))
        assert kept.size, "a design above the threshold was lost"
        for stack in (descent.flags, descent.edges, descent.prices):
            stack[0] = stack[kept[0]]
        descent.depth[0] = 1
        if event != PAUSED:
            return


@settings(max_examples=100)
@given(seed=seeds)
def test_every_node_from_the_first_box_down_to_a_design(seed):
    network, descent, point, rng = sample(seed)
    descent.plant(network)
    follow(network, descent, point, point.ratio * (1 - 10 ** rng.uniform(-7, -1)), 60)


@settings(max_examples=150)
@given(seed=seeds)
def test_random_boxes_and_prices_around_a_design(seed):
    network, descent, point, rng = sample(seed)
    for _ in range(10):
        descent.plant(network)
        decided = rng.random(len(point.flags)) < rng.choice([0.0, 0.5, 1.0])
        descent.flags[0, decided] = point.flags[decided]
        widths = 10 ** (rng.uniform(-6, 0) + rng.uniform(-2, 0, (2, len(point.values))))
        low, high = descent.edges[0].reshape(2, -1)
        low[:] = np.maximum(low, point.values * (1 - widths[0]))
        high[:] = np.minimum(high, np.maximum(point.values, 1e-30) * (1 + widths[1]))
        limited = np.isfinite(network.capacity)
        descent.prices[0] = limited * rng.random(len(limited)) * rng.choice([0, 0.01, 1])
        follow(network, descent, point, point.ratio * (1 - 10 ** rng.uniform(-7, -1)), 3)


@settings(max_examples=25)
@given(seed=seeds)
def test_the_shares_of_every_set_are_within_their_stated_error(seed):
    network = normalise(mixed_problem(seed, rrhs=4, users=10)[0])
    (users, rrhs), receivers = network.links.shape, Receivers.allocate(network.radio)
    powers = 10 ** np.random.default_rng(seed).uniform(-8, 1, users)
    error = measure_shares(network.radio, receivers, powers, 2**rrhs - 1)
    assert error < 1e-5
    for members, shares in enumerate(receivers.share.reshape(-1, padded(users))):
        links = np.tile(members >> np.arange(rrhs) & 1, (users, 1)).astype(bool)
        gains = uplink_gains(network, links, powers)
        np.testing.assert_allclose(shares[:users], gains / (1 + powers * gains), rtol=error)


@pytest.mark.parametrize("seed", range(3))
def test_it_reaches_the_optimum_where_its_relaxation_is_exact(seed):
    """That is, with linear amplifiers and limits that do not bind."""
    problem = random_problem(rrhs=2, users=2, seed=seed).replace(
        power=PowerModel(amplifier="linear", max_efficiency=0.5, olt_power=20.0),
        max_rrh_power=1e3,
        max_antenna_power=1e3,
    )
    proved, network = solve(problem, "exact"), normalise(problem)
    descent, events = Descent.allocate(network), []
    for threshold in (1.01 * proved.bound, 0.999 * proved.objective):
        descent.plant(network)
        events.append(descend(network, descent, threshold, 1e9))
    assert events[0] == REFUTED != events[1]


@settings(max_examples=40)
@given(seed=seeds)
def test_a_ladder_that_runs_at_once_agrees_with_the_cone_bound(seed):
    problem, objective = mixed_problem(seed, users=4)
    alone = solve(problem, "exact", objective=objective, node_limit=300)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in [("_FIRST_TURN", 1.0), ("_MOST_SHARE", 3e3), ("_EVEN_GAP", -0.999)]:
            patch.setattr(sideline, name, value)
        patch.setattr(sideline, "_LEAST_GAP", -1.0)
        patch.setattr(sideline, "_TURN_RATIO", 10.0)
        both = solve(problem, "exact", objective=objective, node_limit=2, threads=1 + seed % 2)
    assert_sound(both)
    assert_agree(alone, both)


def test_auto_leaves_a_narrow_gap_on_a_middle_network_and_repeats_it():
    first, second = (solve(MIDDLE) for _ in range(2))
    assert first.gap < 0.3
    assert (first.bound, first.nodes, first.design) == (second.bound, second.nodes, second.design)
    assert solve(MIDDLE, options=AutoOptions(proof_effort=0.15)).gap > 0.5


@pytest.mark.parametrize("threads", [1, 2])
def test_a_checkpoint_keeps_the_ladders_bound(tmp_path, threads):
    options = ExactOptions(checkpoint=tmp_path / "proof")
    first = solve(
        MIDDLE, "exact", options=options, threads=threads, callback=lambda at: at.gap < 0.3
    )
    assert solve(MIDDLE, "exact", options=options, node_limit=1).bound == first.bound


def test_the_ladder_uses_every_thread(monkeypatch):
    solve(MIDDLE, "exact", node_limit=1)  # Warming up calls `descend` too.
    seen, calls = set(), []

    def watched(*arguments):
        seen.add(threading.get_ident())
        calls.append(None)
        return descend(*arguments)

    monkeypatch.setattr(rungs, "descend", watched)
    solve(MIDDLE, "exact", threads=2, callback=lambda _: len(calls) > 4)
    assert len(seen) == 2
