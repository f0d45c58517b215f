"""Share out a proof's work: among searches with different rules, and the search for designs.

Each search has its own tree, and the lowest bound counts. Which rules prove a network fastest is
hard to foresee, so they take turns. The one with the narrowest gap at equal work has a share
of 1. Another earns its share by its progress p, the part of its gap that the second half of its
work closed:

    share = max((p / greatest p)^exponent, least share).

That keeps a search that dives alive, although its gap stays wide until shortly before it closes.
Turns end at fixed amounts of work, so one thread stays deterministic.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from cranopt._support.arrays import Bools, Floats
from cranopt.bnb import loop, settings
from cranopt.bnb.checkpoint import Frontier
from cranopt.bnb.cluster import ClusterTeam
from cranopt.bnb.rules import RuleSet
from cranopt.bnb.team import Team
from cranopt.formulation.job import Job
from cranopt.formulation.network import Network

# These keep the ratios finite. Searches that all stand still get equal shares.
_WIDEST_GAP, _LEAST_PROGRESS = 1e6, 1e-6


class Designs(NamedTuple):
    """How a proof asks for better designs, which are offered to the job."""

    refine: Callable[[Bools, Floats], object]  # one descent from these links and rates
    resume: Callable[[float], bool] | None  # so many operations; whether anything is left to try


def is_tiny(network: Network) -> bool:
    """Return whether a proof is likely to end before a second search joins."""
    return network.links.size <= settings.SETTINGS.tiny_links


def waits(rule_set: RuleSet, network: Network) -> bool:
    """Return whether a second search leaves the first a long head start."""
    return is_tiny(network) and not rule_set.suits_tiny


def search_shares(histories: Sequence[Floats]) -> Floats:
    """Return each search's share, at most 1. A history has a row of works, and one of gaps."""
    tuned, works = settings.SETTINGS, [history[0, -1] for history in histories]
    gaps = np.array([np.interp(min(works), *history) for history in histories])
    before = np.array([np.interp(work[-1] / 2, work, gap) for work, gap in histories])
    progress = (1.0 - [gap[-1] for _, gap in histories] / before).clip(_LEAST_PROGRESS)
    by_progress = (progress / progress.max()) ** tuned.progress_exponent
    return np.where(gaps == gaps.min(), 1.0, by_progress.clip(tuned.least_share))


class Scheduler(ExitStack):
    """The teams, by the names of their rules. ``stops`` says why a team can go no further."""

    def __init__(
        self,
        job: Job,
        rule_sets: Sequence[RuleSet],
        *,
        memory_limit: float,
        budget: float,
        gap: float,
        designs: Designs | None,
    ) -> None:
        super().__init__()
        tuned = self._tuned = settings.SETTINGS
        self._job, self._budget, self._gap, self._designs = job, budget, gap, designs
        self._resume = None if designs is None else designs.resume
        self._waiting = list(rule_sets)
        weights = {each.name: 1.0 if each.dives else tuned.best_first_memory for each in rule_sets}
        unit = memory_limit / sum(weights.values())
        self._memory = {name: weight * unit for name, weight in weights.items()}
        self._head_start = tuned.shortest_turn
        if memory_limit < tuned.least_shared_memory:
            self._memory, self._head_start = dict.fromkeys(weights, memory_limit), math.inf
        elif waits(rule_sets[-1], job.network):
            has_errors = len(job.network.radio.error) > 0
            self._head_start = tuned.tiny_head_start * (tuned.error_factor if has_errors else 1.0)
        self.teams: dict[str, Team] = {}
        self.stops: dict[str, int] = {}
        self._histories: dict[str, list[tuple[float, float]]] = {}  # of the work and the bound
        self._in_turn, self._turn_end, self._design_work = "", -math.inf, 0.0
        self._first_bound = job.bound

    def begin(self, frontiers: Mapping[str, Frontier]) -> None:
        """Start the first search, and those that an earlier proof had started."""
        for place, rule_set in enumerate(list(self._waiting)):
            if place == 0 or rule_set.name in frontiers:
                self._start(rule_set, frontiers.get(rule_set.name))

    @property
    def nodes(self) -> int:
        """The boxes that all searches have examined."""
        return sum(team.nodes for team in self.teams.values())

    @property
    def work_left(self) -> float:
        """What the searches and the designs have left of the budget."""
        return self._budget - self._search_work - self._design_work

    @property
    def is_stuck(self) -> bool:
        """Whether no search can go on. One that has not joined yet is no help by then."""
        return len(self.stops) == len(self.teams)

    def within_a_box(self) -> list[str]:
        """Return the searches that are to finish the box in hand."""
        return [name for name in self._running() if self.teams[name].is_within_a_box]

    def advance(self, nodes: float) -> None:
        """Work for a moment, within these many more nodes."""
        if self._in_turn in self.stops or self._search_work >= self._turn_end or nodes <= 0:
            if self._in_turn and nodes > 0 and self._seek_designs():
                return
            self._next_turn(nodes)
        job, team = self._job, self.teams[self._in_turn]
        event = team.advance(nodes, min(self.work_left, self._turn_end - self._search_work))
        job.nodes, job.programs = self.nodes, sum(each.programs for each in self.teams.values())
        job.tighten(team.bound())
        if event != loop.PAUSED:
            self.stops[self._in_turn] = event
        may_help = self._waiting and self._has_gap and team.bound() > job.target
        if event == loop.EXHAUSTED and may_help:
            self._start(self._waiting[0], None)

    @property
    def _search_work(self) -> float:
        return sum(team.work for team in self.teams.values())

    @property
    def _has_gap(self) -> bool:
        return self._job.value > 0.0 and self._job.bound < math.inf

    @property
    def _is_hopeless(self) -> bool:
        """Whether the searches have had their share of a budget, and a wide gap has not moved."""
        job, tuned = self._job, self._tuned
        is_wide = self._has_gap and job.bound > (1.0 + tuned.hopeless_gap) * job.value
        has_tried = self._search_work >= tuned.trial_share * self._budget
        return is_wide and has_tried and job.bound >= self._first_bound

    def _running(self) -> list[str]:
        return [name for name in self.teams if name not in self.stops]

    def _start(self, rule_set: RuleSet, frontier: Frontier | None) -> None:
        name = rule_set.name
        kind = Team if self._job.client is None else ClusterTeam
        team = kind(self._job, rule_set, self._memory[name], self._gap)
        self.teams[name] = self.enter_context(team)
        team.begin(frontier)
        self._histories[name] = [(0.0, team.bound())]
        self._waiting.remove(rule_set)

    def _next_turn(self, nodes: float) -> None:
        tuned, work = self._tuned, self._search_work
        if self._in_turn:
            team = self.teams[self._in_turn]
            self._histories[self._in_turn].append((team.work, team.bound()))
        if self._waiting and self._has_gap and work >= self._head_start:
            self._start(self._waiting[0], None)
        # With no node left, only a box that has been begun can be finished.
        self._in_turn = self._most_owed((nodes <= 0 and self.within_a_box()) or self._running())
        longest = tuned.longest_turn * self._job.threads
        length = min(max(tuned.shortest_turn, tuned.turn_share * work), longest)
        self._turn_end = work + length

    def _most_owed(self, names: list[str]) -> str:
        if len(names) == 1 or not self._has_gap:
            return names[0]
        histories = [np.transpose(self._histories[name]) for name in names]
        for history in histories:
            history[1] = np.clip(history[1] / self._job.value - 1.0, self._gap, _WIDEST_GAP)
        works = np.array([history[0, -1] for history in histories])
        return names[np.argmin(works / search_shares(histories))]

    def _seek_designs(self) -> bool:
        """Refine the last turn's starts. Return whether the designs then took a turn."""
        if self._designs is not None and self._tuned.refines:
            for links, rates in self.teams[self._in_turn].take_starts():
                self._designs.refine(links, rates)
        owed = self._design_ratio() * self._search_work - self._design_work
        if self._is_hopeless:
            share = self._tuned.most_design_ratio / (1.0 + self._tuned.most_design_ratio)
            owed = share * self._budget - self._design_work
        if self._resume is None or owed < self._tuned.shortest_turn:
            self._budget = 0.0 if self._is_hopeless else self._budget
            return self._budget == 0.0
        turn = min(owed, self._tuned.longest_turn, self.work_left)
        self._design_work += turn
        if not self._resume(turn):
            self._resume = None
        return True

    def _design_ratio(self) -> float:
        """Where a budget will leave the gap wide, a better design is worth as much as the bound."""
        job, tuned = self._job, self._tuned
        if self._search_work < tuned.design_delay:
            return 0.0
        if self._budget == math.inf:
            return tuned.least_design_ratio / job.threads  # The other threads wait meanwhile.
        gap = job.bound / job.value - 1.0 - job.rel_gap if self._has_gap else math.inf
        width = min(1.0, gap / tuned.wide_gap)
        return max(tuned.least_design_ratio, tuned.most_design_ratio * width**2)
