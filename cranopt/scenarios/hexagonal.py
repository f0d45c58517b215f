"""Random networks in the scenario of Nguyen, Vu, Juntti and Tran (2018).

A seed must give the same channels in every release. NumPy promises a stable stream only for a
bit generator's raw output, so the distributions are derived from that here. Positions are complex
numbers, in metres.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cranopt._support.arrays import Complexes, Floats
from cranopt._support.sizes import require_size
from cranopt._support.validate import count
from cranopt.model.presets import preset
from cranopt.model.problem import Geometry, Problem

_SITE_SPACING = 200.0
_MIN_DISTANCE = 10.0
_SHADOWING_DB = 8.0
_DIRECTIONS = np.exp(1j * np.pi / 3 * np.arange(6))
# The power model is left to its default.
PAPER_ARGUMENTS = {name: value for name, value in preset("paper").items() if name != "power"}


def random_problem(
    rrhs: int = 3,
    users: int = 4,
    *,
    antennas: int | Sequence[int] = 2,
    seed: int | Sequence[int] = 0,
    **arguments: Any,
) -> Problem:
    """Draw a hexagonal network with path loss, shadowing and Rayleigh fading.

    Parameters
    ----------
    rrhs
        Sites stand 200 m apart on a hexagonal spiral. Full rings (7, 19, 37, ...) wrap around.
    users
        Each is uniform over the cells, at least 10 m from a site.
    antennas
        One count, or one per RRH.
    seed
        A whole number of zero or more, or a sequence of them. The channels depend only on the
        seed and the sizes, and more users leave those of the first users as they were.
    **arguments
        Any other argument of `Problem`. The defaults are the paper's: -143 dBW of noise, 1 W
        per RRH, ``fronthaul_capacity=10``, ``min_rate=1`` and 10 MHz.

    Examples
    --------
    >>> random_problem(rrhs=7, users=14, fronthaul_capacity=40, seed=1)
    Problem(users=14, rrhs=7, antennas=2, rate_unit='nat')
    """
    rrhs, users = count("rrhs", rrhs), count("users", users)
    counts = _whole_numbers("antennas", antennas, least=1)
    if len(counts) not in (1, rrhs):
        raise ValueError(f"antennas must be one count or one per RRH ({rrhs}), got {antennas}")
    require_size("the network", users, rrhs, max(counts))
    seeds = _whole_numbers("seed", seed, least=0)
    # SeedSequence pads with zeros; the length keeps the seeds 1 and (1, 0) apart.
    placing, shadowing, fading = (
        np.random.PCG64(np.random.SeedSequence(seeds, spawn_key=(len(seeds), stream)))
        for stream in range(3)
    )

    sites = _spiral(rrhs)
    positions = np.array([_drop_user(placing, sites) for _ in range(users)])
    distance = np.abs(positions[:, None, None] - sites[:, None] - _wrap_shifts(rrhs)).min(axis=2)
    shadow_db = _SHADOWING_DB * np.sqrt(2) * _complex_normal(shadowing, users, rrhs).real
    gains = 10 ** (-(38 + 30 * np.log10(distance) + shadow_db) / 10)
    channels = np.sqrt(gains)[..., None] * _complex_normal(fading, users, rrhs, max(counts))
    if len(set(counts)) > 1:
        channels[:, np.arange(max(counts)) >= np.array(counts)[:, None]] = 0
        arguments["antennas"] = counts
    geometry = Geometry(
        rrh_positions=np.column_stack([sites.real, sites.imag]),
        user_positions=np.column_stack([positions.real, positions.imag]),
        large_scale_gains=gains,
    )
    arguments.setdefault("geometry", geometry)
    return Problem(channels, **(PAPER_ARGUMENTS | arguments))


def _whole_numbers(name: str, value: Any, *, least: int) -> list[int]:
    entries = value if np.ndim(value) == 1 and len(value) else [value]
    return [count(name, entry, least=least) for entry in entries]


def _uniform(bits: np.random.PCG64, *shape: int) -> Floats:
    """Uniform on [0, 1), from the top 53 bits of each word."""
    return np.asarray((bits.random_raw(shape) >> np.uint64(11)) * 2.0**-53, dtype=np.float64)


def _complex_normal(bits: np.random.PCG64, *shape: int) -> Complexes:
    """Circular normal of unit power: an exponential power and a uniform phase."""
    uniform = _uniform(bits, *shape, 2)
    values: Complexes = np.sqrt(-np.log1p(-uniform[..., 0])) * np.exp(2j * np.pi * uniform[..., 1])
    return values


def _spiral(rrhs: int) -> Complexes:
    """The centre site, then each ring anticlockwise from the east."""
    sites, ring = [0j], 0
    while len(sites) < rrhs:
        ring += 1
        sites += [
            ring * _DIRECTIONS[side] + step * _DIRECTIONS[(side + 2) % 6]
            for side in range(6)
            for step in range(ring)
        ]
    return _SITE_SPACING * np.array(sites[:rrhs], dtype=np.complex128)


def _wrap_shifts(rrhs: int) -> Complexes:
    """Where copies of the network stand: n full rings, 3n(n + 1) + 1 sites, tile the plane."""
    rings = int(np.sqrt(rrhs / 3))
    if rings == 0 or rrhs != 3 * rings * (rings + 1) + 1:
        return np.zeros(1, dtype=np.complex128)
    return np.append(_SITE_SPACING * (rings + 1 + rings * _DIRECTIONS[1]) * _DIRECTIONS, 0j)


def _drop_user(bits: np.random.PCG64, sites: Complexes) -> complex:
    """A uniform point in a uniform cell, by rejection from the square around the hexagon."""
    radius = _SITE_SPACING / np.sqrt(3)
    while True:
        cell, east, north = _uniform(bits, 3)
        offset = radius * complex(2 * east - 1, 2 * north - 1)
        in_cell = (offset * _DIRECTIONS).real.max() <= _SITE_SPACING / 2
        if in_cell and abs(offset) >= _MIN_DISTANCE:
            return complex(sites[int(cell * len(sites))] + offset)
