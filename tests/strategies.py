"""Small problems with every switch mixed, and feasible designs for them.

Each is a function of a seed, so that a failure is reproduced from one number.
"""

import math

import numpy as np
from hypothesis import strategies as st

from cranopt import Design, PowerModel, Problem, check
from cranopt.bnb.prices.constraints import Constraints
from cranopt.bnb.prices.settings import SETTINGS
from cranopt.formulation.network import normalise
from cranopt.model.objectives import Objective
from cranopt.model.support import NAMES, Support

BOTH_SCHEMES = Support(frozenset(NAMES))
# All that can be stated under data sharing.
WHOLE_MODEL = Support(BOTH_SCHEMES.handles - {"fronthaul_scheme"})
OBJECTIVES = ("energy_efficiency", "sum_rate", "min_power")

seeds = st.integers(0, 2**32 - 1)


def complex_normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2)


def mixed_problem(seed, *, rrhs=3, users=3, snr_db=(-20, 100), support=None):
    """Return a problem of at most this size, and an objective. Some are infeasible.

    It is of the paper's model, or with ``support``, draws on all that this `Support` handles. The
    channel is always flat: `whole_problem` draws subcarriers and streams.
    """
    rng = np.random.default_rng(seed)
    rrhs, users = (int(rng.integers(1, most + 1, size=2).max()) for most in (rrhs, users))
    objective = str(rng.choice(OBJECTIVES, p=[0.6, 0.2, 0.2]))

    def each(count, low, high, *, special=None, chance=0.25):
        """Return log-uniform values, equal or not, of which some may be ``special``."""
        size = count if rng.random() < 0.6 else 1
        values = np.exp(rng.uniform(math.log(low), math.log(high), size))
        if special is not None:
            values[rng.random(size) < chance] = special
        return np.resize(values, count)

    antennas = rng.integers(1, 3, rrhs) if rng.random() < 0.5 else np.full(rrhs, 2)
    channels = complex_normal(rng, users, rrhs, 2) * 10 ** rng.uniform(-1, 0, (users, rrhs, 1))
    if users > 1 and rng.random() < 0.1:
        channels[1] = channels[0] * complex_normal(rng)
    channels[rng.random((users, rrhs)) < 0.04] = 0.0
    channels *= np.arange(2) < antennas[:, None]
    snr, noise = 10 ** (rng.uniform(*snr_db) / 10), 10 ** rng.uniform(-15, 0)
    if noise < 2e-9:  # Thermal noise needs channels with a path loss.
        noise = min(noise, 1e-3 / snr)
    rate = math.log1p(snr)

    rrh_limit = each(rrhs, 0.3, 3.0, special=math.inf, chance=0.15)
    antenna_limit = each(rrhs, 0.2, 2.0, special=math.inf)
    antenna_limit[np.isinf(rrh_limit) & np.isinf(antenna_limit)] = 1.0
    capacity = rate * each(rrhs, 0.1, 2.0, special=math.inf, chance=0.3)
    capacity[rng.random(rrhs) < 0.03] = 0.0
    unserved = 0.1 if objective == "min_power" else 0.5
    min_rate = min(rate, 3.0) * each(users, 0.003, 0.2, special=0.0, chance=unserved)
    active, olt = each(rrhs, 0.1, 10.0, special=0.0), each(1, 0.1, 20.0, special=0.0)[0]
    if not min_rate.any() and not active.all():
        olt = 1.0  # Otherwise the power could fall to zero, and there would be no optimum.
    power = PowerModel(
        amplifier=[str(kind) for kind in rng.choice(["dynamic", "linear"], rrhs)],
        max_efficiency=each(rrhs, 0.2, 1.0),
        amplifier_rating=each(rrhs, 0.3, 3.0),
        active_power=active,
        sleep_power=active * each(rrhs, 0.1, 1.0, special=0.0),
        user_power=each(users, 0.01, 0.3, special=0.0, chance=0.5),
        olt_power=olt,
        processing_power=each(rrhs, 0.01, 1.0, special=0.0),
    )
    if seed % 3 == 0:
        power = power.replace(amplifier_rating=None)
    weights = each(users, 0.3, 3.0, special=0.0, chance=0.05)
    problem = Problem(
        channels * math.sqrt(snr * noise),
        noise_power=noise * each(users, 0.5, 2.0),
        max_rrh_power=rrh_limit,
        max_antenna_power=antenna_limit,
        fronthaul_capacity=capacity,
        min_rate=min_rate,
        rate_unit=str(rng.choice(["nat", "bit"])),
        power=power,
        allowed_links=rng.random((users, rrhs)) < rng.choice([0.75, 1.0, 1.0]),
        weights=weights if weights.any() and rng.random() < 0.5 else None,
        antennas=antennas,
    )
    if support is None:
        return problem, objective
    problem, objective = _with_further_switches(problem, objective, rng, support.handles, rate)
    if "fronthaul_scheme" in support.handles and np.random.default_rng([5, seed]).random() < 0.35:
        problem = compressed(problem)
    return problem, objective


def problem_with_errors(seed, **sizes):
    """Return a `mixed_problem` with errors of any size and one kind of amplifier."""
    (problem, objective), rng = mixed_problem(seed, **sizes), np.random.default_rng([6, seed])
    gain, shape = abs(problem.channels) ** 2, problem.channels.shape
    real = np.arange(shape[2]) < problem.antennas[:, None]
    error = (gain if rng.random() < 0.7 else gain.mean() * real) * 10 ** rng.uniform(-3, 0)
    error = error * 10 ** rng.uniform(-1, 0, shape) * (rng.random(shape) < rng.choice([0.8, 1, 1]))
    error[0, 0, 0] += 1e-3 * gain.mean()
    power = problem.power.replace(amplifier=str(rng.choice(["dynamic", "linear"])))
    return problem.replace(channel_error=error, power=power), objective


def compressed(problem):
    return problem.replace(fronthaul_scheme="compression")


def compressed_problem(seed, *, whole=False, support=WHOLE_MODEL, **sizes):
    """Return a `mixed_problem` or a `whole_problem` under compression, and an objective."""
    problem, objective = (whole_problem if whole else mixed_problem)(seed, support=support, **sizes)
    return compressed(problem), objective


def _with_further_switches(problem, objective, rng, handles, rate):
    """Add some limits, errors and a fair objective, each of a size at which it often binds."""
    users, rrhs, antennas = shape = problem.channels.shape
    real = np.arange(antennas) < problem.antennas[:, None]
    most = np.minimum(problem.max_antenna_power * problem.antennas, problem.max_rrh_power).sum()
    max_rate = np.maximum(problem.min_rate, rate * 10 ** rng.uniform(-1.5, 0, users))
    max_rate = np.choose(
        rng.choice(3, users, p=[0.7, 0.2, 0.1]), [max_rate, math.inf, problem.min_rate]
    )
    protected = complex_normal(rng, *rng.integers(1, 3, 2), rrhs, antennas) * real
    error = abs(problem.channels) ** 2 * 10 ** (rng.uniform(-4, 0) + rng.uniform(-1, 0, shape))
    switches = {
        "max_rate": {"max_rate": max_rate},
        "max_links_per_user": {"max_links_per_user": rng.integers(1, max(2, rrhs), users)},
        "max_users_per_rrh": {"max_users_per_rrh": rng.integers(1, users + 1, rrhs)},
        "max_active_rrhs": {"max_active_rrhs": int(rng.integers(1, max(2, rrhs)))},
        "max_total_power": {"max_total_power": most * 10 ** rng.uniform(-2, 0)},
        "protected_channels": {
            "protected_channels": protected,
            "max_protected_power": most * 10 ** rng.uniform(-4, 0, len(protected)),
        },
        "channel_error": {"channel_error": error * (rng.random(shape) < rng.choice([0.7, 1.0]))},
        "prelog": {"prelog": rng.uniform(0.5, 1.0)},
    }
    changes = {}
    for name, arguments in switches.items():
        if rng.random() < 0.3 and name in handles:
            changes |= arguments
    fair = str(rng.choice(["max_min_rate", "proportional_fair"]))
    return problem.replace(**changes), fair if rng.random() < 0.4 and fair in handles else objective


def whole_problem(seed, *, subcarriers=4, rx_antennas=3, support=WHOLE_MODEL, **sizes):
    """Return a `mixed_problem` with channels of five axes, of at most this size, and an objective.

    A few have one subcarrier and one antenna for each user.
    """
    problem, objective = mixed_problem(seed, support=support, **sizes)
    return over_a_band(
        problem, np.random.default_rng([4, seed]), subcarriers, rx_antennas
    ), objective


def over_a_band(problem, rng, subcarriers, rx_antennas):
    """Return a flat problem on a whole channel of the same gains, often with limits on streams.

    Some channels are the same on all subcarriers, of rank one, or dead on one subcarrier.
    """
    subcarriers, rx_antennas = (
        int(rng.integers(1, most + 1)) for most in (subcarriers, rx_antennas)
    )
    shape = subcarriers, problem.users, rx_antennas, *problem.channels.shape[1:]
    fading = complex_normal(rng, *shape)
    if rng.random() < 0.15:
        fading[:] = fading[:1]
    if rng.random() < 0.15:
        fading = fading[:, :1, :1] * complex_normal(rng, *shape[:3], 1, 1)
    if subcarriers > 1 and rng.random() < 0.1:
        fading[0, : rng.integers(1, problem.users + 1)] = 0.0
    changes = {"channels": problem.channels[:, None] * fading}
    if rng.random() < 0.3:
        changes["max_streams"] = rng.integers(1, rx_antennas + 1, problem.users)
    if rng.random() < 0.3:
        changes["max_stream_rate"] = typical_rate(problem) * 10 ** rng.uniform(-1, 0)
    if (protected := problem.protected_channels) is not None and rng.random() < 0.5:
        changes["protected_channels"] = protected * complex_normal(
            rng, subcarriers, *protected.shape
        )
    return problem.replace(**changes)


def typical_rate(problem):
    """Return about the rate of one stream to the strongest user of a flat problem."""
    snr = ((abs(problem.channels) ** 2).sum(axis=(1, 2)) / problem.noise_power).max()
    return math.log1p(snr) or 1.0


def mixed_problems(**limits):
    """Return the strategy of `mixed_problem`'s pairs."""
    return seeds.map(lambda seed: mixed_problem(seed, **limits))


def _next_with_link_prices(seed):
    while True:
        problem, objective = mixed_problem(seed, support=WHOLE_MODEL)
        constraints = Constraints.of(normalise(problem, Objective(objective)), SETTINGS)
        if constraints.first_link < constraints.size:
            return seed
        seed += 1


# Of `mixed_problem` with every switch. Few of its own draws put prices on the links.
price_seeds = seeds | seeds.map(_next_with_link_prices)


def nearby_design(problem, design, rng, distance):
    """Return a design that meets the exact limits, its beams moved by about this share; or None."""
    shape = design.beamformers.shape
    beams = design.beamformers * (1 + distance * rng.normal(size=(shape[0], 1, 1)))
    if rng.random() < 0.5:
        beams = beams * (1 + distance * complex_normal(rng, *shape))
    radiated, noise = (abs(beams) ** 2).sum(axis=0), np.zeros(shape[1:])
    if is_compressed := design.quantisation_noise is not None:
        bits = design.bits_per_sample * math.exp(-1e-12 - distance * rng.random() ** 4)
        np.divide(radiated, np.expm1(bits * math.log(2)), out=noise, where=bits > 0)
        radiated = radiated + noise
    excess = max(
        1.0,
        (radiated.max(axis=1) / problem.max_antenna_power).max(),
        (radiated.sum(axis=1) / problem.max_rrh_power).max(),
        radiated.sum() / problem.max_total_power,
    )
    if problem.protected_channels is not None:
        received = np.einsum("mibn,kbn->mik", problem.protected_channels, beams)
        taken = (abs(received) ** 2).sum(axis=(1, 2))
        taken += np.einsum("mibn,bn->m", abs(problem.protected_channels) ** 2, noise)
        excess = max(excess, (taken / problem.max_protected_power).max())
    beams = beams / math.sqrt(excess * (1 + 1e-12))
    links, noise = design.links, noise / (excess * (1 + 1e-12)) if is_compressed else None
    rates = check(problem, Design(beams, design.rates, links, noise)).achievable_rates * (1 - 1e-9)
    rates = np.minimum(rates, problem.max_rate)
    if not is_compressed and (rates @ links > problem.fronthaul_capacity).any():
        rates = np.minimum(rates, design.rates)
    moved = Design(beams, rates, links, noise)
    return moved if check(problem, moved, tolerance=0.0).feasible else None
