"""A proof on a Dask cluster."""

import math
from concurrent.futures import Future

import numpy as np
import pytest

from cranopt import ExactOptions, random_problem, save, solve
from cranopt.bnb import cluster, settings
from cranopt.bnb.prices.rules import PriceSearch
from tests.bnb.test_price_search import PRICES
from tests.boxes import Watch, holds, point_of
from tests.brackets import assert_agree, assert_closed, assert_sound
from tests.clusters import local_cluster
from tests.power_control import scattered
from tests.study.common import python

distributed = pytest.importorskip("distributed")
PROBLEM, GAP = random_problem(4, 8, fronthaul_capacity=20, seed=1), 0.01


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("cluster")) as (client, _):
        yield client


@pytest.fixture(scope="module")
def alone():
    return solve(PROBLEM, "exact", rel_gap=GAP)


@pytest.fixture
def received(monkeypatch):
    """List the tasks that return, which are made short."""
    futures, receive = [], cluster.ClusterTeam._receive
    monkeypatch.setattr(settings, "SETTINGS", settings.SETTINGS._replace(least_task=3e7))
    monkeypatch.setattr(
        cluster.ClusterTeam,
        "_receive",
        lambda self, future: (futures.append(future), receive(self, future)),
    )
    return futures


@pytest.mark.parametrize(
    ("problem", "objective"),
    [
        (PROBLEM, "energy_efficiency"),
        (
            random_problem(
                3, 4, fronthaul_capacity=4, min_rate=0, seed=900, fronthaul_scheme="compression"
            ),
            "energy_efficiency",
        ),
        (scattered(10, 1, spacing=2).problem(), "sum_rate"),
        (random_problem(3, 4, seed=0, channel_error=1e-13), "energy_efficiency"),
        (
            random_problem(3, 6, fronthaul_capacity=15, channel_error=1e-12, seed=0),
            "energy_efficiency",
        ),
    ],
    ids=["prices", "compression", "pairs", "cones", "free scale"],
)
def test_workers_prove_what_one_thread_proves(client, received, problem, objective):
    arguments = {"objective": objective, "rel_gap": GAP, "options": ExactOptions(effort=0)}
    result = solve(problem, "exact", client=client, **arguments)
    assert_closed(result, GAP)
    assert_agree(result, solve(problem, "exact", **arguments))
    assert result.reason is None
    assert any(future.result().frontier.nodes for future in received)


@pytest.mark.parametrize("killed", [1, 2])
def test_a_killed_worker_loses_no_box(tmp_path, alone, received, killed):
    with local_cluster(tmp_path) as (client, workers):

        def kill(_):
            for worker in workers[: killed * (len(received) > 10)]:
                worker.kill()

        result = solve(PROBLEM, "exact", rel_gap=GAP, client=client, callback=kill)
        assert workers[0].poll() is not None
    assert_closed(result, GAP)
    assert_agree(result, alone)
    assert result.bound == pytest.approx(alone.bound, rel=1e-3)


def test_a_checkpoint_holds_the_boxes_that_are_away(client, alone, received, tmp_path):
    options = ExactOptions(checkpoint=tmp_path / "proof.npz")
    arguments = {"rel_gap": GAP, "options": options}
    first = solve(
        PROBLEM, "exact", client=client, callback=lambda _: len(received) > 5, **arguments
    )
    assert first.termination == "interrupted"
    later = solve(PROBLEM, "exact", **arguments)
    assert_closed(later, GAP)
    assert_agree(later, alone)


def test_limits_hold_on_a_cluster(client, received):
    counted = solve(PROBLEM, "exact", client=client, node_limit=5000)
    assert (counted.termination, counted.nodes) == ("node_limit", 5000)
    tight = solve(
        PROBLEM, "exact", client=client, rel_gap=0.03, options=ExactOptions(memory_limit=3e6)
    )
    assert_closed(tight, 0.03)


def test_the_command_takes_the_address(client, tmp_path):
    save(tmp_path / "p.npz", PROBLEM)
    line = "solve", tmp_path / "p.npz", "--method", "exact", "--rel-gap", 0.02, "--quiet"
    with distributed.get_task_stream(client) as tasks:
        command = python("-m", "cranopt", *line, "--scheduler", client.scheduler.address)
        assert command.wait() == 0
    assert tasks.data


class Unreliable:
    """A client whose tasks run here, and then return late, are lost, or fail."""

    status = "running"

    def __init__(self, rng, error):
        self.rng, self.error, self.waiting = rng, error, []

    def nthreads(self):
        return {"worker": 2}

    def get_executor(self, pure):
        return self

    def submit(self, batch):
        self.waiting.append((Future(), batch))
        return self.waiting[-1][0]

    def finish_one(self):
        future, batch = self.waiting.pop(self.rng.integers(len(self.waiting)))
        if future.cancelled():
            return
        if self.rng.random() < 0.3:
            future.set_exception(self.error)
        else:
            future.set_result(batch())


@pytest.mark.parametrize("is_death", [True, False])
def test_a_good_design_is_always_in_some_box(alone, received, is_death):
    error = distributed.KilledWorker("task", None, 3) if is_death else ImportError("no cranopt")
    client, job = (
        Unreliable(np.random.default_rng(0), error),
        Watch(PRICES, PROBLEM, "energy_efficiency").job,
    )
    point = point_of(PRICES, PROBLEM, "energy_efficiency", alone.design)
    job.admit(solve(PROBLEM, "regularized_zf").design)
    job.client, job.bound = client, 3 * point.ratio
    with cluster.ClusterTeam(job, PriceSearch(), 1e8, 1e-3) as team:
        team.begin(None)
        for _ in range(40):
            team.advance(math.inf, 3e7)
            boxes = team.frontier().boxes.halves()
            assert boxes.bound[holds(boxes.flags, boxes.edges, point)].max() >= point.ratio
            assert team.bound() >= boxes.bound.max()
            if client.waiting:
                client.finish_one()
    assert any(future.exception() for future in received)
    assert (job.reason is None) == is_death


def test_a_worker_of_another_release_is_not_trusted(client, received, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.1")
    result = solve(PROBLEM, "exact", rel_gap=0.03, client=client)
    assert_sound(result)
    assert (result.status, "the driver 0.0.1" in result.reason) == ("optimal", True)


@pytest.mark.parametrize(
    ("problem", "arguments", "words"),
    [
        (PROBLEM, {"method": "fast"}, "client is for method='exact'"),
        (PROBLEM, {"method": "exact", "backend": "scs"}, "native back end"),
        (random_problem(subcarriers=2), {"method": "exact"}, "client does not handle subcarriers"),
    ],
)
def test_what_a_cluster_cannot_do_is_refused(client, problem, arguments, words):
    with pytest.raises(ValueError, match=words):
        solve(problem, client=client, **arguments)
