"""How `exact` and `auto` prove: a design from `fast`, and then the searches that suit."""

import math
import os
from contextlib import closing
from enum import StrEnum
from functools import partial

import psutil

from cranopt.bnb import settings
from cranopt.bnb.checkpoint import Checkpoint
from cranopt.bnb.cones.rules import Cones
from cranopt.bnb.driver import branch_and_bound
from cranopt.bnb.interference_channel.rules import InterferenceChannel
from cranopt.bnb.prices.compression.rules import CompressionSearch
from cranopt.bnb.prices.rules import FreeScaleSearch, PriceSearch
from cranopt.bnb.rules import RuleSet
from cranopt.bnb.scheduler import Designs, is_tiny, waits
from cranopt.bounds.cut_set import limits_nothing
from cranopt.bounds.separation import refute
from cranopt.formulation.band import Band
from cranopt.formulation.job import Job
from cranopt.local.fast.method import Designer
from cranopt.local.fast.pairs.search import suits as suits_pairs
from cranopt.model.result import Cause, Reason, Termination
from cranopt.model.support import Support
from cranopt.options.exact import ExactOptions
from cranopt.solving.whole_proof import tighten_whole

# The boxes in so many bytes fit into a checkpoint.
_USUAL_MEMORY = 1e9
_NO_SEARCH = (
    "this network is too large for a search under compression, so the optimum may lie anywhere in "
    "the gap; fewer allowed_links for each user may bring it within reach"
)


class Part(StrEnum):
    """The parts of a proof that are compiled side by side."""

    FAST = "fast"
    WHOLE_FAST = "fast on whole channels"
    PAIRS_FAST = "fast on pairs"
    CONES = "cone search"
    OUTSIDE_CONES = "cone search on another back end"
    PRICES = "price search"
    COMPRESSION = "price search under compression"
    PAIRS = "interference channel"


def first_effort(job: Job) -> float:
    """Return the share of its effort that `fast` is worth before a proof with no budget."""
    tuned, network = settings.SETTINGS, job.network
    if job.band is None and is_tiny(network):
        return tuned.tiny_effort * network.links.size / tuned.tiny_links
    return 1.0


def prove(job: Job, options: ExactOptions, budget: float, effort: float) -> Termination:
    """Run `fast` with this effort, and then branch and bound within these operations."""
    if job.band is not None:
        return _prove_whole(job, job.band, options, budget, effort)
    # On a tiny network, `fast` nearly always finds a design and so spares this test.
    if not is_tiny(job.network) and refute(job, proves=True):
        return Termination.CONVERGED
    rule_sets, checkpoint = _rule_sets(job, budget), None
    if options.checkpoint is not None:
        at_fixed_scale = _rule_sets(job, budget, may_free_scale=False)
        names = [rule_set.name for rule_set in (*rule_sets, *at_fixed_scale)]
        checkpoint = Checkpoint(options.checkpoint, options.checkpoint_seconds, names, job)
        if checkpoint.holds(PriceSearch.name):  # Its boxes say how they are to be read.
            rule_sets = at_fixed_scale
    with closing(Designer(job)) as designer:
        termination = designer.search(effort) if effort > 0.0 else Termination.CONVERGED
        if is_tiny(job.network) and refute(job, proves=True):
            return Termination.CONVERGED
        if termination != Termination.CONVERGED or job.is_closed():
            return termination
        if job.interrupted:
            return Termination.INTERRUPTED
        designs = Designs(designer.refine, partial(_resume, designer) if effort > 0.0 else None)
        if not rule_sets and budget == math.inf:
            return _without_search(job, designs)
        if _is_too_large(job, rule_sets, budget):
            return _design_only(job, designs, budget - _for_searches(budget))
        return branch_and_bound(
            job,
            *rule_sets,
            memory_limit=_memory_limit(job, options, budget),
            budget=budget,
            checkpoint=checkpoint,
            designs=designs,
        )


def _prove_whole(
    job: Job, band: Band, options: ExactOptions, budget: float, effort: float
) -> Termination:
    with closing(Designer(job)) as designer:
        termination = designer.search(effort) if effort > 0.0 else Termination.CONVERGED
        if termination != Termination.CONVERGED or job.is_closed():
            return termination
        resume = partial(_resume, designer) if effort > 0.0 else None
        return tighten_whole(job, band, _memory_limit(job, options, budget), budget, resume)


def _memory_limit(job: Job, options: ExactOptions, budget: float) -> float:
    """Proofs that run side by side, one on each processor, must fit together."""
    if options.memory_limit is not None or budget < math.inf:
        return options.memory_limit or _USUAL_MEMORY
    half = psutil.virtual_memory().available / 2.0
    share = job.threads / (os.cpu_count() or 1) if job.client is None else 1.0
    return float(max(min(half, _USUAL_MEMORY), half * share * (options.checkpoint is None)))


def part_for_design(job: Job) -> Part:
    """Return the part that `fast` needs."""
    if suits_pairs(job):
        return Part.PAIRS_FAST
    return Part.FAST if job.band is None else Part.WHOLE_FAST


def parts_of_proof(job: Job, budget: float, effort: float) -> list[Part]:
    """Return the parts that `prove` is all but sure to need."""
    parts = [part_for_design(job)] * (effort > 0.0)
    if job.band is not None or _is_too_large(job, rule_sets := _rule_sets(job, budget), budget):
        return parts
    first, *others = rule_sets
    if isinstance(first, CompressionSearch):
        return [*parts, Part.COMPRESSION]
    if isinstance(first, InterferenceChannel):
        return [*parts, Part.PAIRS]
    parts.append(Part.OUTSIDE_CONES if first.needs_python(job) else Part.CONES)
    return parts + [Part.PRICES for each in others if not waits(each, job.network)]


def _rule_sets(job: Job, budget: float, *, may_free_scale: bool = True) -> list[RuleSet]:
    """Return the searches that suit. Compression that limits nothing is proved as data sharing."""
    problem, objective, network = job.problem, job.objective, job.network
    if not limits_nothing(network):
        is_taught = CompressionSearch.support.covers(problem, objective)
        return [CompressionSearch()] if is_taught and CompressionSearch.fits(network) else []

    def covers(support: Support) -> bool:
        return set(support.lacks(problem, objective)) <= {"fronthaul_scheme"}

    if InterferenceChannel.fits(network) and covers(InterferenceChannel.support):
        return [InterferenceChannel()]
    if covers(PriceSearch.support) and PriceSearch.fits(network):
        is_free = may_free_scale and FreeScaleSearch.pays(network, is_tiny(network))
        gap = job.rel_gap if budget == math.inf else math.inf
        return [Cones(), FreeScaleSearch(gap) if is_free else PriceSearch(gap)]
    return [Cones()]


def _for_searches(budget: float) -> float:
    """Return the part of a budget that the searches keep, however wide the gap is."""
    return budget / (1.0 + settings.SETTINGS.most_design_ratio)


def _is_too_large(job: Job, rule_sets: list[RuleSet], budget: float) -> bool:
    return not rule_sets or rule_sets[0].first_work(job.network) > _for_searches(budget)


def _resume(designer: Designer, operations: float) -> bool:
    return designer.resume(operations / settings.SETTINGS.design_cost)


def _without_search(job: Job, designs: Designs) -> Termination:
    """End a proof with no budget, after a last turn for the designs."""
    _design_only(job, designs, settings.SETTINGS.longest_turn)
    job.cause = None
    if not job.is_closed() and (reason := job.stop_reason()):
        return reason
    if not job.is_closed():
        job.reason = Reason(Cause.RELAXATION_GAP, _NO_SEARCH)
    return Termination.CONVERGED


def _design_only(job: Job, designs: Designs, operations: float) -> Termination:
    if designs.resume is not None and operations > 0.0:
        designs.resume(operations)
        job.report(job.nodes)
    if job.is_closed():
        return Termination.CONVERGED
    job.cause = Cause.BUDGET_SPENT
    return Termination.ITERATION_LIMIT
