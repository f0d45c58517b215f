"""Conversions to and from cranopt's units: watts, and rates per second and hertz.

Each function takes a number or an array, and returns the same.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cranopt._support.validate import choice, number, reals
from cranopt.model.power import NATS_PER_UNIT

__all__ = [
    "bits_per_second_to_rate",
    "db_to_linear",
    "dbm_to_watts",
    "linear_to_db",
    "rate_to_bits_per_second",
    "sinr_to_rate",
    "thermal_noise",
    "watts_to_dbm",
]


def db_to_linear(db: ArrayLike) -> Any:
    """Return a ratio of powers; this also turns dBW into watts."""
    return _plain(10 ** (reals("db", db) / 10))


def linear_to_db(ratio: ArrayLike) -> Any:
    """Return a ratio of powers in dB; 0 gives -inf."""
    with np.errstate(divide="ignore"):
        return _plain(10 * np.log10(_not_negative("ratio", ratio)))


def dbm_to_watts(dbm: ArrayLike) -> Any:
    """Return a power in watts.

    Examples
    --------
    >>> dbm_to_watts(30)
    1.0
    """
    return db_to_linear(reals("dbm", dbm) - 30)


def watts_to_dbm(watts: ArrayLike) -> Any:
    """Return a power in dBm; 0 gives -inf."""
    return linear_to_db(_not_negative("watts", watts)) + 30


def thermal_noise(bandwidth: float, *, noise_figure_db: ArrayLike = 0.0) -> Any:
    """Return the noise power in watts, for -174 dBm/Hz over a bandwidth in Hz."""
    return dbm_to_watts(reals("noise_figure_db", noise_figure_db) - 174) * _hertz(bandwidth)


def bits_per_second_to_rate(
    bits_per_second: ArrayLike, bandwidth: float, *, rate_unit: str = "nat"
) -> Any:
    """Return a throughput as a rate in `rate_unit` per second and hertz."""
    throughput = _not_negative("bits_per_second", bits_per_second)
    return _plain(throughput / _hertz(bandwidth) / _bits_per_unit(rate_unit))


def rate_to_bits_per_second(rate: ArrayLike, bandwidth: float, *, rate_unit: str = "nat") -> Any:
    """Return a rate in `rate_unit` per second and hertz as a throughput."""
    return _plain(_not_negative("rate", rate) * _hertz(bandwidth) * _bits_per_unit(rate_unit))


def sinr_to_rate(sinr: ArrayLike, *, rate_unit: str = "nat") -> Any:
    """Return ``log(1 + sinr)`` for a linear SINR, which turns an SINR target into a `min_rate`."""
    nats = np.log1p(_not_negative("sinr", sinr))
    return _plain(nats / NATS_PER_UNIT[choice("rate_unit", rate_unit, NATS_PER_UNIT)])


def _bits_per_unit(rate_unit: str) -> float:
    return NATS_PER_UNIT[choice("rate_unit", rate_unit, NATS_PER_UNIT)] / math.log(2)


def _hertz(bandwidth: float) -> float:
    return number("bandwidth", bandwidth, unlimited=False)


def _not_negative(name: str, value: ArrayLike) -> Any:
    array = reals(name, value)
    if (array < 0).any():
        raise ValueError(f"{name} must be zero or more, got {array.min()}; it is not in dB")
    return array


def _plain(value: Any) -> Any:
    return value if np.ndim(value) else float(value)
