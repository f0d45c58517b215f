"""Run a search to its end: check its candidates, keep its limits, and report its bound."""

import math

from cranopt.bnb import loop
from cranopt.bnb.checkpoint import Checkpoint
from cranopt.bnb.search import RuleSet
from cranopt.bnb.sideline import Sideline
from cranopt.bnb.team import Team
from cranopt.formulation.job import Job
from cranopt.model.result import Cause, Termination

# A back end that fails this often in a row will not close any gap.
_MOST_FAILURES = 500


def branch_and_bound(
    job: Job,
    method: RuleSet,
    *,
    memory_limit: float,
    work_limit: float = math.inf,
    checkpoint: Checkpoint | None = None,
    sideline: Sideline | None = None,
) -> Termination:
    """Search until the gap is closed or a limit is reached."""
    job.cause = None
    with Team(job, method, memory_limit) as team:
        team.begin(None if checkpoint is None else checkpoint.frontier)
        # The first box is always examined, so that there is a finite bound to return.
        last_node = team.total("nodes") + max(1, job.node_limit)
        while True:
            events: list[int] = []
            if sideline is None:
                events = _search(job, team, last_node, work_limit)
            elif team.total("work") >= sideline.next_turn:
                sideline.take_turn(team)
            elif not sideline.advance():
                pause = min(work_limit - sideline.work, sideline.next_turn)
                events = _search(job, team, last_node, pause)
            job.report(job.nodes)
            work_left = work_limit - (0.0 if sideline is None else sideline.work)
            termination = _termination(job, team, events, last_node, work_left)
            if checkpoint is not None and (termination or checkpoint.is_due):
                checkpoint.write(team.frontier())
            if termination:
                return termination


def _search(job: Job, team: Team, last_node: float, last_work: float) -> list[int]:
    events = team.advance(last_node - team.total("nodes"), last_work - team.total("work"))
    for search, event in zip(team.searches, events, strict=True):
        if event == loop.HAS_CANDIDATE:
            job.offer(search.node.candidate)
    job.nodes, job.programs = int(team.total("nodes")), int(team.total("programs"))
    job.tighten(team.bound())
    return events


def _termination(
    job: Job, team: Team, events: list[int], last_node: float, work_limit: float
) -> Termination | None:
    if job.is_closed():
        return Termination.CONVERGED
    if set(events) == {loop.EXHAUSTED} or team.total("failures_in_a_row") >= _MOST_FAILURES:
        return Termination.NUMERICAL
    if reason := job.stop_reason():
        return reason
    if loop.FULL in events:
        job.cause = Cause.MEMORY_LIMIT
        return Termination.NODE_LIMIT
    if job.nodes >= last_node and not team.total("solving"):
        return Termination.NODE_LIMIT
    if team.total("work") >= work_limit:
        job.cause = Cause.BUDGET_SPENT
        return Termination.ITERATION_LIMIT
    return None
