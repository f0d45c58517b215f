"""The mixture of designs that the last step's weights stand for."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Bools, Floats, Integers
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.user_rows import value_at
from cranopt.bnb.prices.workspace import FIRST_USER, Pricing


class Mixture(NamedTuple):
    """Its means. ``high`` is each group's weight on its upper rows, and ``links`` is [user, rrh].

    The next are [user]. ``value`` is the mean term without the z's price, and ``at_mean`` the
    best such term of one set at the mean ``interference``. ``heaviest`` is the row of most weight.
    The ``start_`` fields keep the mixture of least error, as a start for a local search.
    """

    high: Floats
    links: Floats
    rate: Floats
    signal: Floats
    beam_cost: Floats
    interference: Floats
    value: Floats
    at_mean: Floats
    heaviest: Integers
    start_links: Bools
    start_rates: Floats
    start_error: Floats

    @classmethod
    def allocate(cls, pricing: Pricing) -> Mixture:
        """Return the arrays."""
        shape = pricing.network.links.shape
        return cls._make(
            (
                np.zeros(len(pricing.model.program.reference)),
                np.zeros(shape),
                *np.zeros((6, shape[0])),
                np.zeros(shape[0], np.int64),
                np.zeros(shape, np.bool_),
                np.zeros(shape[0]),
                np.full(1, math.inf),
            )
        )


@inline
def _mean_interference(pricing: Pricing, box: PriceBox, user: int, share: float) -> float:
    """Return the z that the mixture causes. Damping lets it exceed the one that is paid for."""
    low, high, model = box.interference_low[user], box.interference_high[user], pricing.model
    unpaid = model.program.counts["damping"] * model.step[user] / pricing.model.scale[user]
    return min(high, max(low, low + share * (high - low) + max(0.0, unpaid)))  # type: ignore[no-any-return]


@kernel
def average(pricing: Pricing, box: PriceBox, mixture: Mixture) -> None:
    """Set the means."""
    model, sets, (users, rrhs) = pricing.model, pricing.sets, box.links.shape
    for group in range(len(mixture.high)):
        mixture.high[group] = 0.0
    for row in range(model.counts["rows"]):
        mixture.high[model.program.group[row]] += (
            model.program.weight[row] * pricing.choices[row]["is_high"]
        )
    for user in range(users):
        mixture.rate[user] = mixture.signal[user] = 0.0
        mixture.beam_cost[user] = mixture.value[user] = 0.0
        share = mixture.high[FIRST_USER + user]
        mixture.interference[user] = _mean_interference(pricing, box, user, share)
        mixture.at_mean[user] = -math.inf
        mixture.heaviest[user] = model.program.reference[FIRST_USER + user]
        for rrh in range(rrhs):
            mixture.links[user, rrh] = 0.0
    for row in range(model.counts["rows"]):
        user, choice = model.program.group[row] - FIRST_USER, pricing.choices[row]
        weight = model.program.weight[row]
        if not 0 <= user < users:
            continue
        if choice["is_high"]:  # Each set has one at least.
            value = value_at(pricing, box, user, choice, mixture.interference[user])
            mixture.at_mean[user] = max(mixture.at_mean[user], value)
        if weight > 0.0:
            mixture.rate[user] += weight * choice["rate"]
            mixture.signal[user] += weight * choice["signal"]
            mixture.beam_cost[user] += weight * choice["signal"] / choice["gain"]
            mixture.value[user] += weight * choice["value"]
            if weight > model.program.weight[mixture.heaviest[user]]:
                mixture.heaviest[user] = row
            for slot in range(sets.sizes["slots"]):
                if sets.members[choice["set"]] >> slot & 1:
                    mixture.links[user, sets.rrh[user, slot]] += weight


@kernel
def note_start(pricing: Pricing, mixture: Mixture, error: float) -> None:
    """Keep each user's heaviest set and its mean rate, if this is the least error so far."""
    if not error < mixture.start_error[0]:
        return
    sets, (users, rrhs) = pricing.sets, mixture.links.shape
    mixture.start_error[0] = error
    for user in range(users):
        members = sets.members[pricing.choices[mixture.heaviest[user]]["set"]]
        mixture.start_rates[user] = mixture.rate[user]
        for rrh in range(rrhs):
            mixture.start_links[user, rrh] = False
        for slot in range(sets.sizes["slots"]):
            if members >> slot & 1:
                mixture.start_links[user, sets.rrh[user, slot]] = True
