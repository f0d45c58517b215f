"""The prices that go with a design. They prove nothing, but a bound may start from them."""

from typing import NamedTuple

from cranopt._support.arrays import Floats


class DualPrices(NamedTuple):
    """Multipliers in units of N.

    Attributes
    ----------
    level
        [user]: of the interference level, which is the power in the virtual uplink.
    antenna
        [antenna]: of u^2 <= 1.
    limit
        Of each of ``Radio.limits``.
    diagonal
        [antenna]: the whole price of u^2, which is those two and the amplifier's slope.
    load
        [rrh]: of the fronthaul.
    """

    level: Floats
    antenna: Floats
    limit: Floats
    diagonal: Floats
    load: Floats
