"""A network, its limits and its power model, validated and frozen."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cranopt._support.arrays import Bools, Complexes, Floats, Integers
from cranopt._support.frozen import Frozen
from cranopt._support.validate import (
    choice,
    complexes,
    link_mask,
    one_each,
    quantity,
    read_only,
    reals,
)
from cranopt.model.plausibility import warn_if_implausible
from cranopt.model.power import NATS_PER_UNIT, PowerModel, RrhPower, resolve_power

_PAPER_POWER = PowerModel.paper()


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


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem(Frozen):
    """A downlink to design.

    Every argument is copied, and comes back as a read-only attribute with one entry per user
    or RRH.

    Parameters
    ----------
    channels
        Complex [user, rrh, antenna]. User k receives ``sum(channels[k] * w)``: no conjugate.
        At most 2,048 users, 2,048 RRHs and 8,192 antennas in all.
    noise_power
        W; one number or one per user.
    max_rrh_power
        The most that an RRH radiates, in W; one number or one per RRH. It may be inf where
        `max_antenna_power` is finite.
    max_antenna_power
        The most that one antenna radiates, in W; one number or one per RRH; inf for no limit.
        By default `max_rrh_power`, split evenly.
    fronthaul_capacity
        The most that the rates of an RRH's users add up to; one number or one per RRH.
    min_rate
        One number or one per user. At 0, a design may leave the user unserved.
    rate_unit
        "nat" or "bit", per second and hertz: the unit of every rate given or reported.
    power
        By default ``PowerModel.paper()``. Its `processing_power` is read per `rate_unit`, so
        the paper's hardware in bits is ``PowerModel.paper(rate_unit="bit")``.
    allowed_links
        Boolean [user, rrh]: the links that a method may choose from. By default all.
    weights
        The weight of each user's rate in the objective. By default 1.
    bandwidth
        Hz; used only to report bit/s and bit/J.
    antennas
        How many antennas each RRH has, if they differ. RRH b uses the first ``antennas[b]``
        entries of the last axis, and the channels beyond them must be zero.
    geometry
        Positions and large-scale gains, kept for maps.

    Warns
    -----
    InputWarning
        If the units look wrong, or a user's channel is all zero.

    Examples
    --------
    >>> problem = Problem(np.full((4, 3, 2), 1e-6), noise_power=5e-15, max_rrh_power=1.0)
    >>> problem.replace(max_rrh_power=4.0).max_antenna_power
    array([2., 2., 2.])
    """

    channels: Complexes
    noise_power: Floats
    max_rrh_power: Floats
    max_antenna_power: Floats
    fronthaul_capacity: Floats
    min_rate: Floats
    rate_unit: str
    power: PowerModel
    allowed_links: Bools
    weights: Floats
    bandwidth: float | None
    antennas: Integers
    geometry: Geometry | None
    rrh_power: RrhPower = field(init=False, compare=False)
    # The checked arguments before defaults and broadcasting, from which `replace` starts.
    _given: dict[str, Any] = field(init=False, compare=False)

    def __init__(
        self,
        channels: ArrayLike,
        *,
        noise_power: ArrayLike,
        max_rrh_power: ArrayLike,
        max_antenna_power: ArrayLike | None = None,
        fronthaul_capacity: ArrayLike = math.inf,
        min_rate: ArrayLike = 0.0,
        rate_unit: str = "nat",
        power: PowerModel | None = None,
        allowed_links: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        bandwidth: float | None = None,
        antennas: ArrayLike | None = None,
        geometry: Geometry | None = None,
    ) -> None:
        channels = _channels(channels)
        shape = channels.shape[:2]
        given: dict[str, Any] = {
            "channels": channels,
            "noise_power": quantity("noise_power", noise_power, positive=True),
            "max_rrh_power": _power_limit("max_rrh_power", max_rrh_power),
            "fronthaul_capacity": quantity(
                "fronthaul_capacity", fronthaul_capacity, unlimited=True
            ),
            "min_rate": quantity("min_rate", min_rate),
            "rate_unit": choice("rate_unit", rate_unit, NATS_PER_UNIT),
        }
        if max_antenna_power is not None:
            given["max_antenna_power"] = _power_limit("max_antenna_power", max_antenna_power)
        if power is not None:
            given["power"] = _power_model(power)
        if allowed_links is not None:
            given["allowed_links"] = link_mask("allowed_links", allowed_links, shape)
        if weights is not None:
            given["weights"] = _weights(weights)
        if bandwidth is not None:
            given["bandwidth"] = _bandwidth(bandwidth)
        if antennas is not None:
            given["antennas"] = _antennas(antennas, channels)
        if geometry is not None:
            given["geometry"] = _geometry(geometry, *shape)
        self.__dict__.update(_resolve(given), _given=given)
        warn_if_implausible(self)

    @property
    def users(self) -> int:
        """The number of users."""
        return int(self.channels.shape[0])

    @property
    def rrhs(self) -> int:
        """The number of remote radio heads."""
        return int(self.channels.shape[1])

    @property
    def nats_per_unit(self) -> float:
        """What a rate in `rate_unit` is multiplied by to give nat/s/Hz."""
        return NATS_PER_UNIT[self.rate_unit]

    def replace(self, **changes: Any) -> Self:
        """Return the problem that the original arguments give with these changes.

        Defaults are derived again, no number is converted to a new `rate_unit`, and new
        channels drop the geometry unless it is passed too.
        """
        arguments = self._arguments()
        if "channels" in changes:
            arguments.pop("geometry", None)
        return type(self)(**(arguments | changes))

    def _arguments(self) -> dict[str, Any]:
        return dict(self._given)

    def __repr__(self) -> str:
        counts = self.antennas.tolist()
        antennas = counts[0] if len(set(counts)) == 1 else counts
        return (
            f"Problem(users={self.users}, rrhs={self.rrhs}, antennas={antennas}, "
            f"rate_unit={self.rate_unit!r})"
        )


def _resolve(given: dict[str, Any]) -> dict[str, Any]:
    """Fill in the defaults, and give each user and RRH its own value."""
    users, rrhs, width = given["channels"].shape
    values: dict[str, Any] = {
        "power": _PAPER_POWER,
        "allowed_links": read_only(np.ones((users, rrhs), dtype=np.bool_)),
        "weights": 1.0,
        "bandwidth": None,
        "antennas": np.int64(width),
        "geometry": None,
    } | given
    for name in ("noise_power", "min_rate", "weights"):
        values[name] = one_each(name, values[name], users, "user")
    for name in ("max_rrh_power", "fronthaul_capacity", "antennas"):
        values[name] = one_each(name, values[name], rrhs, "RRH")
    antenna_limit = given.get("max_antenna_power", values["max_rrh_power"] / values["antennas"])
    antenna_limit = one_each("max_antenna_power", antenna_limit, rrhs, "RRH")
    tighter_limit = np.minimum(antenna_limit, values["max_rrh_power"])
    if tighter_limit.max() == math.inf:
        raise ValueError(
            f"max_rrh_power and max_antenna_power are both inf at RRH {tighter_limit.argmax()}; "
            "make one of them finite"
        )
    values["max_antenna_power"] = antenna_limit
    values["rrh_power"] = resolve_power(values["power"], users, antenna_limit)
    return values


def _channels(value: object) -> Complexes:
    channels = complexes("channels", value)
    finite = np.isfinite(channels)
    if not finite.all():
        index = np.argwhere(~finite)[0].tolist()
        raise ValueError(
            f"channels must be finite, got {channels[tuple(index)]} at {index}; "
            "use 0 for a blocked path"
        )
    return channels


def _power_limit(name: str, value: object) -> float | Floats:
    return quantity(name, value, positive=True, unlimited=True)


def _power_model(value: object) -> PowerModel:
    if not isinstance(value, PowerModel):
        raise TypeError(
            f"power must be a PowerModel, got {type(value).__name__}; "
            "the limit on radiated power is max_rrh_power"
        )
    return value


def _weights(value: object) -> float | Floats:
    weights = quantity("weights", value)
    if not np.any(weights):
        raise ValueError("weights are all zero; give at least one user a positive weight")
    return weights


def _bandwidth(value: object) -> float:
    bandwidth = quantity("bandwidth", value, positive=True)
    if not isinstance(bandwidth, float):
        raise ValueError(f"bandwidth must be one number, in Hz, got {bandwidth}")
    return bandwidth


def _antennas(value: object, channels: Complexes) -> Integers:
    _, rrhs, width = channels.shape
    counts = one_each("antennas", quantity("antennas", value, positive=True), rrhs, "RRH")
    if (counts % 1).any() or counts.max() > width:
        raise ValueError(
            f"antennas must be whole numbers from 1 to {width}, the length of the channels' "
            f"last axis, got {value}"
        )
    stray = channels.any(axis=0) & (np.arange(width) >= counts[:, None])
    if stray.any():
        rrh, antenna = np.argwhere(stray)[0]
        raise ValueError(
            f"antennas gives RRH {rrh} only {counts[rrh]:g}, but channels[:, {rrh}, {antenna}] "
            "is not zero; pad the channels with zeros"
        )
    return read_only(counts.astype(np.int64))


def _geometry(value: object, users: int, rrhs: int) -> Geometry:
    if not isinstance(value, Geometry):
        raise TypeError(f"geometry must be a Geometry, got {type(value).__name__}")
    shapes = {
        "rrh_positions": (rrhs, 2),
        "user_positions": (users, 2),
        "large_scale_gains": (users, rrhs),
    }
    for name, shape in shapes.items():
        if (actual := getattr(value, name).shape) != shape:
            raise ValueError(f"geometry.{name} must have shape {shape}, got {actual}")
    return value
