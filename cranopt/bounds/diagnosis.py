"""Simple causes of infeasibility, each a proof by itself."""

import numpy as np

from cranopt.formulation.network import OFF, ON, Network
from cranopt.model.result import Cause, Reason
from cranopt.model.support import BASIC_ONLY

SUPPORT = BASIC_ONLY
_ROUNDING = 1.0 + 1e-12


def simple_infeasibility(network: Network, rate_unit: str, nats_per_unit: float) -> Reason | None:
    """Return why no design exists, if one user or the fronthaul alone shows it."""

    def rate(nats: float) -> str:
        return f"{nats / nats_per_unit:.6g} {rate_unit}/s/Hz"

    radio, min_rate, capacity = network.radio, network.min_rate, network.capacity
    usable = network.links != OFF
    amplitude = np.minimum(radio.link_sum, radio.link_norm * radio.amplitude_limit)
    alone = np.log1p((amplitude * usable).sum(axis=1) ** 2)
    widest = np.where(usable, capacity, 0.0).max(axis=1)
    for user in np.flatnonzero(min_rate > np.minimum(alone, widest) * _ROUNDING):
        wanted = f"user {user} cannot reach its minimum rate of {rate(min_rate[user])}"
        if not usable[user].any():
            return Reason(Cause.UNREACHABLE_RATE, f"{wanted}: it may use no link")
        if min_rate[user] > alone[user] * _ROUNDING:
            return Reason(
                Cause.UNREACHABLE_RATE,
                f"{wanted}: alone and at full power it gets at most {rate(alone[user])}",
            )
        return Reason(
            Cause.FRONTHAUL_OVERLOAD,
            f"{wanted}: no fronthaul that it may use carries more than {rate(widest[user])}",
        )

    pooled = capacity[usable[min_rate > 0].any(axis=0)].sum()
    if min_rate.sum() > pooled * _ROUNDING:
        return Reason(
            Cause.FRONTHAUL_OVERLOAD,
            f"the minimum rates add up to {rate(min_rate.sum())}, "
            f"but the fronthaul carries {rate(pooled)} in all",
        )
    load = min_rate @ (network.links == ON)
    for rrh in np.flatnonzero(load > capacity * _ROUNDING):
        return Reason(
            Cause.FRONTHAUL_OVERLOAD,
            f"the minimum rates on the links of RRH {rrh} add up to {rate(load[rrh])}, "
            f"but its fronthaul carries {rate(capacity[rrh])}",
        )
    # Every user needs one whole link, so at best an RRH takes the users who ask for least.
    needs = np.cumsum(np.sort(min_rate[min_rate > 0]))
    seats = int(np.searchsorted(needs, capacity * _ROUNDING, side="right").sum())
    if seats < len(needs):
        return Reason(
            Cause.FRONTHAUL_OVERLOAD,
            f"the minimum rates exceed the fronthaul: its links can carry {seats} of the "
            f"{len(needs)} users who must be served",
        )
    return None
