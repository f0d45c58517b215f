"""Antenna selection for the least power, as in Shrestha, Fu and Hong (IEEE TSP, 2023)."""

import math

import numpy as np

from cranopt import PowerModel, Problem
from tests.strategies import complex_normal


def selection_problem(antennas, users, seed):
    """Return unit Rayleigh channels, noise 0.1 and an SINR of 10; keep as many as users."""
    return Problem(
        complex_normal(np.random.default_rng(seed), users, antennas, 1),
        noise_power=0.1,
        max_rrh_power=100.0,
        min_rate=math.log(11.0),
        max_active_rrhs=users,
        power=PowerModel(amplifier="linear", max_efficiency=1.0),
    )
