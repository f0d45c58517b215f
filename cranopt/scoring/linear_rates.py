"""The rates that maximise ``utility @ rates`` in a `RateRegion`, and the most even of them.

With the fronthaul's prices p, the optimal rates are those of the region in which every RRH with
p > 0 is full, and each user is at ``high`` or ``low`` as its ``utility - links @ p`` is positive
or negative. On that face a linear program raises the least rate; the users whose bound has a
price can rise no further, and the next program raises the others.
"""

from bisect import bisect
from typing import Any, NamedTuple

import numpy as np

from cranopt._support.arrays import Bools, Floats
from cranopt.scoring.rate_region import RateRegion

# Values that differ by less than this share count as equal.
TIE = 1e-9
_ACCURACY = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Vertex(NamedTuple):
    """Optimal rates, and the prices [rrh] that prove them so."""

    rates: Floats
    prices: Floats


def best_vertex(region: RateRegion, utility: Floats) -> Vertex:
    """Return rates that maximise ``utility @ rates``."""
    rates, prices = np.where(utility > 0, region.high, region.low), np.zeros_like(region.capacity)
    if utility.max() > 0 and (rates @ region.links > region.capacity).any():
        unit, largest = region.capacity.max(), utility.max()
        answer = _linear_program(
            -utility / largest,
            A_ub=region.links.T.astype(float),
            b_ub=region.capacity / unit,
            bounds=np.column_stack([region.low, rates]) / unit,
        )
        if answer.success:
            rates, prices = answer.x * unit, -answer.ineqlin.marginals * largest
    return Vertex(region.fitted(rates), prices)


def most_even_optimum(region: RateRegion, utility: Floats) -> Floats:
    """Return the optimal rates whose least is highest, then whose next is highest, and so on."""
    vertex, prices = best_vertex(region, utility)
    link_price = region.links @ prices
    reduced, tie = utility - link_price, TIE * (abs(utility) + link_price)
    face = region._replace(
        low=np.where(reduced > tie, vertex, region.low),
        high=np.where(reduced < -tie, vertex, region.high),
    )

    def is_optimal(rates: Floats) -> bool:
        return bool(utility @ (vertex - rates) <= TIE * (abs(utility) @ vertex))

    if is_optimal(rates := face.most_even()):
        return rates
    rates = face.fitted(_raise_the_least(face, prices > 0, vertex))
    return rates if is_optimal(rates) else vertex


def _raise_the_least(face: RateRegion, full: Bools, rates: Floats) -> Floats:
    """Return the most even rates that keep these RRHs full, as ``rates`` does."""
    unit, users = face.capacity.max(), len(rates)
    low, high, capacity = face.low / unit, face.high / unit, face.capacity / unit
    # The last unknown is the least rate among the users who can still rise.
    loads = np.column_stack([face.links.T, np.zeros(len(capacity))])
    below_rates = np.column_stack([-np.eye(users), np.ones(users)])

    def solve(floor: Floats, rising: Bools) -> Any:
        return _linear_program(
            -np.eye(1, users + 1, users)[0],
            A_ub=np.vstack([below_rates[rising], loads[~full]]),
            b_ub=np.append(np.zeros(rising.sum()), capacity[~full]),
            A_eq=loads[full],
            b_eq=capacity[full],
            bounds=np.column_stack([np.append(floor, 0.0), np.append(high, high.max())]),
        )

    def raised_to(level: float) -> Floats:
        return np.asarray(np.where(rising, np.clip(level, low, high), low))

    def is_out_of_reach(level: float) -> bool:
        return not solve(raised_to(level), np.zeros_like(rising)).success

    rising = low < high
    while (answer := solve(low, rising)).success:
        rates, level = answer.x[:-1] * unit, answer.x[-1]
        if np.linalg.matrix_rank(loads[full, :-1] * rising) == rising.sum():
            break
        stops = np.zeros_like(rising)
        stops[rising] = -answer.ineqlin.marginals[: rising.sum()] > TIE
        if level >= (caps := np.unique(high[rising]))[0]:
            # Users who stop at their own limits would take a program each.
            level = caps[bisect(caps, False, lo=1, key=is_out_of_reach) - 1]
            stops = rising & (high <= level)
        if not stops.any():
            break
        low, rising = raised_to(level), rising & ~stops
    return rates


def _linear_program(cost: Floats, **constraints: Any) -> Any:
    from scipy.optimize import linprog

    return linprog(cost, **constraints, options=_ACCURACY)
