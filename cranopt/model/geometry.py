"""Where a network's parts stand."""

from dataclasses import dataclass

from cranopt._support.arrays import Floats
from cranopt._support.frozen import Frozen
from cranopt._support.validate import reals


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry(Frozen):
    """Where a network's parts stand. No method reads it: it is kept for maps and labels.

    Attributes
    ----------
    rrh_positions, user_positions
        [rrh, 2] and [user, 2], in metres.
    large_scale_gains
        [user, rrh]: the power gain of path loss and shadowing, without fading.
    """

    rrh_positions: Floats
    user_positions: Floats
    large_scale_gains: Floats

    def __post_init__(self) -> None:
        for name, value in self._arguments().items():
            object.__setattr__(self, name, reals(name, value))
