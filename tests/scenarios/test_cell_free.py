"""The cell-free scenario against a simulation of its pilots, and given sites in both generators."""

import math

import numpy as np
import pytest

from cranopt import cell_free_problem, random_problem, units
from cranopt.scenarios.cell_free import assign_pilots
from tests.strategies import complex_normal

GENERATORS = [random_problem, cell_free_problem]


def shadowing_db(problem, period=None):
    geometry = problem.geometry
    offset = abs(geometry.user_positions[:, None] - geometry.rrh_positions)
    if period:
        offset = np.minimum(offset, period - offset)
    distance = np.sqrt((offset**2).sum(axis=2) + 100)
    return 10 * np.log10(geometry.large_scale_gains) + 30.5 + 36.7 * np.log10(distance)


def test_a_seed_gives_these_channels_in_every_release():
    problem = cell_free_problem()
    np.testing.assert_allclose(
        problem.channels.flat[[0, -1]],
        [
            (-3.4503947037607713e-07 + 6.588013225168858e-07j),
            (-2.1939213572796618e-08 + 3.2549350241616514e-08j),
        ],
        rtol=1e-9,
    )
    other = cell_free_problem(noise_power=1e-12, max_rrh_power=1.0, rate_unit="nat")
    assert (other.channels == problem.channels).all()
    assert other.power.processing_power == pytest.approx(0.005 / math.log(2))


def test_the_defaults():
    problem = cell_free_problem()
    assert (problem.channels.shape, problem.rate_unit, problem.prelog) == (
        (40, 100, 4),
        "bit",
        0.95,
    )
    assert units.watts_to_dbm(problem.noise_power) == pytest.approx([-93.99] * 40, abs=0.01)
    limits = problem.max_rrh_power, problem.max_antenna_power, problem.fronthaul_capacity
    assert [set(each) for each in limits] == [{0.2}, {math.inf}, {math.inf}]
    assert not problem.min_rate.any()
    assert (problem.power.active_power, problem.power.processing_power) == pytest.approx(
        (1.625, 0.005)
    )
    assert cell_free_problem(2, 2, antennas=[1, 3]).power.active_power == pytest.approx(
        (1.025, 1.425)
    )


def test_estimates_and_errors_have_the_variances_of_simulated_pilots():
    problem = cell_free_problem(2, 7, antennas=4000, side=300.0, pilots=3, seed=2)
    gains, rng = problem.geometry.large_scale_gains, np.random.default_rng(0)
    sequences = np.fft.fft(np.eye(3))[assign_pilots(gains, 3)]
    for rrh in range(2):
        true = np.sqrt(gains[:, [rrh]]) * complex_normal(rng, 7, 40_000)
        noise = math.sqrt(problem.noise_power[0]) * complex_normal(rng, 3, 40_000)
        heard = math.sqrt(0.1) * sequences.T @ true + noise
        # The best linear estimate, fitted to the simulation without any formula.
        estimates = (heard.T @ np.linalg.lstsq(heard.T, true.T, rcond=None)[0]).T
        error = (abs(true - estimates) ** 2).mean(axis=1)
        variance = (abs(problem.channels[:, rrh]) ** 2).mean(axis=1)
        assert problem.channel_error[:, rrh, 0] / error == pytest.approx(1, rel=0.03)
        simulated = (abs(estimates) ** 2).mean(axis=1)
        # A fit over 40,000 draws cannot resolve a much smaller share of the gain.
        resolved = simulated > 0.2 * gains[:, rrh]
        assert resolved.sum() >= 2
        assert variance[resolved] / simulated[resolved] == pytest.approx(1, rel=0.08)
        assert (variance + error) / gains[:, rrh] == pytest.approx(1, rel=0.06)


def test_users_who_share_a_pilot_have_parallel_estimates():
    problem = cell_free_problem(3, 9, antennas=6, pilots=4)
    pilot_of = assign_pilots(problem.geometry.large_scale_gains, 4)
    directions = problem.channels[:, 1] / np.linalg.norm(problem.channels[:, 1], axis=1)[:, None]
    assert (
        (abs(directions @ directions.conj().T) > 0.999) == (pilot_of[:, None] == pilot_of)
    ).all()


def test_a_later_user_takes_the_pilot_that_is_weakest_at_its_strongest_site():
    gains = np.array([[1.0, 9], [2, 1], [5, 1], [4, 3], [1, 2]])
    assert assign_pilots(gains, 2).tolist() == [0, 1, 0, 1, 1]


def test_the_square_wraps_around_and_shadowing_is_correlated_between_neighbours():
    drawn = shadowing_db(cell_free_problem(200, 50, antennas=1), period=1000)
    assert (drawn.mean(), drawn.std()) == pytest.approx((0, 4), abs=0.15)
    users = [[500, 500], [509, 500], [500, 518], [500, 500]]
    given = shadowing_db(cell_free_problem(2000, antennas=1, user_positions=users))
    assert np.corrcoef(given)[0] == pytest.approx([1, 0.5, 0.25, 1], abs=0.06)


@pytest.mark.parametrize("generator", GENERATORS)
def test_given_positions_are_kept_and_count_themselves(generator):
    sites, users = [[5e5, 0], [5e5 + 90, 0]], [[5e5, 0]]
    problem = generator(rrh_positions=sites, user_positions=users)
    assert problem.geometry.rrh_positions.tolist() == sites
    assert problem.geometry.user_positions.tolist() == users
    assert problem == generator(2, 1, rrh_positions=sites, user_positions=users)
    assert problem != generator(rrh_positions=sites, user_positions=users, seed=1)
    assert abs(generator(rrh_positions=sites).geometry.user_positions - sites[0]).max() <= 1000
    assert abs(cell_free_problem(user_positions=users).geometry.rrh_positions - users).max() <= 1000


def test_given_sites_do_not_wrap_around():
    drawn = random_problem(7, 300)
    given = random_problem(users=300, rrh_positions=drawn.geometry.rrh_positions).geometry
    distance = np.linalg.norm(given.user_positions[:, None] - given.rrh_positions, axis=2)
    shadow_db = -10 * np.log10(given.large_scale_gains) - 38 - 30 * np.log10(distance)
    assert (given.user_positions == drawn.geometry.user_positions).all()
    assert shadow_db.mean() == pytest.approx(0, abs=0.5)
    assert (given.large_scale_gains < 0.9 * drawn.geometry.large_scale_gains).any()
    corners = cell_free_problem(rrh_positions=[[1, 1]] * 500, user_positions=[[999, 999]])
    assert shadowing_db(corners).mean() == pytest.approx(0, abs=0.6)


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("name", ["rrh_positions", "user_positions"])
@pytest.mark.parametrize(
    "value", [[1, 2], np.ones((2, 3)), [[0, math.nan]] * 2, "a", np.ones((5, 2))]
)
def test_bad_positions_are_named(generator, name, value):
    with pytest.raises((TypeError, ValueError), match=f"^{name}"):
        generator(2, 2, **{name: value})


@pytest.mark.parametrize(
    "argument",
    [{"side": 0}, {"side": math.inf}, {"pilots": 0}, {"pilots": 200}, {"coherence": 2.5}],
)
def test_bad_arguments_are_named(argument):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(argument))} must"):
        cell_free_problem(**argument)
