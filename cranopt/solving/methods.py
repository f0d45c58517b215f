"""The table of methods: what each runs, and which options it takes."""

import math
from functools import partial

from cranopt.bnb import dbrb
from cranopt.bnb.checkpoint import Checkpoint
from cranopt.bnb.driver import branch_and_bound
from cranopt.bnb.exact.relaxation import extent_of
from cranopt.bnb.exact.rules import Exact
from cranopt.bnb.interference_channel.pairs import is_paired
from cranopt.bnb.interference_channel.rules import InterferenceChannel
from cranopt.bnb.ladder import rungs
from cranopt.bnb.sideline import Sideline
from cranopt.bounds import cheap, diagnosis, max_min, separation, silence
from cranopt.formulation.blocks import refuse_huge_programs
from cranopt.formulation.job import Job
from cranopt.formulation.method import Method
from cranopt.formulation.network import Network
from cranopt.local import baselines, sca
from cranopt.local.fast import method as fast
from cranopt.local.fast.method import search_budget, search_links
from cranopt.model.result import Cause, Termination
from cranopt.options.exact import AutoOptions, ExactOptions
from cranopt.options.fast import FastOptions

# Estimated operations: about two seconds on one core.
_AUTO_PROOF_WORK = 1e10
_MOST_EFFORT = 1000.0


def _fast(job: Job, options: FastOptions) -> Termination:
    return search_links(job, options.effort)


def _rules_for(job: Job) -> InterferenceChannel | Exact:
    if is_paired(job.network) and InterferenceChannel.support.covers(job.problem, job.objective):
        return InterferenceChannel()
    return Exact()


def _prove(job: Job, options: ExactOptions, work_limit: float) -> Termination:
    """Start from `fast`, and then branch and bound."""
    rules = _rules_for(job)
    checkpoint = None
    if options.checkpoint is not None:
        checkpoint = Checkpoint(options.checkpoint, options.checkpoint_seconds, rules.name, job)
    # Where the proof is very short, a full search would take much of the time.
    is_tiny = job.network.links.size <= 12
    effort = options.effort * (
        0.02 if isinstance(rules, InterferenceChannel) else 0.4 if is_tiny else 1.0
    )
    termination = search_links(job, effort) if effort > 0.0 else Termination.CONVERGED
    if termination != Termination.CONVERGED or job.is_closed():
        return termination
    if isinstance(rules, Exact) and extent_of(job.network).solve_work() > work_limit:
        job.cause = Cause.BUDGET_SPENT
        return Termination.ITERATION_LIMIT
    seek_design = partial(_seek_design, job, effort) if effort > 0.0 else None
    return branch_and_bound(
        job,
        rules,
        memory_limit=options.memory_limit,
        work_limit=work_limit,
        checkpoint=checkpoint,
        sideline=Sideline(job, seek_design) if isinstance(rules, Exact) else None,
    )


def _seek_design(job: Job, first_effort: float, operations: float) -> None:
    """Run `fast` again, if these operations take it well past its first run."""
    effort = operations / search_budget(job.network)
    if 2.0 * first_effort < effort < _MOST_EFFORT:
        search_links(job, effort)


def _refuse_huge_proofs(network: Network) -> None:
    if not is_paired(network):
        refuse_huge_programs(network)


def _exact(job: Job, options: ExactOptions) -> Termination:
    return _prove(job, options, math.inf)


def _auto(job: Job, options: AutoOptions) -> Termination:
    work_limit = options.proof_effort * _AUTO_PROOF_WORK
    return _prove(job, ExactOptions(effort=options.effort), work_limit)


_PROOFS = fast.SUPPORT & Exact.support

METHODS = {
    "auto": Method(_auto, AutoOptions, _PROOFS, proves=True, rehearse=rungs.compile_ladder),
    "exact": Method(
        _exact,
        ExactOptions,
        _PROOFS,
        proves=True,
        refuse=_refuse_huge_proofs,
        rehearse=rungs.compile_ladder,
    ),
    "fast": Method(_fast, FastOptions, fast.SUPPORT, resumes=True),
    **dbrb.METHODS,
    **sca.METHODS,
    **baselines.METHODS,
}

# Each source of a bound or of "infeasible". It is left out where it does not cover the problem.
SOURCES = {
    "simple causes": diagnosis.SUPPORT,
    "inseparable users": separation.SUPPORT,
    "silent design": silence.SUPPORT,
    "cheap bound": cheap.SUPPORT,
    "balanced uplink": max_min.SUPPORT,
    "cone search": Exact.support,
    "interference channel": InterferenceChannel.support,
    "ladder": rungs.SUPPORT,
}
