"""The links and the rates that go best with given beamformers. No solver of ours is used."""

from typing import assert_never

import numpy as np

from cranopt._support.arrays import Bools, Complexes, Floats
from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem

_MOST_PRICE_UPDATES = 50


def significant_links(beamformers: Complexes, threshold: float) -> Bools:
    """Return [user, rrh]: where the norm exceeds `threshold` times the strongest link's."""
    norms = np.linalg.norm(beamformers, axis=2)
    # The strongest link of all is the scale: an unserved user's links are all residue.
    floor = threshold * norms.max(initial=0.0, where=np.isfinite(norms))
    return np.asarray(~(norms <= floor))


def best_rates(
    problem: Problem, links: Bools, achievable: Floats, objective: Objective, idle_power: float
) -> Floats:
    """Return the best rates within the SINRs and the fronthaul.

    `idle_power` is what the design consumes at zero rates. A user whose minimum is out of reach
    gets what it can reach.
    """
    if not np.isfinite(achievable).all():
        return problem.min_rate
    least = np.minimum(problem.min_rate, achievable)
    match objective:
        case Objective.MIN_POWER:
            return least
        case Objective.SUM_RATE:
            return _most_utility(problem, links, least, achievable, problem.weights)
        case Objective.ENERGY_EFFICIENCY:
            return _most_efficient(problem, links, least, achievable, idle_power)
    assert_never(objective)


def _most_efficient(
    problem: Problem, links: Bools, least: Floats, achievable: Floats, idle_power: float
) -> Floats:
    """Run Dinkelbach's iteration, which ends on the optimal vertex after a few linear programs."""
    cost = links @ problem.rrh_power.processing
    rates, price = least, 0.0
    for _ in range(_MOST_PRICE_UPDATES):
        trial = _most_utility(problem, links, least, achievable, problem.weights - price * cost)
        power = idle_power + float(cost @ trial)
        if not 0 < power < np.inf:
            return trial
        efficiency = float(problem.weights @ trial) / power
        if efficiency <= price:
            break
        rates, price = trial, efficiency
    return rates


def fit_fronthaul(problem: Problem, links: Bools, least: Floats, rates: Floats) -> Floats:
    """Shrink what the rates have above `least`, in proportion, at each overloaded RRH."""
    capacity = problem.fronthaul_capacity
    for rrh in np.flatnonzero((links * rates[:, None]).sum(axis=0) > capacity):
        served = links[:, rrh]
        spare = max(0.0, capacity[rrh] * (1 - 1e-13) - least[served].sum())
        if (extra := (rates - least)[served].sum()) > spare:
            rates = np.where(served, least + (rates - least) * (spare / extra), rates)
    return rates


def _most_utility(
    problem: Problem, links: Bools, low: Floats, high: Floats, utility: Floats
) -> Floats:
    """Maximise ``utility @ rates`` between `low` and `high`, within the fronthaul."""
    high = np.where(utility > 0, high, low)
    tight = high @ links > problem.fronthaul_capacity
    if tight.any() and utility.max() > 0:
        from scipy.optimize import linprog

        capacity = np.maximum(problem.fronthaul_capacity, low @ links)[tight]
        limits = np.column_stack([low, high])
        answer = linprog(
            -utility / utility.max(), links[:, tight].T.astype(float), capacity, bounds=limits
        )
        if answer.x is not None:
            high = np.clip(answer.x, low, high)
    return fit_fronthaul(problem, links, low, high)
