"""The objectives, with the sense, the name and the unit of each."""

from enum import StrEnum
from typing import NamedTuple


class Objective(StrEnum):
    """What is optimised: weighted rate per W, weighted rate, the power consumed, or fairness.

    "max_min_rate" is the least weighted rate, and "proportional_fair" the weighted geometric mean
    of the rates. Both leave out the users whose weight is 0.
    """

    ENERGY_EFFICIENCY = "energy_efficiency"
    SUM_RATE = "sum_rate"
    MIN_POWER = "min_power"
    MAX_MIN_RATE = "max_min_rate"
    PROPORTIONAL_FAIR = "proportional_fair"


class Traits(NamedTuple):
    """How an objective is read. ``bit_unit`` is its unit given a bandwidth, if it holds a rate."""

    name: str
    minimises: bool
    unit_pattern: str
    bit_unit: str | None

    def unit(self, rate_unit: str) -> str:
        """Return the unit for rates in "nat" or "bit"."""
        return self.unit_pattern.format(rate=f"{rate_unit}/s/Hz")


OBJECTIVES = {
    Objective.ENERGY_EFFICIENCY: Traits("energy efficiency", False, "{rate} per W", "bit/J"),
    Objective.SUM_RATE: Traits("sum rate", False, "{rate}", "bit/s"),
    Objective.MIN_POWER: Traits("power", True, "W", None),
    Objective.MAX_MIN_RATE: Traits("least rate", False, "{rate}", "bit/s"),
    Objective.PROPORTIONAL_FAIR: Traits("geometric mean rate", False, "{rate}", "bit/s"),
}
