"""The rules of the price search: start from the parent's prices, improve them, and split."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import implements, inline
from cranopt._support.arrays import Bools, Floats, Record, new_record
from cranopt.bnb.box import NO_SPLIT, Split
from cranopt.bnb.loop import COUNTERS, Tree, run
from cranopt.bnb.prices.bound import read_box
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.branching import choose_split
from cranopt.bnb.prices.descent import descend, evaluate, is_out_of_work, work_of_node
from cranopt.bnb.prices.mixture import Mixture
from cranopt.bnb.prices.reduction import least_draw, reduce_box
from cranopt.bnb.prices.scale import settings as scale_settings
from cranopt.bnb.prices.scale.reduction import draw_range, limit_by_scale
from cranopt.bnb.prices.scale.weights import may_be_free, typical_error
from cranopt.bnb.prices.starts import COLD, has_hints, hint_count, leave_hints, start_prices
from cranopt.bnb.prices.workspace import Pricing
from cranopt.bnb.reduction import least_power
from cranopt.bnb.rules import DISCARD, SPLIT, Node, RuleSet, bound_box, note_split
from cranopt.bnb.store import Store
from cranopt.duality.sets import list_sets, walk_work
from cranopt.formulation.job import Job
from cranopt.formulation.network import Network
from cranopt.model.support import Support

# In estimated operations: about 20 ms.
_MOST_STEP_WORK, _WORK_PER_CUBE = 1e8, 4.0


class PriceRules(NamedTuple):
    """The workspace."""

    pricing: Pricing
    mixture: Mixture


class PriceSearch(RuleSet):
    """The price search. The job must have a design of positive value, and a bound.

    ``gap`` is the widest at which the proof is expected to end. It only chooses among speeds.
    """

    name = "prices"
    support = Support.of("""
        energy_efficiency sum_rate min_power max_min_rate proportional_fair
        max_rrh_power max_antenna_power fronthaul_capacity min_rate allowed_links weights
        dynamic_amplifier processing_power max_rate max_links_per_user max_users_per_rrh
        max_active_rrhs max_total_power protected_channels channel_error prelog max_streams
        max_stream_rate
    """)
    heeds_threshold = True
    has_free_scale = False

    def __init__(self, gap: float = 0.0) -> None:
        self._gap = gap

    @staticmethod
    def fits(network: Network) -> bool:
        """Return whether the sets and the prices are few enough for a step to be short."""
        return step_work(network) <= _MOST_STEP_WORK

    def take_start(self, rules: PriceRules) -> tuple[Bools, Floats] | None:
        """Return the links and rates of the purest mixture since the last call."""
        mixture = rules.mixture
        error, mixture.start_error[0] = mixture.start_error[0], math.inf
        if not (error < math.inf and np.isfinite(mixture.start_rates).all()):
            return None
        return mixture.start_links.copy(), mixture.start_rates.clip(0.0)

    def allocate(self, job: Job) -> tuple[PriceRules, Node]:
        """Return fresh rules, and a node that holds the box of all designs."""
        return _allocate(job.network, self.has_free_scale, self._gap)


class FreeScaleSearch(PriceSearch):
    """The price search on boxes that leave the scale of the powers open."""

    name = "prices at a free scale"
    suits_tiny = has_free_scale = True

    @staticmethod
    def pays(network: Network, is_tiny: bool = False) -> bool:
        """Return whether the errors at full power are far above the noise, and the rates count."""
        if not may_be_free(network) or network.ratio.base_utility > 0.0:
            return False
        is_large = typical_error(network).sum() >= scale_settings.SETTINGS.least_errors[is_tiny]
        return bool(is_large) and step_work(network, has_free_scale=True) <= _MOST_STEP_WORK


def step_work(network: Network, has_free_scale: bool = False) -> float:
    """Return about the operations of the longer part of a step: the gains, or the program."""
    radio = network.radio
    wide = len(radio.limits.first) - (0 if has_free_scale else radio.limits.first_of_rrhs)
    prices: int = radio.channel.shape[1] + sum(network.links.shape) + wide
    return max(walk_work(network), _WORK_PER_CUBE * prices**3)


def _allocate(network: Network, has_free_scale: bool, gap: float) -> tuple[PriceRules, Node]:
    pricing = Pricing.allocate(network, has_free_scale, gap)
    node = Node.allocate(network, PriceBox.whole(network, 0, has_free_scale), hint_count(pricing))
    return PriceRules(pricing, Mixture.allocate(pricing)), node


def compile_prices(network: Network) -> None:
    """Compile or load the kernels, and those that move boxes, which a short proof never reaches."""
    rules, node = _allocate(network, False, 0.0)
    store = Store.allocate(node, 1)
    run(rules, node, Tree(new_record(COUNTERS), store))
    store.add(store.take(1).halves())


@inline
def _set_point(pricing: Pricing, box: PriceBox, incumbent: float, state: Record) -> None:
    point, settings = pricing.point, pricing.settings
    if pricing.constraints.has_logs:
        point["power"] = point["least_power"] = 1.0 / state["bound"]
    point["incumbent"], point["power"] = incumbent, max(point["power"], point["least_power"])
    point["unit"] = settings.unit_per_user * incumbent * point["power"] / len(box.rate_low)
    gap = min(state["bound"] - incumbent, settings.widest_gap * incumbent)
    point["tolerance"] = settings.tolerance_share * gap * point["power"]
    point["work"] = pricing.model.counts["work"] = 0.0


@inline
def _improve(
    rules: PriceRules, box: PriceBox, least_rounds: int, state: Record
) -> tuple[float, Split]:
    """Move the prices until a split promises more than another step. Return its score, and it."""
    pricing, point, split = rules.pricing, rules.pricing.point, Split(NO_SPLIT, 0, 0.0, False)
    settings = pricing.settings
    gap = min(max(settings.narrowest_gap, state["bound"] / point["incumbent"] - 1.0), 1.0)
    point["damping"], point["has_moved"] = (
        settings.first_damping * gap**settings.damping_exponent,
        True,
    )
    score = 0.0
    for user in range(len(box.rate_low)):
        pricing.listed_count[user] = 0
    for done in range(1, settings.most_rounds + 1):
        gain = descend(pricing, box, state)
        if state["bound"] <= point["floor"]:
            break
        score, split = choose_split(pricing, box, rules.mixture)
        least = settings.score_per_tolerance * point["tolerance"]
        pays = score > max(
            settings.score_per_gain * gain, least * (done <= settings.rounds_for_a_score)
        )
        if (pays and done >= least_rounds) or is_out_of_work(pricing):
            break
        point["tolerance"] = min(point["tolerance"], max(score, least))
    return score, split


@inline
def _has_collapsed(rules: PriceRules) -> bool:
    """Return whether the prices are so low that beams cost the users next to nothing.

    U is then the sum of the capacities or of the highest rates. That is the best bound of a wide
    box, but U has a corner there, which the steps cannot leave once narrower boxes have a better.
    """
    pricing, cost = rules.pricing, 0.0
    for beam_cost in rules.mixture.beam_cost:
        cost += beam_cost
    least = pricing.settings.least_beam_cost * pricing.point["unit"] * len(rules.mixture.beam_cost)
    return cost < least and pricing.network.ratio.base_utility == 0.0


@inline
def price_box(
    rules: PriceRules, box: PriceBox, hints: Floats, incumbent: float, state: Record
) -> None:
    """Lower the bound of a reduced box and note its split, given the point's floor and least D."""
    pricing, point = rules.pricing, rules.pricing.point
    read_box(pricing.network, box, pricing.terms.users)
    list_sets(box.links, pricing.sets)
    _set_point(pricing, box, incumbent, state)
    inherited, tolerance = state["bound"], point["tolerance"]
    is_warm, split = has_hints(hints), Split(NO_SPLIT, 0, 0.0, False)
    settings = pricing.settings
    for start in range(COLD + 1):
        if start != COLD and not is_warm:
            continue
        point["target"] = state["bound"]
        start_prices(pricing, box, hints, start)
        point["surplus"] = evaluate(pricing, box, pricing.prices, state)
        if point["surplus"] < math.inf:
            score, split = _improve(rules, box, settings.cold_rounds if start == COLD else 1, state)
            if state["bound"] <= point["floor"] or is_out_of_work(pricing):
                break
            is_warm = not _has_collapsed(rules)
            at_inherited = point["surplus"] + (point["target"] - inherited) * point["power"]
            is_good = at_inherited <= tolerance and score > settings.least_score * tolerance
            if is_good and is_warm:
                break
    state["work"] = work_of_node(pricing)
    leave_hints(pricing, box, hints)
    note_split(state, split)


@implements(bound_box, PriceRules)
def _bound_box(rules: PriceRules, node: Node) -> int:
    network, point, box, state = rules.pricing.network, rules.pricing.point, node.box, node.state
    point["floor"] = max(state["target"], state["threshold"])
    scale, draws = rules.pricing.constraints.scale, rules.pricing.terms.draws
    if scale.is_free and not limit_by_scale(network.radio, scale, box):
        return DISCARD
    if not reduce_box(network, box, point["floor"]):
        return DISCARD
    if scale.is_free:
        draws[0], draws[1] = draw_range(network, scale, box)
    point["least_power"] = least_power(network.ratio, box, least_draw(network, box))
    price_box(rules, box, node.hints, state["incumbent"], state)
    return SPLIT
