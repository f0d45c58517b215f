"""The rates that fixed beamformers and links permit.

    low <= r <= high,    r @ links <= capacity

Lowering a rate never breaks the fronthaul. So raising all rates together, and stopping each user
when one of its RRHs is full, gives the highest least rate, then the highest next, and so on.
"""

from typing import NamedTuple, Self

import numpy as np

from cranopt._support.arrays import Bools, Floats

# An overloaded fronthaul is cut to this share of its capacity, out of the reach of rounding.
_INSIDE = 1 - 1e-13


class RateRegion(NamedTuple):
    """``low`` and ``high`` are [user], ``links`` is [user, rrh], and ``capacity`` [rrh]."""

    low: Floats
    high: Floats
    links: Bools
    capacity: Floats

    def reduced(self) -> Self:
        """Keep only the RRHs that can be overloaded and have something to spare above ``low``."""
        low, high, links, capacity = self
        full = (links * low[:, None]).sum(axis=0) >= capacity * _INSIDE
        high = np.where(links[:, full].any(axis=1), low, high)
        tight = ~full & ((links * high[:, None]).sum(axis=0) > capacity)
        return type(self)(low, high, links[:, tight], capacity[tight])

    def fitted(self, rates: Floats) -> Floats:
        """Clip the rates, and shrink what they have above ``low`` at each overloaded RRH."""
        low, rates = self.low, np.clip(rates, self.low, self.high)
        for rrh in np.flatnonzero((self.links * rates[:, None]).sum(axis=0) > self.capacity):
            served = self.links[:, rrh]
            spare = max(0.0, self.capacity[rrh] * _INSIDE - low[served].sum())
            if (extra := (rates - low)[served].sum()) > spare:
                rates = np.where(served, low + (rates - low) * (spare / extra), rates)
        return rates

    def most_even(self) -> Floats:
        """Return the rates whose least is highest, then whose next is highest, and so on."""
        return self.filled(np.ones_like(self.low))

    def filled(self, per_level: Floats) -> Floats:
        """Raise a common level, with the rates ``level * per_level``, until every user stops."""
        low, high = self.low, np.where(per_level > 0, self.high, self.low)
        levels = np.array(
            [self._full_at(rrh, per_level, low, high) for rrh in range(len(self.capacity))]
        )
        while levels.min(initial=np.inf) < np.inf:
            first = levels.argmin()
            served = self.links[:, first]
            stopped = np.clip(levels[first] * per_level, low, high)
            low, high = np.where(served, stopped, low), np.where(served, stopped, high)
            levels[first] = np.inf
            # Stopping users only puts off the level at which another RRH is full.
            for rrh in np.flatnonzero(self.links[served].any(axis=0) & (levels < np.inf)).tolist():
                levels[rrh] = self._full_at(rrh, per_level, low, high)
        return self.fitted(high)

    def _full_at(self, rrh: int, per_level: Floats, low: Floats, high: Floats) -> float:
        """Return the level at which an RRH is full. Its load is piecewise linear in the level."""
        served = self.links[:, rrh]
        rising = served & (low < high)
        if not rising.any() or high[served].sum() <= self.capacity[rrh]:
            return np.inf
        slope = per_level[rising]
        corners = np.sort(np.append(low[rising] / slope, high[rising] / slope))
        loads = np.clip(corners[:, None] * slope, low[rising], high[rising]).sum(axis=1)
        spare = self.capacity[rrh] - low[served & ~rising].sum()
        return float(np.interp(spare, loads, corners))
