"""Means with confidence intervals, and shares of an optimum that is known only to an interval."""

import math

import numpy as np

from cranopt._support.arrays import Floats
from cranopt._support.validate import number


def mean_interval(sample: Floats, confidence: float) -> dict[str, float]:
    """Return the mean and Student's interval for it; NaN where there are too few values."""
    from scipy.special import stdtrit

    if not number("confidence", confidence) < 1:
        raise ValueError(f"confidence must be below 1, such as 0.95, got {confidence}")
    with np.errstate(invalid="ignore"):
        mean, half = float(sample.mean()) if sample.size else math.nan, math.nan
        if sample.size > 1:
            quantile = stdtrit(sample.size - 1, (1 + confidence) / 2)
            half = float(quantile * sample.std(ddof=1) / math.sqrt(sample.size))
    return {"mean": mean, "low": mean - half, "high": mean + half}


def shares_of_optimum(
    own: Floats, reference: Floats, bound: Floats, *, minimise: bool
) -> tuple[Floats, Floats]:
    """Return the least and the most that ``own / optimum`` can be; its inverse if minimising.

    The optimum lies between the better design and the reference's bound. A design beyond that
    bound is not one of those that the bound speaks of, so it says nothing about their optimum.
    """
    sign = -1.0 if minimise else 1.0
    bound = np.where(np.isnan(bound), 0.0 if minimise else math.inf, bound)
    best = np.where((sign * reference < sign * own) & (sign * own <= sign * bound), own, reference)

    def share(optimum: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(own == optimum, 1.0, optimum / own if minimise else own / optimum)

    return share(bound), share(best)
