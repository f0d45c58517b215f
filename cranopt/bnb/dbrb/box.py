"""The box that these rules split."""

from typing import NamedTuple

from cranopt._support.arrays import Flags, Floats


class DrawBox(NamedTuple):
    """A `Box` with intervals for t: what each RRH's amplifiers draw, in watts, and their total."""

    flags: Flags
    edges: Floats
    links: Flags
    rrhs: Flags
    rate_low: Floats
    rate_high: Floats
    draw_low: Floats
    draw_high: Floats
