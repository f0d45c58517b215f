"""Several searches of one tree, each on its own thread with its own boxes.

They advance together for a slice of time. In between, one that has run out of boxes, or holds
only unpromising ones, is given some of the best.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from typing import Self

from cranopt._support.arrays import Bools, Floats
from cranopt.bnb import loop
from cranopt.bnb.checkpoint import Frontier
from cranopt.bnb.rules import RuleSet
from cranopt.bnb.search import Search
from cranopt.bnb.store import Boxes, free_slots
from cranopt.formulation.job import Job

# A search is given so many boxes once its best is this much nearer the target than the best of all.
_DIVING_GIFT, _BEST_FIRST_GIFT = (4, 0.9), (32, 0.99)


class Team:
    """The searches of one set of rules."""

    def __init__(self, job: Job, rule_set: RuleSet, memory_limit: float, gap: float) -> None:
        self._job, self._rule_set = job, rule_set
        threads = 1 if rule_set.needs_python(job) or job.client is not None else job.threads
        self.searches = [Search(job, rule_set, memory_limit / threads, gap) for _ in range(threads)]
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None
        self._floor, self._givers = -math.inf, cycle(self.searches)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def begin(self, frontier: Frontier | None) -> None:
        """Start from the box of all designs, or from where an earlier proof stopped."""
        first = self.searches[0]
        if frontier is None:
            first.plant(self._job.bound)
            return
        first.counters["nodes"], first.node.state["programs"] = frontier.nodes, frontier.programs
        self._floor = frontier.floor
        for index, search in enumerate(self.searches):
            search.restore(frontier.boxes.share(index, len(self.searches)))

    @property
    def nodes(self) -> int:
        """The boxes that have been examined."""
        return sum(int(search.counters["nodes"]) for search in self.searches)

    @property
    def programs(self) -> int:
        """The programs that the rules have counted."""
        return sum(int(search.node.state["programs"]) for search in self.searches)

    @property
    def work(self) -> float:
        """The estimated operations so far."""
        return sum(float(search.counters["work"]) for search in self.searches)

    @property
    def is_within_a_box(self) -> bool:
        """Whether a search has begun a box and not finished it."""
        return any(search.is_within_a_box for search in self.searches)

    def bound(self) -> float:
        """Return a bound on every design."""
        return max(self._discarded(), *(search.bound() for search in self.searches))

    def has_boxes(self) -> bool:
        """Return whether any box is still open."""
        return any(search.bound() > -math.inf for search in self.searches)

    def _discarded(self) -> float:
        abandoned = (float(search.counters["abandoned"]) for search in self.searches)
        return max(self._floor, *abandoned)

    def frontier(self) -> Frontier:
        """Return a copy of every open box."""
        boxes = Boxes.joined([search.open_boxes() for search in self.searches])
        return Frontier(boxes, self._discarded(), self.nodes, self.programs)

    def advance(self, nodes: float, work: float) -> int:
        """Search for a moment, within these many more nodes and operations.

        Return PAUSED, or why the team can go no further: FULL or EXHAUSTED.
        """
        events = self._advance_each(nodes, work)
        for search, event in zip(self.searches, events, strict=True):
            if event == loop.HAS_CANDIDATE:
                self._job.offer(search.node.candidate)
        if loop.FULL in events:
            return loop.FULL
        has_ended = set(events) == {loop.EXHAUSTED} or loop.GAVE_UP in events
        return loop.EXHAUSTED if has_ended else loop.PAUSED

    def _advance_each(self, nodes: float, work: float) -> list[int]:
        if self._job.design is not None and self.has_boxes():
            # The rules are about to drop designs up to the target, and only those.
            self._floor = max(self._floor, self.searches[0].target)
        if self._pool is None:
            return [self.searches[0].advance(nodes, work)]
        self._share_boxes()
        busy = [search for search in self.searches if search.bound() > -math.inf]
        # The first ones take what does not divide, so that a last node is still examined.
        shares = [
            nodes if nodes == math.inf else (nodes + len(busy) - 1 - at) // len(busy)
            for at in range(len(busy))
        ]

        def run(turn: tuple[Search, float]) -> int:
            search, share = turn
            event = search.advance(share, work / len(busy))
            for other in busy if share > 0 else ():
                other.pause()
            return event

        turns = list(zip(busy, shares, strict=True))
        others = [self._pool.submit(run, turn) for turn in turns[1:]]
        events = [*map(run, turns[:1]), *(other.result() for other in others)]
        found = dict(zip(map(id, busy), events, strict=True))
        return [found.get(id(search), loop.EXHAUSTED) for search in self.searches]

    def take_starts(self) -> list[tuple[Bools, Floats]]:
        """Return the links and rates that one search found most promising since it was last asked.

        The threads wait while a start is refined, so they take turns to give one.
        """
        start = self._rule_set.take_start(next(self._givers).rules)
        return [] if start is None else [start]

    def _share_boxes(self) -> None:
        target = self.searches[0].target
        gift, lag = _DIVING_GIFT if self._rule_set.dives else _BEST_FIRST_GIFT
        for needy in self.searches:
            richest = max(self.searches, key=lambda search: search.tree.store.highest_bound())
            source, store = richest.tree.store, needy.tree.store
            # A gift ends both dives, and one to a threshold would leave its boxes in full memory.
            is_deep = any(each.node.state["threshold"] > 0.0 for each in (richest, needy))
            if (
                store.highest_bound() - target < lag * (source.highest_bound() - target)
                and richest is not needy
                and not (is_deep and needy.bound() > -math.inf)
            ):
                store.add(source.take(max(0, min(gift, source.held // 2, free_slots(store) - 1))))
