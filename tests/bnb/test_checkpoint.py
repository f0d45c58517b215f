"""Checkpoints of every version resume, and only for their own proof."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest

from cranopt import ExactOptions, random_problem, solve
from cranopt.bnb import checkpoint, ownership
from cranopt.bnb.store import Boxes
from cranopt.io.archive import read_archive
from cranopt.model import fields
from tests.bnb.test_free_scale import FREE_SCALE
from tests.bnb.test_price_search import PRICES
from tests.boxes import holds, point_of

SAMPLES = Path(__file__).parents[1] / "samples"
PROBLEM = random_problem(rrhs=3, users=5, fronthaul_capacity=15, seed=0)
PAIRS = random_problem(rrhs=6, users=6, antennas=1, allowed_links=np.eye(6), min_rate=0.0, seed=0)
# Each file's problem, arguments and nodes so far.
PROOFS = {
    "checkpoint-v1.npz": (PROBLEM, {}, 300),
    "checkpoint-v2.npz": (PROBLEM, {}, 900),
    "release-1/checkpoint-efficiency.npz": (PROBLEM, {}, 12),
    "release-1/checkpoint-sum-rate.npz": (PROBLEM, {"objective": "sum_rate"}, 12),
    "release-1/checkpoint-min-power.npz": (
        PROBLEM.replace(min_rate=4.0),
        {"objective": "min_power"},
        12,
    ),
    "release-1/checkpoint-links.npz": (
        PROBLEM.replace(fronthaul_capacity=40),
        {"links": np.eye(5, 3) == 0},
        12,
    ),
    "release-1/checkpoint-bits.npz": (
        PROBLEM.replace(
            rate_unit="bit",
            weights=[1, 2, 1, 3, 1],
            min_rate=1.0,
            power=PROBLEM.power.replace(processing_power=0.1),
        ),
        {},
        12,
    ),
    "release-1/checkpoint-pairs.npz": (PAIRS, {}, 12),
}


def resuming(name, folder):
    return ExactOptions(effort=0, checkpoint=shutil.copy(SAMPLES / name, folder))


def assert_refused(name, folder, cause, problem, **arguments):
    options = resuming(name, folder)
    with pytest.raises(ValueError, match=cause):
        solve(problem, "exact", options=options, **arguments)
    assert Path(options.checkpoint).read_bytes() == (SAMPLES / name).read_bytes()


@pytest.mark.parametrize("name", PROOFS)
def test_a_sample_resumes_and_is_rewritten_in_a_form_that_resumes(tmp_path, name):
    problem, arguments, nodes = PROOFS[name]
    options = resuming(name, tmp_path)
    first, second = (
        solve(problem, "exact", options=options, node_limit=1, **arguments) for _ in range(2)
    )
    assert (first.nodes, second.nodes) == (nodes + 1, nodes + 2)
    assert first.design is not None


@pytest.mark.parametrize("name", ["checkpoint-v1.npz", "checkpoint-v2.npz"])
def test_a_sample_leads_to_the_optimum(tmp_path, name):
    resumed = solve(PROBLEM, "exact", options=resuming(name, tmp_path))
    fresh = solve(PROBLEM, "exact")
    assert resumed.status == "optimal"
    assert max(resumed.objective, fresh.objective) <= min(resumed.bound, fresh.bound)


@pytest.mark.parametrize(
    ("name", "search"),
    [
        ("checkpoint-errors-v2.npz", "prices"),
        ("checkpoint-errors-v3.npz", "prices at a free scale"),
    ],
)
def test_boxes_with_large_errors_keep_their_scale_and_hold_the_optimum(tmp_path, name, search):
    problem, options = PROBLEM.replace(channel_error=1e-12), resuming(name, tmp_path)
    best = solve(problem, "exact", rel_gap=0.01)
    boxes = Boxes.unsplit(*read_archive(SAMPLES / name).tree["searches"][search]["boxes"])
    rules = PRICES if search == "prices" else FREE_SCALE
    point = point_of(rules, problem, "energy_efficiency", best.design)
    assert boxes.bound[holds(boxes.flags, boxes.edges, point, 1e-9)].max() >= best.objective
    resumed = solve(problem, "exact", rel_gap=0.01, options=options)
    assert resumed.status == "optimal"
    assert max(resumed.objective, best.objective) <= min(resumed.bound, best.bound)
    assert set(read_archive(Path(options.checkpoint)).tree["searches"]) == {"cones", search}


@pytest.mark.parametrize(
    ("problem", "arguments", "field"),
    [
        (PROBLEM.replace(min_rate=0.5), {}, "min_rate"),
        (PROBLEM.replace(min_rate=0.0), {}, "min_rate"),
        (PROBLEM.replace(weights=2.0), {}, "weights"),
        (random_problem(rrhs=2, users=2, seed=0), {}, "channels"),
        (PROBLEM, {"objective": "sum_rate"}, "objective"),
        (PROBLEM, {"links": np.eye(5, 3) == 0}, "links"),
    ],
)
def test_the_checkpoint_of_another_proof_is_refused_and_kept(tmp_path, problem, arguments, field):
    assert_refused("checkpoint-v1.npz", tmp_path, "another problem", problem, **arguments)
    assert_refused("checkpoint-v2.npz", tmp_path, f"differs in {field}", problem, **arguments)


def test_a_narrower_gap_is_refused(tmp_path):
    assert_refused("checkpoint-v2.npz", tmp_path, "rel_gap", PROBLEM, rel_gap=1e-4)


@pytest.mark.parametrize("name", ["checkpoint-v1.npz", "checkpoint-v2.npz"])
def test_a_newer_switch_matters_only_when_it_is_in_use(tmp_path, monkeypatch, name):
    monkeypatch.setattr(ownership, "SWITCHES", (*fields.SWITCHES, "newer"))
    monkeypatch.setitem(fields.FIELDS, "newer", fields.Field(PROBLEM.users, "users"))
    result = solve(PROBLEM, "exact", options=resuming(name, tmp_path), node_limit=1)
    assert result.nodes == PROOFS[name][2] + 1
    monkeypatch.setitem(fields.FIELDS, "newer", fields.Field(0, "users"))
    assert_refused(name, tmp_path, "differs in newer", PROBLEM)


def test_a_wider_gap_loses_no_boxes(tmp_path):
    problem = random_problem(4, 6, fronthaul_capacity=20)
    options = ExactOptions(checkpoint=tmp_path / "proof")
    first, wide, third = (
        solve(problem, "exact", options=options, node_limit=6000, rel_gap=gap)
        for gap in (1e-3, 0.5, 1e-3)
    )
    assert wide.status == "optimal"
    assert third.nodes > first.nodes
    assert third.bound < wide.bound <= first.bound


def test_a_wider_gap_that_still_needs_a_search_loses_no_boxes(tmp_path):
    options = resuming("checkpoint-v1.npz", tmp_path)
    assert solve(PROBLEM, "exact", options=options, rel_gap=0.05).nodes > 300
    assert solve(PROBLEM, "exact", options=options).status == "optimal"


@pytest.mark.parametrize("threads", [1, 2])
def test_a_resume_with_no_time_keeps_the_bound_and_the_design(tmp_path, threads):
    problem = random_problem(7, 14, fronthaul_capacity=40, seed=0)
    options = ExactOptions(effort=0.2, checkpoint=tmp_path / "proof")
    first = solve(problem, "exact", options=options, node_limit=1000, threads=threads)
    for limit in ({"time_limit": 0.0}, {"node_limit": 1}):
        again = solve(problem, "exact", options=options, **limit)
        assert again.bound <= first.bound
        assert again.objective >= first.objective
    assert solve(problem, "exact", options=options, node_limit=1000).gap < 0.95 * first.gap


@pytest.mark.parametrize("name", ["checkpoint-v1.npz", "checkpoint-v2.npz"])
def test_the_same_network_in_other_units_is_refused(tmp_path, name):
    problem = PROBLEM.replace(
        channels=PROBLEM.channels / 2,
        max_rrh_power=4 * PROBLEM.max_rrh_power,
        max_antenna_power=4 * PROBLEM.max_antenna_power,
        power=dataclasses.replace(PROBLEM.power, amplifier_rating=0.125),
    )
    assert_refused(name, tmp_path, "differs in (channels|the units)", problem)


def test_a_file_too_large_to_read_does_not_replace_the_last(tmp_path, monkeypatch):
    options = resuming("checkpoint-v2.npz", tmp_path)
    monkeypatch.setattr(checkpoint, "_MOST_BYTES", 1000)
    assert "memory_limit" in solve(PROBLEM, "exact", options=options, node_limit=5).reason
    assert Path(options.checkpoint).read_bytes() == (SAMPLES / "checkpoint-v2.npz").read_bytes()
