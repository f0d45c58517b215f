"""Set up the link search, give it a budget, and drive it from Python."""

import math
from dataclasses import dataclass

import numpy as np

from cranopt._support.arrays import new_record
from cranopt.formulation.candidate import Candidate
from cranopt.formulation.job import Job
from cranopt.formulation.network import OFF, ON, Network, nats_per_rate
from cranopt.local.fast import search
from cranopt.local.fast.fixed import KEEP, FixedLinks
from cranopt.local.fast.point import SCORE, Point
from cranopt.local.fast.ranking import Options
from cranopt.local.fast.search import LinkSearch
from cranopt.model.result import Cause, Termination
from cranopt.model.support import BASIC_ONLY

SUPPORT = BASIC_ONLY
# About 20 ms, after which Python gets to see signals and the clock.
_SLICE_WORK = 5e7
_GRACE = 1e7
# A user's links have at most this many antennas, unless the links are given.
_MOST_ANTENNAS = 64
# The share of the budget that a solve gets after no change at all.
_LEAST_SHARE = 0.05


@dataclass
class _Memory:
    """The search's arrays, and the network that they last served."""

    network: Network
    solver: FixedLinks
    search: LinkSearch
    candidate: Candidate


def search_links(job: Job, effort: float) -> Termination:
    """Search until the budget is spent, handing each better design to the job."""
    memory, share = _recall(job)
    solver, state = memory.solver, memory.search.state
    _set_scales(job.network, solver)
    state["budget"] = share * effort * search_budget(job.network)
    state["grace"] = share * effort * _GRACE
    reason = None
    while True:
        state["pause_at"] = solver.receiver.work[0] + _SLICE_WORK
        finished = search.advance(job.network, solver, memory.search, memory.candidate)
        if state["unseen_best"]:
            job.offer(memory.search.design)
            state["unseen_best"] = False
        job.report(job.nodes)
        reason = reason or job.stop_reason()
        if finished or (reason and job.value > 0.0):
            job.cause = None if reason else Cause.BUDGET_SPENT
            return reason or Termination.CONVERGED
        if reason:
            # There is no design to return yet, so the descent in hand is polished as it stands.
            state["budget"] = state["grace"] = 0.0


def search_budget(network: Network) -> float:
    """Return the operations of a search at an effort of 1."""
    users, rrhs = network.links.shape
    budget = 2e6 * users * max(users, rrhs) * max(1.0, math.sqrt(users / 14))
    if users <= 4:  # So few users have few local optima.
        budget = 1.25e6 * max(1.0, np.count_nonzero(network.links != OFF) / users)
    return float(budget) * (0.2 if (network.links == ON).any() else 1.0)


def _set_scales(network: Network, solver: FixedLinks) -> None:
    alone = math.log1p(network.radio.link_sum.sum(axis=1).max() ** 2)
    weight, scales = network.ratio.weight.max(), solver.scales
    rate = min(1.0, alone, network.capacity.max(), 1.0 if weight else network.min_rate.max())
    scales["rate"] = max(rate, 1e-100)
    scales["worth"] = weight or 1.0 / network.min_rate.sum()
    scales["penalty"], scales["power_aim"] = 20.0 * scales["worth"], 1.0
    # A small minimum rate can cost as much to reach as a large one.
    needs = network.min_rate
    solver.step.urgency[:] = np.clip(rate / np.where(needs > 0.0, needs, math.inf), 1.0, 1e6)


def _recall(job: Job) -> tuple[_Memory, float]:
    """Return memory that is ready to search, and the share of a full budget that it needs."""
    network, memory = job.network, (job.memory or {}).get("fast")
    if memory is None or not _can_resume(memory, network):
        memory = _allocate(job)
        if job.memory is not None:
            job.memory["fast"] = memory
        return memory, 1.0

    share = min(1.0, _LEAST_SHARE + 3.0 * _change(memory.network, network))
    memory.network, links = network, memory.search
    memory.solver.receiver.tune_to(network.radio.channel)
    memory.solver.wanted[:] = KEEP
    links.options.by_strength[:] = np.argsort(-network.radio.link_norm, axis=1, kind="stable")
    links.trial.links[:], links.trial.values[:] = links.best.links, links.best.values
    _rewind(memory, search.RESUME, len(links.start_links) if share < 1.0 else -1)
    return memory, share


def _can_resume(memory: _Memory, network: Network) -> bool:
    return bool(
        memory.search.state["best"] > 0.0
        and np.array_equal(memory.network.links, network.links)
        and np.array_equal(memory.network.radio.antenna_start, network.radio.antenna_start)
    )


def _change(old: Network, new: Network) -> float:
    """Return the root-mean-square relative change of the channels; 1 for any other change."""
    pairs = zip(
        *(
            (*each.ratio, each.capacity, each.min_rate, each.radio.amplitude_limit)
            for each in (old, new)
        ),
        strict=True,
    )
    if not all(np.array_equal(before, after) for before, after in pairs):
        return 1.0
    moved = (np.abs(new.radio.channel - old.radio.channel) ** 2).sum(axis=1)
    return math.sqrt((moved / ((old.radio.link_norm**2).sum(axis=1) + 1e-300)).mean())


def _allocate(job: Job) -> _Memory:
    network, (users, rrhs) = job.network, job.network.links.shape
    sizes, usable = np.diff(network.radio.antenna_start), network.links != OFF
    given = network.links == ON
    if job.initial is not None:
        given |= job.initial.links & usable
    most = min((usable @ sizes).max(), max(_MOST_ANTENNAS, 2 * sizes.max()))
    solver = FixedLinks.allocate(network, int(max(1, most, (given @ sizes).max())))
    enough = min(rrhs, math.ceil(min(2 * users, 16) * rrhs / sizes.sum()))
    links = LinkSearch(
        state=new_record(search.STATE),
        start_links=np.array(list(dict.fromkeys([min(enough, 4), min(enough, 2), enough, 1]))),
        neediest=np.argsort(-network.min_rate, kind="stable"),
        seen=np.zeros(1021 if users * rrhs <= 12 else 8191, np.int64),
        switch_gain=np.zeros(rrhs),
        options=Options.allocate(network),
        trial=Point.allocate(network),
        current=Point.allocate(network),
        anchor=Point.allocate(network),
        best=Point.allocate(network),
        design=Candidate.allocate(network),
    )
    links.state["seed"] = 12345
    memory = _Memory(network, solver, links, Candidate.allocate(network))
    _rewind(memory, search.BEGIN, 0)
    if job.initial is not None and job.initial.rates.max() > 0.0:
        links.trial.links[:] = given
        solver.wanted[:] = np.clip(job.initial.rates * nats_per_rate(job.problem), 0.0, 50.0)
        links.state["descents"] = -1
    return memory


def _rewind(memory: _Memory, phase: int, descents: int) -> None:
    links, state = memory.search, memory.search.state
    state["phase"], state["descents"] = phase, descents
    state["best"], state["best_score"] = -math.inf, search.NO_SCORE
    links.anchor.totals[SCORE], links.seen[:] = search.NO_SCORE, 0
    memory.solver.receiver.work[0] = 0.0
