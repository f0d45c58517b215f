"""Every objective as one ratio to maximise.

    N / D,    N = base_utility + U(r)
              D = base_power + sum_b (wake_power[b] s[b] + link_power[b] sum_k x[k, b] r[k])
                  + sum over antennas n of (amplitude_cost[b] u[n] + radiated_cost[b] u[n]^2)

The utility U is concave, rises with each rate, and has U(c r) = c U(r). The sum rate has D = 1,
and the least power has N = 1.
"""

import math
from typing import NamedTuple

from cranopt._compile.jit import kernel
from cranopt._support.arrays import Floats
from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem

# The kinds of U.
WEIGHTED_SUM = 0


class Form(NamedTuple):
    """What an objective puts into N and D."""

    utility: int
    counts_rates: bool
    counts_power: bool


FORMS = {
    Objective.ENERGY_EFFICIENCY: Form(WEIGHTED_SUM, counts_rates=True, counts_power=True),
    Objective.SUM_RATE: Form(WEIGHTED_SUM, counts_rates=True, counts_power=False),
    Objective.MIN_POWER: Form(WEIGHTED_SUM, counts_rates=False, counts_power=True),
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


def ratio_for(problem: Problem, objective: Objective, unit: Floats) -> Ratio:
    """Return the ratio, for rates in nats and amplitudes in each RRH's ``unit``."""
    model, form = problem.rrh_power, FORMS[objective]
    counts_rates, counts_power = float(form.counts_rates), float(form.counts_power)
    per_efficiency = counts_power / model.max_efficiency
    return Ratio(
        base_utility=1.0 - counts_rates,
        weight=counts_rates * problem.weights / problem.nats_per_unit,
        base_power=model.fixed + float(model.sleep.sum()) if counts_power else 1.0,
        wake_power=counts_power * (model.active - model.sleep),
        link_power=counts_power * model.processing / problem.nats_per_unit,
        amplitude_cost=model.dynamic * model.rating**0.5 * unit * per_efficiency,
        radiated_cost=~model.dynamic * unit**2 * per_efficiency,
        utility=form.utility,
    )


@kernel
def numerator(ratio: Ratio, rates: Floats) -> float:
    """Return N at these rates."""
    if ratio.utility != WEIGHTED_SUM:
        return math.nan
    total = ratio.base_utility
    for user in range(len(rates)):
        total += ratio.weight[user] * rates[user]
    return total
