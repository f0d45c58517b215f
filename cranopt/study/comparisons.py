"""Means, differences and ratios at one point of a study. `cells` are records [draw, method]."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cranopt._support.arrays import Bools, Floats
from cranopt.model.result import Status
from cranopt.study.row import ERROR, REJECTED
from cranopt.study.statistics import mean_interval, shares_of_optimum

Cells = NDArray[Any]

_COUNTED = {
    "infeasible": Status.INFEASIBLE,
    "unknown": Status.UNKNOWN,
    "rejected": REJECTED,
    "errors": ERROR,
}


def _has_design(cells: Cells) -> Bools:
    return np.asarray(~np.isnan(cells["objective"]))


def is_outage(cells: Cells) -> Bools:
    """Return which solves have run, and found no design."""
    return np.asarray((cells["status"] != "") & ~_has_design(cells))


def _all_ran(cells: Cells) -> Bools:
    return np.asarray((cells["status"] != "").all(axis=1))


def _sample(cells: Cells, column: str, *, as_zero: bool) -> Floats:
    """Return [draw, method] on the draws where all have a design, or else where all have run."""
    if as_zero:
        return np.asarray(np.where(_has_design(cells), cells[column], 0.0)[_all_ran(cells)])
    return np.asarray(cells[column][_has_design(cells).all(axis=1)])


def _mean(sample: Floats) -> float:
    return float(sample.mean()) if sample.size else math.nan


def means(
    cells: Cells, column: str, confidence: float, *, as_zero: bool, is_gain: bool
) -> list[dict[str, Any]]:
    """Return each method's record. Only where the column `is_gain` is zero the worst value."""
    sample, zeroed = (_sample(cells, column, as_zero=each) for each in (as_zero, True))
    records = []
    for method, status in enumerate(cells["status"].T):
        counts = {name: int((status == kind).sum()) for name, kind in _COUNTED.items()}
        draws = int((status != "").sum())
        records.append(
            mean_interval(sample[:, method], confidence)
            | {"common": len(sample), "draws": draws}
            | {"outage": sum(counts.values()) / draws if draws else math.nan}
            | counts
            | {"mean_with_outages": _mean(zeroed[:, method]) if is_gain else math.nan}
        )
    return records


def difference(
    pair: Cells, column: str, confidence: float, *, as_zero: bool, is_gain: bool
) -> dict[str, Any]:
    """Return the record of the first method less the second."""
    sample, zeroed = (_sample(pair, column, as_zero=each) for each in (as_zero, True))
    return (
        mean_interval(sample[:, 0] - sample[:, 1], confidence)
        | _counts(pair, len(sample), "baseline")
        | {"mean_with_outages": _mean(zeroed[:, 0] - zeroed[:, 1]) if is_gain else math.nan}
    )


def ratio(pair: Cells, confidence: float, *, as_zero: bool, minimise: bool) -> dict[str, Any]:
    """Return the record of the first method's share of the optimum that the second brackets."""
    own, other = pair[_has_design(pair).all(axis=1)].T
    shares = shares_of_optimum(
        own["objective"], other["objective"], other["bound"], minimise=minimise
    )
    missed = np.zeros(_counts(pair, 0, "reference")["only_reference"])
    zeroed = [np.concatenate([each, missed]) for each in shares]
    least, most = zeroed if as_zero else shares
    lower, upper = mean_interval(least, confidence), mean_interval(most, confidence)
    return (
        {"at_least": lower["mean"], "at_most": upper["mean"]}
        | {"low": lower["low"], "high": upper["high"]}
        | {"worst": least.min() if least.size else math.nan}
        | {"proved": int((other["status"] == Status.OPTIMAL).sum())}
        | _counts(pair, len(least), "reference")
        | {"at_least_with_outages": _mean(zeroed[0])}
    )


def _counts(pair: Cells, common: int, other: str) -> dict[str, int]:
    first, second = _has_design(pair)[_all_ran(pair)].T
    return {
        "common": common,
        "draws": len(first),
        "only_method": int((first & ~second).sum()),
        f"only_{other}": int((second & ~first).sum()),
    }
