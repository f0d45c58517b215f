"""Watch a search from outside, to see which designs its open boxes still hold."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cranopt import check
from cranopt.bnb import loop
from cranopt.bnb.cones.rules import Cones
from cranopt.bnb.driver import branch_and_bound
from cranopt.bnb.search import Search
from cranopt.bnb.store import pop, push
from cranopt.conic import resolve_backend
from cranopt.formulation.candidate import Candidate
from cranopt.formulation.job import Job
from cranopt.formulation.network import FREE, ON, nats_per_rate, normalise
from cranopt.model.objectives import Objective
from tests.strategies import nearby_design

# The rounding of this file's own arithmetic, which nulling at a high SNR magnifies.
_ROUNDING = 1e-9


class RuleSet(NamedTuple):
    """A method for `Search`, and ``place(problem, design)``: a design's place in its boxes."""

    method: Callable
    place: Callable


class Point(NamedTuple):
    """A feasible design in the coordinates of a box."""

    ratio: float
    flags: np.ndarray
    values: np.ndarray


def interference_levels(problem, design):
    received = np.einsum("kbi,jbi->kj", problem.channels, design.beamformers)
    np.fill_diagonal(received, 0.0)
    leaked = np.einsum("kbi,jbi->k", problem.channel_error, abs(design.beamformers) ** 2)
    return np.sqrt(1.0 + ((abs(received) ** 2).sum(axis=1) + leaked) / problem.noise_power)


def point_of(rule_set, problem, objective, design):
    report = check(problem, design, objective=objective, tolerance=0.0)
    assert report.feasible
    rates = design.rates
    if objective == "max_min_rate":  # Boxes hold only the designs with no rate to spare.
        weights = np.where(problem.weights > 0, problem.weights, math.inf)
        rates = np.maximum(problem.min_rate, report.objective / weights)
    return Point(
        1.0 / report.objective if objective == "min_power" else report.objective,
        np.append(design.links, design.active).astype(np.int8),
        np.append(rates * nats_per_rate(problem), rule_set.place(problem, design)),
    )


def search_alone(problem, objective, *, rules=None, links=None, backend=None, **limits):
    """Return the job of a search that has no other method's designs or bounds to help it."""
    objective = Objective(objective)
    network = normalise(problem, objective)
    if links is not None:
        network.links[:] = ON * links
    job = Job(
        problem=problem,
        network=network,
        objective=objective,
        backend=resolve_backend(backend),
        **limits,
    )
    if not problem.min_rate.any():
        silent = Candidate.allocate(network)
        silent.links[:] = network.links == ON
        job.offer(silent)
    branch_and_bound(job, rules or Cones(), memory_limit=1e8)
    return job


def tight_designs(problem, objective, rng):
    """Return a near-optimal design of the problem or of a narrower one, then some near it.

    Only such a design comes close enough to a box's bound to expose a slightly wrong one.
    """
    narrower, links = problem, None
    if rng.random() < 0.5:
        links = problem.allowed_links & (rng.random(problem.allowed_links.shape) < 0.75)
    if rng.random() < 0.3 and objective != "min_power":
        narrower = problem.replace(weights=rng.uniform(0.1, 1.0, problem.users))
    best = search_alone(narrower, objective, links=links, rel_gap=1e-6, node_limit=300)
    if best.design is None or not best.design.rates.any():
        return []
    moved = [nearby_design(problem, best.design, rng, 10 ** rng.uniform(-5, 0)) for _ in range(6)]
    return [best.design, *filter(None, moved)]


class Watch:
    """A search whose incumbent the test sets, and which never takes its own candidates."""

    def __init__(self, rule_set, problem, objective, backend=None, rel_gap=1e-7):
        objective = Objective(objective)
        self.job = Job(
            problem=problem,
            network=normalise(problem, objective),
            objective=objective,
            backend=resolve_backend(backend),
            rel_gap=rel_gap,
        )
        self.search = Search(self.job, rule_set.method(), 1e8)

    def plant(self, bound=math.inf):
        self.search.plant(bound)

    def plant_around(self, point, rng, bound=math.inf):
        """Start from a random box that holds the point, at times on a face or in a corner."""
        box, size = self.search.node.box, len(point.values)
        decided = rng.random(len(box.flags)) < rng.choice([0.3, 0.8, 1.0])
        decided[-len(box.rrhs) :] |= rng.random() < 0.8
        box.flags[decided] = point.flags[decided]
        widths = 10 ** (rng.uniform(-4, 1) + rng.uniform(-1, 0, (2, size)))
        widths[rng.random((2, size)) < 0.15] = _ROUNDING
        low, high = box.edges.reshape(2, size)
        low[:] = np.maximum(low, point.values * (1 - widths[0]))
        high[:] = np.minimum(high, np.maximum(point.values, 1e-3) * (1 + widths[1]))
        self.plant(bound)

    def set_target(self, target):
        self.job.value = target / (1 + self.job.rel_gap)

    def step(self):
        """Finish one node. Return False if no box is left."""
        counters = self.search.counters
        goal = counters["nodes"] + 1
        while counters["nodes"] < goal or self.search.is_within_a_box:
            if self.search.advance(goal - counters["nodes"], math.inf) == loop.EXHAUSTED:
                return False
        return True

    def bound_at(self, point, slack=_ROUNDING):
        """Return the highest bound of a box that holds the point, or -inf."""
        boxes = self.search.tree.store.boxes().halves()
        holding = holds(boxes.flags, boxes.edges, point, slack)
        return boxes.bound[holding].max(initial=self.search.counters["abandoned"])

    def assert_keeps(self, points):
        for point in points:
            if point.ratio > self.job.target * (1 + _ROUNDING):
                assert self.bound_at(point) > -math.inf, "a design above the target was lost"
                assert self.bound_at(point) >= point.ratio * (1 - 1e-11), "a bound is too low"

    def keep_only_boxes_of(self, point):
        store, node, box = self.search.tree.store, self.search.node, self.search.node.box
        kept = []
        while store.used["heap"] + store.used["stack"]:
            slot = pop(store, node)
            if holds(box.flags, box.edges, point):
                notes = store.bound[slot], store.origin[slot]
                kept.append((box.flags.copy(), box.edges.copy(), notes))
        for flags, edges, notes in kept:
            box.flags[:], box.edges[:] = flags, edges
            push(store, node, *notes)


def holds(flags, edges, point, slack=_ROUNDING):
    low, high = np.split(edges, 2, axis=-1)
    inside = (low <= point.values * (1 + slack)) & (point.values * (1 - slack) <= high)
    return ((flags == FREE) | (flags == point.flags)).all(axis=-1) & inside.all(axis=-1)
