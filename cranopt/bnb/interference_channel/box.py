"""The box that these rules split."""

from typing import NamedTuple

from cranopt._support.arrays import Flags, Floats


class PowerBox(NamedTuple):
    """A `Box` with intervals for each user's transmit power, as a share of its limit."""

    flags: Flags
    edges: Floats
    links: Flags
    rrhs: Flags
    rate_low: Floats
    rate_high: Floats
    power_low: Floats
    power_high: Floats
