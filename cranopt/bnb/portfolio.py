"""Several searches of one problem, each with its own rules and tree. The lowest bound counts.

Which rules prove a network fastest is hard to foresee, so they take turns. At equal work, the one
with the wider gap trails, and the more it trails, the smaller is its share. Turns end at fixed
amounts of work, so one thread stays deterministic.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from cranopt._support.arrays import Bools, Floats
from cranopt.bnb import loop
from cranopt.bnb.checkpoint import Frontier
from cranopt.bnb.search import RuleSet
from cranopt.bnb.team import Team
from cranopt.formulation.job import Job

# A back end that fails this often in a row will not close any gap.
_MOST_FAILURES = 500
# In estimated operations, and as a share of all the work so far.
_SHORTEST_TURN, _LONGEST_TURN, _TURN_SHARE = 1e8, 2e9, 0.05
# A search whose gap is x times another's gets 1 / x to this power of the other's work.
_SHARE_EXPONENT, _LEAST_SHARE = 6.0, 0.01
# Designs are sought afresh each time the work has grown by this factor, with this share of it.
_FIRST_DESIGN_SEARCH, _DESIGN_GROWTH, _DESIGN_SHARE = 1e10, 6.0, 0.05


class Entrant(NamedTuple):
    """Rules, and their share of the memory. Any but the first join after ``delay`` operations.

    However far they trail, they get ``least_share`` of the leader's work.
    """

    rules: RuleSet
    memory_share: float = 1.0
    delay: float = 0.0
    least_share: float = _LEAST_SHARE


class Designer(NamedTuple):
    """How a proof asks for better designs, which are offered to the job."""

    search: Callable[[float], object]  # from scratch, within these operations
    refine: Callable[[Bools, Floats], object]  # from these links and rates


class Portfolio(ExitStack):
    """The teams, by the names of their rules. ``stops`` says why a team can go no further."""

    def __init__(
        self,
        job: Job,
        entrants: Sequence[Entrant],
        memory_limit: float,
        gap: float,
        designer: Designer | None,
    ) -> None:
        super().__init__()
        self._job, self._memory_limit, self._gap, self._designer = job, memory_limit, gap, designer
        self._waiting = list(entrants)
        self._least_shares = {each.rules.name: each.least_share for each in entrants}
        self.teams: dict[str, Team] = {}
        self.stops: dict[str, int] = {}
        self._histories: dict[str, list[tuple[float, float]]] = {}
        self._in_turn, self._turn_end = "", -math.inf
        self._next_design_search = _FIRST_DESIGN_SEARCH

    def begin(self, frontiers: Mapping[str, Frontier]) -> None:
        """Start the first search, and those that an earlier proof had started."""
        for place, entrant in enumerate(list(self._waiting)):
            if place == 0 or entrant.rules.name in frontiers:
                self._start(entrant, frontiers.get(entrant.rules.name))

    def total(self, counter: str) -> float:
        """Return the sum of a counter over the teams."""
        return sum(team.total(counter) for team in self.teams.values())

    @property
    def is_stuck(self) -> bool:
        """Whether no search can go on. One that has not joined yet is no help by then."""
        return len(self.stops) == len(self.teams)

    def advance(self, nodes: float, work: float) -> None:
        """Search for a moment, within these many more nodes and operations."""
        job = self._job
        if self._in_turn in self.stops or self.total("work") >= self._turn_end or nodes <= 0:
            self._next_turn(nodes)
        team = self.teams[self._in_turn]
        events = team.advance(nodes, min(work, self._turn_end - self.total("work")))
        for search, event in zip(team.searches, events, strict=True):
            if event == loop.HAS_CANDIDATE:
                job.offer(search.node.candidate)
        job.nodes, job.programs = int(self.total("nodes")), int(self.total("programs"))
        job.tighten(team.bound())
        if loop.FULL in events:
            self.stops[self._in_turn] = loop.FULL
        elif set(events) == {loop.EXHAUSTED} or team.total("failures_in_a_row") >= _MOST_FAILURES:
            self.stops[self._in_turn] = loop.EXHAUSTED
            if self._waiting and self._can_join and team.bound() > job.target:
                self._start(self._waiting[0], None)

    @property
    def _can_join(self) -> bool:
        return self._job.value > 0.0 and self._job.bound < math.inf

    def _start(self, entrant: Entrant, frontier: Frontier | None) -> None:
        memory, name = entrant.memory_share * self._memory_limit, entrant.rules.name
        team = self.teams[name] = self.enter_context(
            Team(self._job, entrant.rules, memory, self._gap)
        )
        team.begin(frontier)
        self._histories[name] = []
        self._waiting.remove(entrant)

    def _next_turn(self, nodes: float) -> None:
        work = self.total("work")
        if self._waiting and self._can_join and work >= self._waiting[0].delay:
            self._start(self._waiting[0], None)
        if self._designer is not None and self._in_turn:
            self._seek_designs(self._designer, work)
        for name, team in self.teams.items():
            if name == self._in_turn or not self._histories[name]:
                self._histories[name].append((team.total("work"), team.bound()))
        running = [name for name in self.teams if name not in self.stops]
        # With no node left, only a program that has been begun can be finished.
        solving = [name for name in running if nodes <= 0 and self.teams[name].total("solving")]
        self._in_turn = self._most_owed(solving or running)
        self._turn_end = work + min(max(_SHORTEST_TURN, _TURN_SHARE * work), _LONGEST_TURN)

    def _most_owed(self, names: list[str]) -> str:
        if len(names) == 1 or not self._can_join:
            return names[0]
        works = np.array([self._histories[name][-1][0] for name in names])
        bounds = [np.interp(works.min(), *np.transpose(self._histories[name])) for name in names]
        gaps = np.clip(np.nan_to_num(bounds, nan=math.inf) / self._job.value - 1.0, self._gap, 1e6)
        least = [max(_LEAST_SHARE, self._least_shares[name]) for name in names]
        shares = np.maximum((gaps.min() / gaps) ** _SHARE_EXPONENT, least)
        return names[np.argmin(works / shares)]

    def _seek_designs(self, designer: Designer, work: float) -> None:
        for links, rates in self.teams[self._in_turn].take_starts():
            designer.refine(links, rates)
        if work >= self._next_design_search:
            self._next_design_search *= _DESIGN_GROWTH
            designer.search(_DESIGN_SHARE * work)
        self._job.cause = None
