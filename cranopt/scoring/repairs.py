"""`repair`: the nearest feasible design to one that is almost feasible."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from cranopt._support.arrays import Bools, Complexes
from cranopt._support.sizes import require_memory
from cranopt._support.validate import choice
from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem
from cranopt.model.result import Design
from cranopt.scoring.check import LINK_THRESHOLD, achievable_rates, check, complete
from cranopt.scoring.completion import significant_links
from cranopt.scoring.rate_region import RateRegion

# How far inside the limits a projection aims; a wider margin covers a less accurate solve.
_MARGINS = (1e-8, 1e-6, 1e-4)


def repair(
    problem: Problem,
    design: Design | ArrayLike,
    *,
    objective: str = "energy_efficiency",
    link_threshold: float = LINK_THRESHOLD,
) -> Design:
    """Return a design that meets the exact limits, changed as little as possible.

    A feasible design comes back as it is. Otherwise forbidden links go, and so do the weakest
    links of an RRH that cannot carry even the minimum rates. The beamformers move only if they
    must, to the nearest ones on those links. The rates are then cut to what is supported.

    Parameters
    ----------
    problem, design, objective, link_threshold
        As in `check`. Beamformers alone get the best rates for the objective.

    Raises
    ------
    ValueError
        If no feasible design was found on these links. Other links may still give one.

    Examples
    --------
    >>> problem = cranopt.random_problem(seed=0, fronthaul_capacity=40)
    >>> design = repair(problem, 1.01 * cranopt.solve(problem).design.beamformers)
    >>> check(problem, design, tolerance=0).feasible
    True
    """
    objective = choice("objective", objective, Objective)
    report = check(problem, design, objective=objective, tolerance=0, link_threshold=link_threshold)
    if report.feasible:
        return report.design
    given = report.design
    if not (np.isfinite(np.abs(given.beamformers) ** 2).all() and np.isfinite(given.rates).all()):
        raise ValueError("design cannot be repaired: its beamformers or rates hold NaN or inf")

    exists = np.arange(problem.channels.shape[2]) < problem.antennas[:, None]
    radiating = significant_links(given.beamformers, link_threshold)
    links = _carried_links(problem, (given.links | radiating) & problem.allowed_links, given)
    free = links[:, :, None] & exists
    for beamformers in _nearby(problem, given.beamformers * free, free):
        achievable = achievable_rates(problem, beamformers)
        if not (achievable >= problem.min_rate).all():
            continue
        rates = complete(problem, beamformers, links, objective).rates
        if isinstance(design, Design):
            high = np.minimum(achievable, problem.max_rate)
            region = RateRegion(problem.min_rate, high, links, problem.fronthaul_capacity)
            rates = region.fitted(given.rates)
        repaired = Design(beamformers, rates, links)
        if check(problem, repaired, tolerance=0).feasible:
            return repaired
    raise _failure(
        "no beamformers on its links were found that reach every minimum rate within "
        "the power limits"
    )


def _failure(reason: str) -> ValueError:
    return ValueError(
        f"design cannot be repaired: {reason}; solve(problem) tries other links, and tells "
        "whether any design exists"
    )


def _carried_links(problem: Problem, links: Bools, given: Design) -> Bools:
    """Drop links until each RRH can carry its users' minimum rates, the least signal first."""
    needy = problem.min_rate > 0
    for user in np.flatnonzero(needy & ~(links & problem.channels.any(axis=2)).any(axis=1)):
        raise _failure(f"user {user} has a minimum rate, but no allowed link that reaches it")
    signal = np.abs((problem.channels * given.beamformers).sum(axis=2))
    while True:
        overloaded = (links * problem.min_rate[:, None]).sum(axis=0) > problem.fronthaul_capacity
        if not overloaded.any():
            return links
        spare = links & overloaded & (needy & (links.sum(axis=1) > 1))[:, None]
        if not spare.any():
            raise _failure(
                f"RRH {overloaded.argmax()} cannot carry the minimum rates of the users who have "
                "no other link"
            )
        share = signal / np.maximum((signal * links).sum(axis=1, keepdims=True), math.ulp(0))
        links.flat[np.where(spare, share, np.inf).argmin()] = False


def _nearby(problem: Problem, start: Complexes, free: Bools) -> Iterator[Complexes]:
    """Yield beamformers within the power limits, the nearest first."""
    yield _within_power(problem, start)
    # The projection's matrix is dense, with a row for each unknown and each interference term.
    unknowns = 2 * int(free.sum())
    require_memory(
        "repairing this design's minimum rates",
        8 * unknowns * (unknowns + 2 * problem.users * int((problem.min_rate > 0).sum())),
        "raise link_threshold to drop weak links, or use solve(problem, 'fast', initial=design)",
    )
    from cranopt.scoring.projection import project

    for margin in _MARGINS:
        if (nearest := project(problem, start, free, margin)) is not None:
            yield _within_power(problem, nearest)


def _within_power(problem: Problem, beamformers: Complexes) -> Complexes:
    """Return the nearest beamformers within the power limits.

    Each antenna's amplitude becomes ``min(limit, scale * amplitude)``, with the largest scale up
    to 1 that its RRH can afford.
    """
    power = (beamformers.real**2 + beamformers.imag**2).sum(axis=0)
    antenna_limit, rrh_limit = problem.max_antenna_power[:, None], problem.max_rrh_power
    over = (power > antenna_limit).any(axis=1) | (power.sum(axis=1) > rrh_limit)
    if not over.any():
        return beamformers
    inside = np.where(over, 1 - 1e-12, 1.0)
    ceiling, budget = antenna_limit * inside[:, None], rrh_limit * inside
    # The total is concave in the scale, so Newton's steps from below end on the root.
    scale = np.zeros(problem.rrhs)
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(power.shape[1] + 1):
            capped = scale[:, None] * power >= ceiling
            left = budget - np.where(capped, ceiling, 0).sum(axis=1)
            scale = np.clip(np.nan_to_num(left / (power * ~capped).sum(axis=1), nan=1), scale, 1)
        factor = np.sqrt(np.minimum(scale[:, None], ceiling / power))
    return np.asarray(beamformers * factor)
