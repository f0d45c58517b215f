"""Choose rates that the beams achieve and the fronthaul carries."""

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Flags, Floats
from cranopt.formulation.network import Network
from cranopt.formulation.objectives import LEAST, WEIGHTED_SUM

# Users with this many links or more take their turns at spare capacity together.
_MANY_LINKS = 8
_BISECTIONS = 60


@inline
def _fair_share(network: Network, user: int) -> float:
    """Return a user's share of one fronthaul at the optimum of a concave utility, unscaled."""
    weight: float = network.ratio.weight[user]
    return 1.0 / weight if network.ratio.utility == LEAST and weight > 0.0 else weight


@kernel
def _share_fairly(network: Network, links: Flags, rrh: int, spare: float, rates: Floats) -> None:
    """Cap an RRH's rates at the highest multiple of their shares that fits above the minima."""
    low = high = 0.0
    for user in range(len(rates)):
        if links[user, rrh] and network.ratio.weight[user] > 0.0:
            high = max(high, rates[user] / _fair_share(network, user))
    for _ in range(_BISECTIONS):
        middle, excess = 0.5 * (low + high), 0.0
        for user in range(len(rates)):
            capped = min(rates[user], middle * _fair_share(network, user))
            excess += links[user, rrh] * max(0.0, capped - network.min_rate[user])
        low, high = (middle, high) if excess <= spare else (low, middle)
    for user in range(len(rates)):
        if links[user, rrh]:
            capped = min(rates[user], low * _fair_share(network, user))
            rates[user] = max(network.min_rate[user], capped)


@kernel
def fit_rates(
    network: Network, links: Flags, highest: Floats, price: float, rates: Floats, spare: Floats
) -> bool:
    """Lower the rates to fit the fronthaul; then raise those that pay, fewest links first.

    No rate ends above ``highest``, and ``price`` is that of a watt. ``spare`` [rrh] is workspace.
    """
    (users, rrhs), utility = links.shape, network.ratio.utility
    for user in range(users):
        rate = highest[user] if utility == LEAST else min(rates[user], highest[user])
        rates[user] = max(network.min_rate[user], rate)
    for rrh in range(rrhs):
        floor = excess = 0.0
        for user in range(users):
            floor += links[user, rrh] * network.min_rate[user]
            excess += links[user, rrh] * (rates[user] - network.min_rate[user])
        if floor > network.capacity[rrh] * (1.0 + 1e-15):
            return False
        spare[rrh] = max(0.0, network.capacity[rrh] * (1.0 - 1e-13) - floor)
        if excess > spare[rrh] and utility != WEIGHTED_SUM:
            _share_fairly(network, links, rrh, spare[rrh], rates)
        elif excess > spare[rrh]:
            for user in range(users):
                if links[user, rrh]:
                    above = rates[user] - network.min_rate[user]
                    rates[user] = network.min_rate[user] + above * spare[rrh] / excess
    for rrh in range(rrhs):
        for user in range(users):
            spare[rrh] -= links[user, rrh] * (rates[user] - network.min_rate[user])

    for link_count in range(1, min(rrhs, _MANY_LINKS) + 1):
        for user in range(users):
            count, net_weight = 0, network.ratio.weight[user]
            increase = highest[user] - rates[user]
            for rrh in range(rrhs):
                if links[user, rrh]:
                    count += 1
                    net_weight -= price * network.ratio.link_power[rrh]
                    increase = min(increase, spare[rrh])
            if min(count, _MANY_LINKS) == link_count and net_weight > 0.0 and increase > 0.0:
                rates[user] += increase
                for rrh in range(rrhs):
                    spare[rrh] -= links[user, rrh] * increase
    return True
