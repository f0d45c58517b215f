import numpy as np
import pytest

from cranopt import random_problem


def distances(first, second):
    return np.linalg.norm(first[:, None] - second, axis=2)


def test_a_seed_gives_these_channels_in_every_release():
    small, large = random_problem().channels, random_problem(7, 14).channels
    np.testing.assert_allclose(
        [small[0, 0, 0], small[-1, -1, -1], large[0, 0, 0], large[-1, -1, -1]],
        [
            -4.7051543400476495e-07 - 2.168829522795718e-07j,
            3.690267215923929e-06 - 7.503109286976657e-06j,
            -8.107014178868166e-07 - 3.7369085947294773e-07j,
            8.018001654603251e-06 - 5.712306940320784e-06j,
        ],
        rtol=1e-12,
    )


def test_channels_depend_on_the_seed_and_not_on_limits_or_later_users():
    channels = random_problem(seed=5).channels
    other = random_problem(users=6, seed=5, min_rate=0, max_rrh_power=3, rate_unit="bit")
    np.testing.assert_allclose(other.channels[:4], channels, rtol=1e-14)
    assert other.max_antenna_power[0] == 1.5
    for seed in (6, (5, 0)):
        assert (random_problem(seed=seed).channels != channels).all()


@pytest.mark.parametrize("rrhs", [2, 3, 7, 12, 19, 64])
def test_sites_are_hexagonal_and_users_stand_in_their_cells(rrhs):
    geometry = random_problem(rrhs, 200).geometry
    sites = geometry.rrh_positions
    assert np.sort(distances(sites, sites), axis=1)[:, 1] == pytest.approx(200)
    nearest = distances(geometry.user_positions, sites).min(axis=1)
    assert 10 <= nearest.min() < nearest.max() <= 200 / np.sqrt(3)


def test_loss_shadowing_and_fading_follow_the_scenario():
    problem = random_problem(4, 2000)
    geometry = problem.geometry
    distance = distances(geometry.user_positions, geometry.rrh_positions)
    shadowing = -10 * np.log10(geometry.large_scale_gains) - 38 - 30 * np.log10(distance)
    assert (shadowing.mean(), shadowing.std()) == pytest.approx((0, 8), abs=0.3)
    fading = problem.channels / np.sqrt(geometry.large_scale_gains)[..., None]
    moments = [fading.mean(), (fading**2).mean(), (abs(fading) ** 2).mean()]
    assert moments == pytest.approx([0, 0, 1], abs=0.04)


@pytest.mark.parametrize(("rrhs", "wraps"), [(7, True), (19, True), (8, False)])
def test_with_wrap_around_no_site_is_at_the_edge(rrhs, wraps):
    mean_db = 10 * np.log10(random_problem(rrhs, 2000).geometry.large_scale_gains).mean(axis=0)
    assert (np.ptp(mean_db) < 1.5) == wraps


def test_rrhs_may_differ_in_antennas():
    problem = random_problem(antennas=[1, 3, 2])
    assert np.count_nonzero(problem.channels[0], axis=1).tolist() == [1, 3, 2]
    assert problem.antennas.tolist() == [1, 3, 2]


@pytest.mark.parametrize(
    "argument", [{"rrhs": 0}, {"users": 2.5}, {"antennas": [1, 2]}, {"seed": -1}, {"seed": None}]
)
def test_bad_arguments_are_named(argument):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(argument))} must"):
        random_problem(**argument)
