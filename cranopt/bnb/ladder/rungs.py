"""Lower the bound rung by rung: each is a threshold that a whole descent has refuted."""

import math

from cranopt.bnb.ladder.descent import STUCK, Descent, descend
from cranopt.bnb.ladder.reduction import pass_work
from cranopt.bnb.team import Team
from cranopt.formulation.job import Job
from cranopt.formulation.network import Network
from cranopt.model.support import BASIC_ONLY

SUPPORT = BASIC_ONLY
# About 20 ms, after which Python gets to see signals and the clock.
_SLICE_WORK = 1e8
_MOST_RRHS = 12
# A rung should cost this many times the last, and is given up at `_PATIENCE` times.
_GROWTH, _PATIENCE = 2.5, 10.0
# In the logarithm of the threshold.
_FIRST_STEP, _LEAST_STEP = 0.1, 0.002


def fits_ladder(job: Job) -> bool:
    """Return whether the ladder knows the model, and can list the sets of RRHs in every box."""
    return (
        SUPPORT.covers(job.problem, job.objective)
        and len(job.network.capacity) <= _MOST_RRHS
        and pass_work(job.network) <= 0.5 * _SLICE_WORK
    )


def compile_ladder(network: Network) -> None:
    """Compile or load the kernels, which a short proof never reaches."""
    descend(network, Descent.allocate(network), 1.0, 0.0)


class Ladder:
    """One descent for each thread, and the threshold that they share."""

    def __init__(self, job: Job, team: Team) -> None:
        self._job, self._team = job, team
        self._descents = [Descent.allocate(job.network) for _ in team.searches]
        self._threshold, self._step = math.inf, _FIRST_STEP
        self._unreachable = 0.0
        self._rung_began, self._last_rung = 0.0, _SLICE_WORK

    @property
    def work(self) -> float:
        """The estimated operations so far."""
        return float(sum(descent.room.work[0] for descent in self._descents))

    @property
    def is_spent(self) -> bool:
        """Whether the bound is as low as this relaxation can take it."""
        return self._job.bound <= self._unreachable * math.exp(2.0 * _LEAST_STEP)

    def advance(self) -> None:
        """Search for a moment. The job must have a design of positive value."""
        job = self._job
        if self._threshold >= job.bound:
            self._begin_rung()
        # What was refuted at one threshold is refuted at a higher one.
        threshold = self._threshold = max(self._threshold, job.target)
        for idle in self._descents:
            fullest = max(self._descents, key=lambda descent: int(descent.depth[0]))
            if idle.depth[0] == 0 and fullest.depth[0] > 1:
                idle.take_from(fullest)
        events = self._team.at_once(
            lambda each: descend(job.network, each, threshold, _SLICE_WORK), self._descents
        )
        spent = self.work - self._rung_began
        if not any(descent.depth[0] for descent in self._descents):
            job.tighten(threshold)
            growth = max(1.01, spent / self._last_rung)
            self._end_rung(min(1.5, max(0.4, math.log(_GROWTH) / math.log(growth))), spent)
        elif STUCK in events:
            self._unreachable = threshold
            self._end_rung(0.5, self._last_rung)
        elif spent > _PATIENCE * self._last_rung:
            self._end_rung(0.5, spent / _GROWTH)

    def _begin_rung(self) -> None:
        job = self._job
        room = math.log(job.bound / max(job.value, self._unreachable))
        self._step = max(_LEAST_STEP, min(self._step, 0.4 * room))
        self._threshold, self._rung_began = job.bound * math.exp(-self._step), self.work
        for descent in self._descents:
            descent.depth[0] = 0
        self._descents[0].plant(job.network)

    def _end_rung(self, step_factor: float, work: float) -> None:
        self._threshold, self._last_rung = math.inf, max(work, _SLICE_WORK)
        self._step *= step_factor
