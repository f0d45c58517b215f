"""The kernels of the virtual uplink against plain NumPy."""

import numpy as np
import pytest

from cranopt import random_problem
from cranopt.formulation.network import normalise
from cranopt.local.fast.fixed import FixedLinks
from cranopt.local.fast.point import Point
from cranopt.local.fast.uplink import add_curvature, evaluate

LINKS = np.array([[1, 0, 1], [1, 1, 1], [0, 1, 0], [1, 1, 0]], np.int8)
MASK = LINKS.repeat(2, axis=1).astype(bool)


def gains(channel, price, power):
    def gain(user):
        own = channel[:, MASK[user]]
        others = np.where(np.arange(4) == user, 0.0, power)
        covariance = np.diag(price[MASK[user]]) + own.conj().T * others @ own
        return (own[user] @ np.linalg.solve(covariance, own[user].conj())).real

    return np.array([gain(user) for user in range(4)])


@pytest.fixture(params=range(3))
def evaluated(request):
    rng = np.random.default_rng(request.param)
    network = normalise(random_problem(rrhs=3, users=4, max_rrh_power=1e-4, seed=request.param))
    solver, point = FixedLinks.allocate(network, 6), Point.allocate(network)
    point.links[:], point.antenna_price[:] = LINKS, rng.uniform(0.5, 2, 6)
    point.uplink_power[:4] = rng.uniform(0.1, 1, 4)
    evaluate(solver.receiver, solver.uplink, point)
    add_curvature(solver.uplink, solver.receiver.work)
    return network.radio.channel, solver.uplink, point


def test_the_downlink_reaches_the_uplinks_rates_at_the_same_priced_power(evaluated):
    channel, uplink, point = evaluated
    power = point.uplink_power[:4]
    assert point.rates == pytest.approx(
        np.log1p(power * gains(channel, point.antenna_price, power))
    )
    beams = uplink.beams * np.sqrt(uplink.signal_power)[:, None]
    received = abs(channel @ beams.T) ** 2
    signal = received.diagonal()
    assert np.log1p(signal / (1 + received.sum(axis=1) - signal)) == pytest.approx(point.rates)
    assert (abs(beams) ** 2).sum(axis=0) == pytest.approx(point.radiated)
    assert point.radiated @ point.antenna_price == pytest.approx(power.sum())
    assert not beams[~MASK].any()


def test_gradient_and_hessian_match_differences(evaluated):
    channel, uplink, point = evaluated

    def least_power(change):
        power = point.uplink_power[:4]
        for _ in range(300):
            power = np.expm1(point.rates + change) / gains(channel, point.antenna_price, power)
        return power.sum()

    step = 1e-3 * np.random.default_rng(0).normal(size=4)
    ahead, here, behind = least_power(step), least_power(0.0), least_power(-step)
    assert (ahead - behind) / 2 == pytest.approx(uplink.gradient @ step, rel=1e-3)
    assert ahead + behind - 2 * here == pytest.approx(
        step @ uplink.hessian[:4, :4] @ step, rel=1e-3
    )
