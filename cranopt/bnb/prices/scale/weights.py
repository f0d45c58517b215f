"""What the powers of a design are divided by.

Large channel errors drown the noise, so a design is about as good at any scale of its powers. A box
therefore holds z, u^2 and the noise v = 1 / s after a division by the design's own

    s = noise_weight + weight . u^2.

After it, noise_weight v + weight . u^2 = 1, and each limit on power is v. The amplifiers draw
A / v^exponent, where A is their draw at the divided amplitudes. The weights give a checkpoint's
boxes their meaning, so they must not change.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cranopt._support.arrays import Floats
from cranopt.bnb.box import OUTWARD
from cranopt.formulation.network import Network

_NOISE_SHARE, _LEAST_ERROR = 0.1, 1e-30


class Scale(NamedTuple):
    """The weights sum to at most 1, so v >= 1. Unless the scale ``is_free``, s is 1."""

    is_free: bool
    noise_weight: float
    weight: Floats
    exponent: float

    @classmethod
    def of(cls, network: Network, is_free: bool) -> Scale:
        """Return the weights with which s follows what the errors bring a typical user."""
        if not is_free:
            return cls(False, 1.0, np.zeros(0), 1.0)
        error, exponent = typical_error(network), 0.5 if network.ratio.amplitude_cost.any() else 1.0
        total = float(_NOISE_SHARE + error.sum()) * OUTWARD
        return cls(True, _NOISE_SHARE / total, error / total, exponent)


def typical_error(network: Network) -> Floats:
    """Return [antenna]: the geometric mean of the users' errors."""
    mean: Floats = np.exp(np.log(network.radio.error + _LEAST_ERROR).mean(axis=0))
    return mean


def may_be_free(network: Network) -> bool:
    """Return whether there are errors, and one exponent serves all amplifiers."""
    is_mixed = network.ratio.amplitude_cost.any() and network.ratio.radiated_cost.any()
    return len(network.radio.error) > 0 and not is_mixed
