"""Fig. 5: every method against the optimum, on the small network."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cranopt import plot
from cranopt._support.arrays import Floats
from cranopt.study.paper.findings import Findings, titled
from cranopt.study.paper.measures import against_optimum, means, span, tables_of_means
from cranopt.study.paper.plan import (
    L0,
    MAX_RATE,
    MIN_POWER,
    ONE_PASS,
    PENALTY,
    SMALL_CAPACITY,
    Plan,
)


def figure_5(plan: Plan) -> Findings:
    """The mean efficiency over the capacity, and the distribution of its share of the optimum."""
    comparison, capacities = plan.small_by_capacity(), plan.scale.small_capacities
    study, shown = comparison
    averages, ax = titled("Fig. 5a: 3 RRHs and 4 users")
    plot.curves(shown, "fronthaul_capacity", ax=ax)
    ratios, ax = titled(f"Fig. 5b: 3 RRHs and 4 users, capacity {SMALL_CAPACITY:g}")
    plot.cdf(shown, relative_to="exact", where={"fronthaul_capacity": SMALL_CAPACITY}, ax=ax)
    ax.set_xlabel("share of the proved optimum")

    point = capacities.index(SMALL_CAPACITY)
    shares = {label: against_optimum(study, label, point) for label in (PENALTY, L0, "fast")}
    pooled = {label: against_optimum(study, label) for label in shares}
    variants = plan.small_variants()
    shares |= {label: against_optimum(variants, label) for label in ONE_PASS.values()}
    rivals = {label: against_optimum(study, label, point) for label in (MAX_RATE, MIN_POWER)}

    before, last = means(study, "exact")[-2:]
    gain = last / before - 1

    def mean_shares(*labels: str, of: str = "exact") -> str:
        spans = (f"{label}: {span(means(study, label) / means(study, of))}" for label in labels)
        return "; ".join(spans) + "."

    def here_and_pooled(measure: Callable[[Floats], Any]) -> str:
        return f"{_each(shares, measure)} Over all capacities, {_each(pooled, measure)}"

    claims = [
        (
            "Algorithms 2 and 3 are very close to the optimum on average, at every capacity.",
            f"As shares of the mean optimum, {mean_shares(PENALTY, L0, 'fast')}",
        ),
        (
            "Beyond some capacity the efficiency no longer changes.",
            f"From {capacities[-2]:g} to {capacities[-1]:g}, the optimum gains {gain:.1%}.",
        ),
        ("The two nearly coincide.", f"As a share of l0's mean, {mean_shares(PENALTY, of=L0)}"),
        (
            "They are far ahead of maxSR and minPower.",
            f"As shares of l0's mean, {mean_shares(MAX_RATE, MIN_POWER, of=L0)}",
        ),
        (
            "They exceed 90% of the optimum on up to 75% of the draws.",
            here_and_pooled(lambda each: np.mean(each > 0.9)),
        ),
        ("Their worst draw reaches about 70%.", here_and_pooled(np.min)),
        (
            "Most designs of maxSR and minPower are far from the optimum.",
            f"The median share, {_each(rivals, np.median)}",
        ),
    ]
    tables = tables_of_means(comparison, "capacity", capacities)
    pictures = {"fig5a": averages, "fig5b": ratios}
    return Findings("Fig. 5: against the optimum", pictures, claims, tables)


def _each(shares: dict[str, Floats], measure: Callable[[Floats], Any]) -> str:
    measured = (f"{label}: {measure(each):.1%}" for label, each in shares.items() if len(each))
    return "; ".join(measured) + "."
