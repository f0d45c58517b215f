"""One table of all limits on power, and the sums over one of them."""

from typing import NamedTuple

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Floats, Integers
from cranopt.local.fast.receiver import Channels


class Limits(NamedTuple):
    """The limits on power that no other implies, single antennas' first.

    Limit m is

    per_watt[m] sum_{n in first[m]:end[m]} watts[n] u[n]^2
        + what the sources first_source[m]:end_source[m] hear <= 1.
    """

    first: Integers
    end: Integers
    first_source: Integers
    end_source: Integers
    per_watt: Floats
    watts: Floats


@inline
def weighted_power(limits: Limits, limit: int, radiated: Floats) -> float:
    """Return the part of a limit's use that its antennas' power makes up."""
    power = 0.0
    for antenna in range(limits.first[limit], limits.end[limit]):
        power += limits.watts[antenna] * radiated[antenna]
    return limits.per_watt[limit] * power  # type: ignore[no-any-return]


@inline
def priced_power(limits: Limits, limit: int, radiated: Floats, price: Floats) -> float:
    """Return the priced power of a limit's antennas."""
    power = 0.0
    for antenna in range(limits.first[limit], limits.end[limit]):
        power += price[antenna] * radiated[antenna]
    return power


@inline
def heard(limits: Limits, limit: int, leak: Floats, signal_power: Floats) -> float:
    """Return the part of a limit's use that its sources hear."""
    power = 0.0
    for source in range(limits.first_source[limit], limits.end_source[limit]):
        for user in range(len(leak)):
            power += signal_power[user] * leak[user, source]
    return power


@kernel
def price_to_avoid(channels: Channels, first_source: int, end_source: int) -> float:
    """Return a price on what these sources hear below which beams hardly turn away from them."""
    width, gain = channels.conjugate.shape[1] // 2, 1e-300
    for antenna in range(len(channels.diagonal)):
        row = channels.conjugate[antenna]
        for source in range(first_source, end_source):
            gain += (row[source] ** 2 + row[width + source] ** 2) / channels.diagonal[antenna]
    return (end_source - first_source) / gain


@inline
def charge(limits: Limits, limit: int, multiplier: float, price: Floats) -> None:
    """Add a limit's multiplier to its antennas' prices."""
    for antenna in range(limits.first[limit], limits.end[limit]):
        price[antenna] += multiplier * limits.per_watt[limit] * limits.watts[antenna]
