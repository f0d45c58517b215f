"""Run a proof to its end: keep its limits, report its bound, and save it."""

import math

from cranopt.bnb import loop
from cranopt.bnb.checkpoint import Checkpoint
from cranopt.bnb.portfolio import Designer, Entrant, Portfolio
from cranopt.bnb.search import RuleSet
from cranopt.formulation.job import Job
from cranopt.model.result import Cause, Termination


def branch_and_bound(
    job: Job,
    method: RuleSet | list[Entrant],
    *,
    memory_limit: float,
    work_limit: float = math.inf,
    checkpoint: Checkpoint | None = None,
    designer: Designer | None = None,
) -> Termination:
    """Search, by one set of rules or several, until the gap is closed or a limit is reached."""
    job.cause = None
    entrants = method if isinstance(method, list) else [Entrant(method)]
    gap = job.rel_gap if checkpoint is None else checkpoint.gap
    with Portfolio(job, entrants, memory_limit, gap, designer) as searches:
        searches.begin({} if checkpoint is None else checkpoint.take_frontiers())
        # The first box is always examined, so that there is a finite bound to return.
        last_node = searches.total("nodes") + max(1, job.node_limit)
        while True:
            searches.advance(
                last_node - searches.total("nodes"), work_limit - searches.total("work")
            )
            job.report(job.nodes)
            termination = _termination(job, searches, last_node, work_limit)
            if checkpoint is not None and (termination or checkpoint.is_due):
                checkpoint.write({name: team.frontier() for name, team in searches.teams.items()})
            if termination:
                return termination


def _termination(
    job: Job, searches: Portfolio, last_node: float, work_limit: float
) -> Termination | None:
    if job.is_closed():
        return Termination.CONVERGED
    if searches.is_stuck and loop.FULL not in searches.stops.values():
        return Termination.NUMERICAL
    if reason := job.stop_reason():
        return reason
    if searches.is_stuck:
        job.cause = Cause.MEMORY_LIMIT
        return Termination.NODE_LIMIT
    running = (team for name, team in searches.teams.items() if name not in searches.stops)
    if job.nodes >= last_node and not any(team.total("solving") for team in running):
        return Termination.NODE_LIMIT
    if searches.total("work") >= work_limit:
        job.cause = Cause.BUDGET_SPENT
        return Termination.ITERATION_LIMIT
    return None
