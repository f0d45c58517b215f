"""Every objective as one ratio to maximise.

    N / D,    N = base_utility + U(r)
              D = base_power + sum_b (wake_power[b] s[b] + link_power[b] sum_k x[k, b] r[k])
                  + sum over antennas n of (amplitude_cost[b] u[n] + radiated_cost[b] u[n]^2)

The utility U is concave, rises with each rate, and has U(c r) = c U(r). The sum rate has D = 1,
and the least power has N = 1. U is one of

    WEIGHTED_SUM      sum_k weight[k] r[k]
    LEAST             the least weight[k] r[k]
    GEOMETRIC_MEAN    W prod_k r[k]^(weight[k] / W),    W = sum_k weight[k]

over the users with a positive weight. The last two have D = 1.
"""

import math
from typing import NamedTuple

from cranopt._compile.jit import kernel
from cranopt._support.arrays import Floats
from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem

# The kinds of U.
WEIGHTED_SUM, LEAST, GEOMETRIC_MEAN = range(3)


class Form(NamedTuple):
    """What an objective puts into N and D."""

    utility: int
    counts_rates: bool
    counts_power: bool


FORMS = {
    Objective.ENERGY_EFFICIENCY: Form(WEIGHTED_SUM, counts_rates=True, counts_power=True),
    Objective.SUM_RATE: Form(WEIGHTED_SUM, counts_rates=True, counts_power=False),
    Objective.MIN_POWER: Form(WEIGHTED_SUM, counts_rates=False, counts_power=True),
    Objective.MAX_MIN_RATE: Form(LEAST, counts_rates=True, counts_power=False),
    Objective.PROPORTIONAL_FAIR: Form(GEOMETRIC_MEAN, counts_rates=True, counts_power=False),
}


class Ratio(NamedTuple):
    """The constants of N / D. ``utility`` is the kind of U."""

    base_utility: float
    weight: Floats
    base_power: float
    wake_power: Floats
    link_power: Floats
    amplitude_cost: Floats
    radiated_cost: Floats
    utility: int


def ratio_for(problem: Problem, objective: Objective, unit: Floats, nats: float) -> Ratio:
    """Return the ratio, for amplitudes in each RRH's ``unit``, and ``nats`` in a unit of rate."""
    model, form = problem.rrh_power, FORMS[objective]
    counts_rates, counts_power = float(form.counts_rates), float(form.counts_power)
    per_efficiency = counts_power / model.max_efficiency
    total = float(problem.weights.sum()) if form.utility == GEOMETRIC_MEAN else 1.0
    return Ratio(
        base_utility=1.0 - counts_rates,
        weight=counts_rates * problem.weights / (nats * total),
        base_power=model.fixed + float(model.sleep.sum()) if counts_power else 1.0,
        wake_power=counts_power * (model.active - model.sleep),
        link_power=counts_power * model.processing / nats,
        amplitude_cost=model.dynamic * model.rating**0.5 * unit * per_efficiency,
        radiated_cost=~model.dynamic * unit**2 * per_efficiency,
        utility=form.utility,
    )


@kernel
def numerator(ratio: Ratio, rates: Floats) -> float:
    """Return N at these rates."""
    total, least, weights = ratio.base_utility, math.inf, 0.0
    for user in range(len(rates)):
        weight = ratio.weight[user]
        if ratio.utility == WEIGHTED_SUM:
            total += weight * rates[user]
        elif weight > 0.0 and ratio.utility == LEAST:
            least = min(least, weight * rates[user])
        elif weight > 0.0:
            total += weight * math.log(rates[user]) if rates[user] > 0.0 else -math.inf
            weights += weight
    if ratio.utility == WEIGHTED_SUM:
        return total
    return least if ratio.utility == LEAST else weights * math.exp(total / weights)
