"""All that the price search works on in one box."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cranopt._compile.lanes import aligned_zeros
from cranopt._support.arrays import Floats, Integers, Record, new_record
from cranopt.bnb.prices import settings
from cranopt.bnb.prices.antennas import Amplitudes
from cranopt.bnb.prices.beams import Beam
from cranopt.bnb.prices.bound import Terms
from cranopt.bnb.prices.constraints import Constraints
from cranopt.bnb.prices.scale import settings as scale_settings
from cranopt.bnb.prices.settings import PriceSettings
from cranopt.bnb.prices.step import Model
from cranopt.duality.sets import Sets
from cranopt.formulation.network import Network
from cranopt.linalg.active_set import BOUNDS

# The groups after BOUNDS: the linear terms, the users, the antennas, the RRHs, and a free scale.
LINEAR, FIRST_USER = BOUNDS + 1, BOUNDS + 2
MOST_SETS, _ROWS_OF_SCALE = 12, 6
_POINT = np.dtype(
    [
        ("target", np.float64),  # t
        ("floor", np.float64),  # the lowest t of any use
        ("incumbent", np.float64),  # what the gap counts from
        ("surplus", np.float64),  # U
        ("least_power", np.float64),
        ("power", np.float64),  # an estimate of -dU / dt
        ("tolerance", np.float64),  # a fall of U that is too small to go on for
        ("damping", np.float64),  # in units
        ("has_moved", np.bool_),  # the model is not yet that of the prices
        ("unit", np.float64),  # of U: about what a user gains from one more nat
        ("work", np.float64),
    ],
    align=True,
)
CHOICE = np.dtype(
    [
        ("set", np.int64),
        ("is_high", np.bool_),  # at the upper end; for an RRH, awake
        ("slope", np.float64),
        ("gain", np.float64),
        ("fee", np.float64),
        ("rate", np.float64),
        ("signal", np.float64),
        ("value", np.float64),  # the term, without the price of z
        ("draw", np.float64),  # a free scale's A and v
        ("noise", np.float64),
    ],
    align=True,
)


class Pricing(NamedTuple):
    """The arrays, around a ``point`` of t and prices.

    ``prices`` are those of the point. ``choices`` says what each row stands for.
    ``listed`` is [user, i]: the sets that have rows. ``high_share`` is each user's weight on the
    upper end of its z.
    """

    settings: PriceSettings
    network: Network
    constraints: Constraints
    sets: Sets
    terms: Terms
    beam: Beam
    model: Model
    point: Record
    prices: Floats
    trial: Floats
    choices: Record
    listed: Integers
    listed_count: Integers
    scores: Floats
    high_share: Floats
    vector: Floats

    @classmethod
    def allocate(cls, network: Network, has_free_scale: bool = False, gap: float = 0.0) -> Pricing:
        """Return the arrays under data sharing."""
        tuned, antennas = settings.SETTINGS, network.radio.channel.shape[1]
        tuned = tuned.overridden(scale_settings.SETTINGS) if has_free_scale else tuned
        amplitudes = Amplitudes(np.zeros(antennas), network.radio.antenna_start)
        constraints = Constraints.of(network, tuned, has_free_scale, gap)
        rows = 2 * antennas + has_free_scale * (antennas + _ROWS_OF_SCALE)
        return cls.around(network, tuned, constraints, amplitudes, rows)

    @classmethod
    def around(
        cls, network: Network, tuned: PriceSettings, constraints: Constraints, own: Any, rows: int
    ) -> Pricing:
        """Return the arrays, given the antennas' ``own`` and their most ``rows``."""
        sets = Sets.allocate(network)
        (users, antennas), rrhs = network.radio.channel.shape, len(network.capacity)
        rows += 2 + 4 * users * MOST_SETS + 3 * rrhs
        groups = FIRST_USER + users + antennas + rrhs + constraints.scale.is_free
        width = constraints.width
        return cls(
            tuned,
            network,
            constraints,
            sets,
            Terms.allocate(network, sets, own),
            Beam.allocate(constraints, sets),
            Model.allocate(constraints.size, constraints.first_link, rows, groups),
            new_record(_POINT),
            aligned_zeros(width),
            aligned_zeros(width),
            np.zeros(rows, CHOICE),
            np.zeros((users, MOST_SETS), np.int64),
            np.zeros(users, np.int64),
            np.zeros(MOST_SETS),
            np.zeros(users),
            aligned_zeros(width),
        )
