"""The box that these rules split."""

from typing import NamedTuple

from cranopt._support.arrays import Flags, Floats


class UplinkBox(NamedTuple):
    """A `Box` with intervals for each user's power in the dual uplink."""

    flags: Flags
    edges: Floats
    links: Flags
    rrhs: Flags
    rate_low: Floats
    rate_high: Floats
    uplink_low: Floats
    uplink_high: Floats
