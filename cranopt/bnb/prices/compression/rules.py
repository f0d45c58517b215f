"""The rules of the price search under compression.

No other search runs beside it. So it also starts without a design or a bound, proves boxes empty,
and finds designs. A box's hints are the pairs' curvatures, and then those of `starts`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import implements
from cranopt._support.arrays import Bools, Floats, Integers
from cranopt.bnb.box import NO_SPLIT, OUTWARD
from cranopt.bnb.prices import settings as price_settings
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.compression import settings
from cranopt.bnb.prices.compression.designs import try_mixture
from cranopt.bnb.prices.compression.pairs import MOST_ROWS, Pairs, list_vertices
from cranopt.bnb.prices.compression.reduction import least_compressed_power, reduce_compressed
from cranopt.bnb.prices.constraints import Constraints
from cranopt.bnb.prices.mixture import Mixture
from cranopt.bnb.prices.rules import PriceRules, PriceSearch, price_box, step_work
from cranopt.bnb.prices.starts import has_hints, hint_count
from cranopt.bnb.prices.workspace import Pricing
from cranopt.bnb.reduction import most_utility
from cranopt.bnb.rules import DISCARD, SPLIT, Node, bound_box
from cranopt.bounds.cut_set import sinr_budgets
from cranopt.formulation.job import Job
from cranopt.formulation.network import Network
from cranopt.formulation.objectives import numerator
from cranopt.model.support import Support

# Until there is a design, even a box that is worth nothing is priced as if it had this share of N.
_LEAST_SHARE = 1e-4
_FIRST_STEPS, _TINY = 10.0, 1e-30


class CompressionRules(NamedTuple):
    """The workspace, and the count of ``boxes`` since the last that gave a design."""

    shared: PriceRules
    sinr_budgets: Floats
    least_utility: float
    boxes: Integers


class CompressionSearch(PriceSearch):
    """The price search under compression."""

    name = "prices under compression"
    support = Support.of("""
        energy_efficiency sum_rate min_power max_min_rate proportional_fair
        max_rrh_power max_antenna_power fronthaul_capacity min_rate allowed_links weights
        dynamic_amplifier processing_power max_rate max_links_per_user max_users_per_rrh
        max_active_rrhs max_total_power protected_channels channel_error prelog max_streams
        max_stream_rate fronthaul_scheme
    """)

    def take_start(self, rules: CompressionRules) -> tuple[Bools, Floats] | None:  # type: ignore[override]
        """Return the links and rates of the purest mixture since the last call."""
        return super().take_start(rules.shared)

    def first_work(self, network: Network) -> float:
        """Return about the operations of the first box."""
        return _FIRST_STEPS * step_work(network)

    def allocate(self, job: Job) -> tuple[CompressionRules, Node]:  # type: ignore[override]
        """Return fresh rules, and a node that holds the box of all designs."""
        return _allocate(job.network)


def _allocate(network: Network) -> tuple[CompressionRules, Node]:
    pricing = pricing_for(network)
    pairs, shared = pricing.terms.antennas, PriceRules(pricing, Mixture.allocate(pricing))
    hints = len(pairs.curvature) + hint_count(pricing)
    node = Node.allocate(network, PriceBox.whole(network, len(pairs.table)), hints)
    least = _LEAST_SHARE * numerator(network.ratio, np.full(len(network.min_rate), pairs.most_rate))
    return CompressionRules(
        shared, sinr_budgets(network), least + _TINY, np.zeros(1, np.int64)
    ), node


def pricing_for(network: Network) -> Pricing:
    """Return the workspace of a network under compression."""
    tuned = price_settings.SETTINGS.overridden(settings.SETTINGS)
    constraints = Constraints.of(network, tuned)
    pairs = Pairs.allocate(network, constraints)
    return Pricing.around(network, tuned, constraints, pairs, MOST_ROWS * len(pairs.table))


@implements(bound_box, CompressionRules)
def _bound_box(rules: CompressionRules, node: Node) -> int:
    pricing, box, state = rules.shared.pricing, node.box, node.state
    network, pairs, point = pricing.network, pricing.terms.antennas, pricing.point
    point["floor"] = max(state["target"], state["threshold"])
    if not reduce_compressed(network, pairs, rules.sinr_budgets, box, point["floor"]):
        return DISCARD
    own, least = len(pairs.curvature), least_compressed_power(network, box)
    highest = most_utility(network.ratio, box) / least
    # The first box forgets the job's bound. Boxes that all tied at it would be taken blindly.
    state["bound"] = min(state["bound"], highest) if has_hints(node.hints) else highest
    if state["incumbent"] < 0.0 and network.ratio.base_utility == 0.0:
        state["bound"] = max(state["bound"], rules.least_utility / least)
    if state["bound"] <= point["floor"]:
        return DISCARD
    utility = numerator(network.ratio, box.rate_low) / OUTWARD
    point["least_power"] = max(least, utility / state["bound"])
    list_vertices(pairs, box)
    for index in range(own):
        pairs.curvature[index] = node.hints[index]
    incumbent = max(state["incumbent"], pairs.settings.least_incumbent * state["bound"])
    price_box(rules.shared, box, node.hints[own:], incumbent, state)
    if state["bound"] <= point["floor"]:
        return DISCARD
    for index in range(own):
        node.hints[index] = pairs.curvature[index]
    rules.boxes[0] += 1
    if rules.boxes[0] >= pairs.settings.boxes_per_design or state["split_kind"] == NO_SPLIT:
        rules.boxes[0] = 0
        state["candidate"] = try_mixture(pairs, pricing, rules.shared.mixture, node.candidate)
    return SPLIT
