"""The constraints that carry a price, and where each price stands in the vector p.

The first ``quadratic`` prices belong to constraints on sum_k w[k]^H Q[i] w[k]: the interference z,
the antennas' power, the limits on power, and the equation of a free scale. Each Q[i] is a diagonal
plus some terms a^H a. Then come the linear ones: that scale's draw, fronthaul, users of an RRH,
RRHs awake, and the rank. Under compression the fronthaul has a price on the load of an RRH with
more than two antennas, and one on the cut-set bound. A fair utility has a slope for each user,
unless the users' terms have its logarithms. Last, each link may have a price for needing its RRH
awake. A constraint that has no price points at a spare place, which stays 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._compile.lanes import padded
from cranopt._support.arrays import Bools, Floats, Integers
from cranopt.bnb.prices.scale.weights import Scale
from cranopt.bnb.prices.settings import PriceSettings
from cranopt.bounds.cut_set import capacities
from cranopt.duality.sets import Sets, is_chain
from cranopt.formulation.compression import is_compressed
from cranopt.formulation.fronthaul import loads
from cranopt.formulation.limits import dense_usage, limit_of_rows
from cranopt.formulation.network import FREE, OFF, ON, Network
from cranopt.formulation.objectives import is_linear, is_logarithmic, needs_rate
from cranopt.linalg.dense import dot, rows

NETWORK = -1
LARGEST_PRICE = 1e100


class Constraints(NamedTuple):
    """The table. Vectors of prices have ``width`` entries, of which ``size`` are in use.

    ``row_price`` says whose each source of the virtual uplink is: the users' channels, and then the
    protected rows. ``diagonal`` is [antenna, price]. Price i earns ``budget[i]`` for its ``owner``:
    an RRH, which earns only while awake, or the NETWORK. It is at least ``lowest[i]``, and is
    paid ``noise_use[i]`` times on the noise of a free scale.
    """

    size: int
    width: int
    quadratic: int
    first_slope: int
    first_link: int
    row_price: Integers
    diagonal: Floats
    budget: Floats
    owner: Integers
    fronthaul: Integers
    load: Integers
    cut_set: int
    users_of_rrh: Integers
    awake: int
    slope: Integers
    link: Integers
    has_logs: bool
    rank: int
    scale: Scale
    equation: int
    draw: int
    noise_use: Floats
    lowest: Floats

    @classmethod
    def of(
        cls,
        network: Network,
        settings: PriceSettings,
        has_free_scale: bool = False,
        gap: float = 0.0,
    ) -> Constraints:
        """Return the table of a network, for a proof that may end at this gap."""
        radio, limits, counts = network.radio, network.radio.limits, network.counts
        (users, antennas), rrhs = radio.channel.shape, len(network.capacity)
        rrh_of = np.repeat(np.arange(rrhs), np.diff(radio.antenna_start))
        scale = Scale.of(network, has_free_scale)
        # A box holds the antennas' own limits, unless they move with the scale.
        wide = 0 if scale.is_free else limits.first_of_rrhs
        owner = [NETWORK] * users + [*rrh_of, *rrh_of[limits.first[wide : limits.first_shared]]]
        owner += [NETWORK] * (len(limits.first) - limits.first_shared)
        budget = [0.0] * (users + antennas) + [1.0] * (len(limits.first) - wide)
        tables: list[Integers] = []

        def add(binds: Bools, budgets: Floats | Integers, owners: Integers) -> Integers:
            tables.append(np.where(binds, len(budget) + np.cumsum(binds) - 1, -1))
            budget.extend(budgets[binds])
            owner.extend(owners[binds])
            return tables[-1]

        def add_one(binds: bool, amount: float = 0.0) -> Integers:
            return add(np.array([binds]), np.array([amount]), np.array([NETWORK]))

        equation, quadratic = add_one(scale.is_free, 1.0 - scale.noise_weight), len(budget)
        draw = add_one(scale.is_free and _has_draw(network))
        usable, each = network.links != OFF, np.arange(rrhs)
        alone, capacity = rates_alone(network), capacities(network)
        fronthaul = add(network.capacity < loads(usable, alone), network.capacity, each)
        compresses, sizes = is_compressed(network.compression), np.diff(radio.antenna_start)
        load = add(
            compresses & (sizes > 2) & (capacity > 0.0) & (capacity < np.inf), capacity, each
        )
        cut_set = add_one(_prices_cut_set(network))
        users_of_rrh = add(counts.users_per_rrh < usable.sum(axis=0), counts.users_per_rrh, each)
        awake = add_one(counts.active_rrhs < rrhs, counts.active_rrhs)
        rank = add_one(settings.prices_rank and _rank_may_bind(network))
        first_slope = len(budget)
        # Compression starts without a design, so it must be able to prove that N is 0.
        has_logs = bool(is_logarithmic(network.ratio)) and not compresses
        has_slope = np.array([needs_rate(network.ratio, user) for user in range(users)])
        has_slope &= not has_logs
        slope = add(has_slope, np.zeros(users), np.full(users, NETWORK))
        first_link = len(budget)
        link = add(
            _priced_links(network, settings, gap).ravel(),
            np.ones(users * rrhs),
            np.tile(each, users),
        )

        size = len(budget)
        width = padded(size + 1)
        for places in tables:
            places[places < 0] = size
        of_limits = limit_of_rows(limits) - wide
        diagonal, (noise_use, lowest) = _diagonals(network, wide, width), rows(2, width)
        if scale.is_free:
            diagonal[:, quadratic - 1] = scale.weight
            noise_use[:users], noise_use[users + antennas : quadratic] = 1.0, -1.0
            noise_use[equation] = scale.noise_weight
            lowest[users : users + antennas] = lowest[equation] = -LARGEST_PRICE
        return cls(
            size,
            width,
            quadratic,
            first_slope,
            first_link,
            np.concatenate((np.arange(users), users + antennas + of_limits)),
            diagonal,
            np.array(budget, np.float64),
            np.array(owner, np.int64),
            fronthaul,
            load,
            int(cut_set[0]),
            users_of_rrh,
            int(awake[0]),
            slope,
            link.reshape(users, rrhs),
            has_logs,
            int(rank[0]),
            scale,
            int(equation[0]),
            int(draw[0]),
            noise_use,
            lowest,
        )


def rates_alone(network: Network) -> Floats:
    """Return [user]: a rate that no design exceeds."""
    rates: Floats = np.minimum(np.log1p(network.radio.link_sum.sum(axis=1) ** 2), network.max_rate)
    return rates


@inline
def link_fee(constraints: Constraints, prices: Floats, user: int, rrh: int) -> float:
    """Return what a link costs at any rate."""
    return prices[constraints.users_of_rrh[rrh]] + prices[constraints.link[user, rrh]]  # type: ignore[no-any-return]


@kernel
def set_uplink(constraints: Constraints, prices: Floats, sets: Sets) -> None:
    """Give the virtual uplink the covariance sum_i p[i] Q[i]."""
    for row in range(len(constraints.row_price)):
        sets.uplink_power[row] = prices[constraints.row_price[row]]
    quadratic = prices[: padded(constraints.quadratic)]
    for antenna in range(len(constraints.diagonal)):
        sets.channels.diagonal[antenna] = dot(quadratic, constraints.diagonal[antenna])


def _has_draw(network: Network) -> bool:
    return bool(network.ratio.amplitude_cost.any() or network.ratio.radiated_cost.any())


def _rank_may_bind(network: Network) -> bool:
    """Fair objectives lose by this price: it gives a term two maxima, and one tangent suits one."""
    sizes = np.diff(network.radio.antenna_start)
    may_sleep = network.counts.active_rrhs < len(sizes) or network.ratio.wake_power.any()
    is_crowded = len(network.links) > (sizes.min() if may_sleep else sizes.sum())
    return bool(is_crowded and is_linear(network.ratio))


def _prices_cut_set(network: Network) -> bool:
    """With D = 1, no mix of the cut-set bound and the rest is below the lower of the two."""
    ratio, compression = network.ratio, network.compression
    pays = is_compressed(compression) and (ratio.weight.any() or compression.load_power.any())
    return bool(_has_draw(network) and pays)


def _priced_links(network: Network, settings: PriceSettings, gap: float) -> Bools:
    """Return [user, rrh]: the links with a price for x[k, b] <= awake[b].

    These prices spare a search of each subset of the RRHs, and make a box dearer. They pay where
    many subsets are about as good: most users may have few links or need none, or the gap is wide.
    """
    counts, links = network.counts, network.links
    may_sleep = (network.ratio.wake_power > 0.0) & ~(links == ON).any(axis=0)
    priced: Bools = (links == FREE) & may_sleep
    sleepers = int(may_sleep.sum())
    has_few_links = counts.links_per_user <= min(settings.few_links, (sleepers - 1) // 2)
    is_easy = (network.min_rate == 0.0) | (gap >= settings.wide_gap and len(links) > sleepers)
    has_many_subsets = has_few_links | (is_easy & (sleepers >= settings.many_rrhs))
    pays = has_many_subsets.mean() > 0.5 and counts.active_rrhs >= len(may_sleep)
    pays &= not is_chain(network)
    return priced & (pays and np.count_nonzero(priced) <= settings.most_link_prices)


def _diagonals(network: Network, wide: int, width: int) -> Floats:
    radio, limits = network.radio, network.radio.limits
    users, antennas = radio.channel.shape
    diagonal = rows(antennas, width)
    diagonal[:, : len(radio.error)] = radio.error.T
    diagonal[:, users : users + antennas] = np.eye(antennas)
    usage = dense_usage(limits, wide)
    diagonal[:, users + antennas :][:, : len(usage)] = usage.T
    return diagonal
