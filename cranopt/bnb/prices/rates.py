"""A user's best rate on one set, at one z.

With cost = z / g and the price y of the rank, the rate r earns

    slope r - cost (exp(r) - 1) - y (1 - exp(-r)).

Its derivative is 0 where cost exp(2 r) - slope exp(r) + y = 0. The larger root is a local maximum
and the smaller a minimum, so the best rate is the larger root, clipped, or the lowest rate.
"""

import math
from typing import NamedTuple, TypeVar

from cranopt._compile.jit import inline
from cranopt._compile.lanes import Lanes, larger, load, root, smaller, spread
from cranopt._support.arrays import Floats
from cranopt.linalg.logarithm import logarithm

Value = TypeVar("Value", float, Lanes)


class Users(NamedTuple):
    """What the box says of each user, in whole lanes.

    ``sinr`` is exp(rate) - 1, and ``log_weight`` is the a of `fairness`.
    """

    interference_low: Floats
    interference_high: Floats
    rate_low: Floats
    rate_high: Floats
    sinr_low: Floats
    sinr_high: Floats
    most_links: Floats
    log_weight: Floats


@inline
def earnings(slope: Value, cost: Value, of_rank: float, rate: Value, sinr: Value) -> Value:
    """Return what a rate earns."""
    return slope * rate - sinr * (cost + of_rank / (1.0 + sinr))


@inline
def local_maxima(
    users: Users, user: int, slope: float, cost: float, of_rank: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Return the best rate with its SINR, and then the other candidate, which may be the same."""
    growth = (slope + math.sqrt(max(slope * slope - 4.0 * of_rank * cost, 0.0))) / (2.0 * cost)
    least = users.rate_low[user], users.sinr_low[user]
    peak = users.rate_high[user], users.sinr_high[user]
    if growth - 1.0 <= least[1]:
        return least, least
    if growth - 1.0 < peak[1]:
        peak = math.log(growth), growth - 1.0
    if of_rank == 0.0:
        return peak, peak
    at_least = earnings(slope, cost, of_rank, least[0], least[1])
    at_peak = earnings(slope, cost, of_rank, peak[0], peak[1])
    return (least, peak) if at_least > at_peak else (peak, least)


@inline
def most_earnings(users: Users, first: int, slope: Lanes, cost: Lanes, of_rank: float) -> Lanes:
    """Return what the best rate earns, for the users in one group of lanes."""
    least, least_sinr = load(users.rate_low, first), load(users.sinr_low, first)
    discriminant = larger(slope * slope - 4.0 * of_rank * cost, spread(0.0))
    growth = (slope + root(discriminant)) / (2.0 * cost)
    sinr = smaller(larger(growth - 1.0, least_sinr), load(users.sinr_high, first))
    return larger(
        earnings(slope, cost, of_rank, logarithm(1.0 + sinr), sinr),
        earnings(slope, cost, of_rank, least, least_sinr),
    )


@inline
def most_at_free_rank(
    users: Users, first: int, slope: Lanes, cost: Lanes, growth: Lanes, rate: Lanes
) -> Lanes:
    """Return the same at y = 0, given growth = exp(rate) = slope / cost."""
    rate = smaller(larger(rate, load(users.rate_low, first)), load(users.rate_high, first))
    sinr = larger(growth - 1.0, load(users.sinr_low, first))
    return slope * rate - cost * smaller(sinr, load(users.sinr_high, first))
