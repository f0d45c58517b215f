"""The box that the price search splits."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline
from cranopt._support.arrays import Flags, Floats
from cranopt.bnb.box import OUTWARD, whole_box
from cranopt.formulation.network import Network


class PriceBox(NamedTuple):
    """A `Box` with intervals for the powers z of interference plus noise, and the amplitudes u.

    Under compression, each pair of antennas also has one for the ratio of its amplitudes.
    The noise is 1, and not among the ``edges``, unless the `scale` is free.
    """

    flags: Flags
    edges: Floats
    links: Flags
    rrhs: Flags
    rate_low: Floats
    rate_high: Floats
    interference_low: Floats
    interference_high: Floats
    amplitude_low: Floats
    amplitude_high: Floats
    ratio_low: Floats
    ratio_high: Floats
    noise_low: Floats
    noise_high: Floats

    @classmethod
    def whole(cls, network: Network, pairs: int = 0, has_free_scale: bool = False) -> PriceBox:
        """Return the box of every design."""
        users, end = len(network.min_rate), sum(network.radio.channel.shape)
        others = end + pairs + has_free_scale
        *common, low, high = whole_box(lambda *views: views, network, others)  # type: ignore[type-var]
        low[:users], low[end + pairs :] = 1.0, 1.0
        high[users:end] = np.inf if has_free_scale else 1.0
        parts = (slice(users), slice(users, end), slice(end, end + pairs))
        noise = (low[-1:], high[-1:]) if has_free_scale else np.ones((2, 1))
        return cls(*common, *(ends[part] for part in parts for ends in (low, high)), *noise)


@inline
def limit_by_received(box: PriceBox, user: int, received: float) -> None:
    """Lower a user's highest z and rate, by z exp(r) <= ``received``."""
    low, high = box.interference_low, box.interference_high
    high[user] = min(high[user], received * math.exp(-box.rate_low[user]))
    box.rate_high[user] = min(box.rate_high[user], math.log(received / low[user]) * OUTWARD)
