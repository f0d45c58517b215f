"""What a long proof does beside its own search: the ladder's bound, and better designs.

Both get their turns at fixed amounts of the search's work, so one thread stays deterministic.
"""

import math
from collections.abc import Callable

from cranopt.bnb.ladder.rungs import Ladder, fits_ladder
from cranopt.bnb.team import Team
from cranopt.formulation.job import Job

# Estimated operations. A proof that ends before the first turn pays nothing.
_FIRST_TURN, _TURN_RATIO = 2e9, 1.25
# The ladder gets no work below the first of these gaps, and as much as the search at the second.
_LEAST_GAP, _EVEN_GAP = 0.25, 0.6
_MOST_SHARE = 9.0
_TURNS_PER_DESIGN_SEARCH, _DESIGN_SHARE = 8, 0.05


class Sideline:
    """Says when the search must pause, and does the work that is then owed.

    ``seek_design(operations)`` looks for a better design, and offers it to the job.
    """

    def __init__(self, job: Job, seek_design: Callable[[float], object] | None) -> None:
        self._job, self._seek_design = job, seek_design
        self._ladder: Ladder | None = None
        self._turns, self._allowance = 0, 0.0

    @property
    def next_turn(self) -> float:
        """The search's work at which `take_turn` is due."""
        return _FIRST_TURN * _TURN_RATIO**self._turns

    @property
    def work(self) -> float:
        """The ladder's estimated operations so far."""
        return 0.0 if self._ladder is None else self._ladder.work

    def take_turn(self, team: Team) -> None:
        """Allow the ladder more work, the further the search is from closing."""
        job, work = self._job, self.next_turn
        self._turns += 1
        if self._seek_design is not None and self._turns % _TURNS_PER_DESIGN_SEARCH == 0:
            self._seek_design(_DESIGN_SHARE * work)
            job.cause = None
        if job.value > 0.0 and job.bound < math.inf and fits_ladder(job):
            self._ladder = self._ladder or Ladder(job, team)
            gap = team.bound() / job.value - 1.0
            excess = max(0.0, gap - _LEAST_GAP) / (_EVEN_GAP - _LEAST_GAP)
            self._allowance = work * min(_MOST_SHARE, excess * excess)

    def advance(self) -> bool:
        """Do a moment of the work that is owed. Return False if there is none."""
        if self._ladder is None or self._ladder.is_spent or self.work >= self._allowance:
            return False
        self._ladder.advance()
        return True
