"""The parts of the price bound against plain NumPy."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from scipy.optimize import minimize

from cranopt._compile.jit import entry
from cranopt.bnb.prices import bound, model, step
from cranopt.bnb.prices.box import PriceBox
from cranopt.bnb.prices.reduction import reduce_box
from cranopt.bnb.prices.scale.reduction import draw_range, limit_by_scale
from cranopt.bnb.prices.workspace import Pricing
from cranopt.duality.sets import list_sets, place
from cranopt.formulation.network import FREE, OFF, ON, normalise
from cranopt.formulation.objectives import LEAST, WEIGHTED_SUM
from cranopt.linalg.active_set import BOUNDS, DENSE
from cranopt.model.objectives import Objective
from tests.strategies import WHOLE_MODEL, mixed_problem, price_seeds, problem_with_errors, seeds


@entry
def compiled_logarithm(values):
    bound.store(values, 0, bound.logarithm(bound.load(values, 0)))


def priced_box(seed, snr_db, has_free_scale=False):
    """Return a workspace with random prices and a random target, and a random box."""
    draw = problem_with_errors if has_free_scale else mixed_problem
    problem, objective = draw(seed, snr_db=snr_db, support=WHOLE_MODEL)
    network, rng = normalise(problem, Objective(objective)), np.random.default_rng(seed)
    box = PriceBox.whole(network, has_free_scale=has_free_scale)
    pricing = Pricing.allocate(network, has_free_scale)
    table = pricing.constraints
    decided = (box.flags == FREE) & (rng.random(len(box.flags)) < 0.25)
    box.flags[decided] = rng.choice([OFF, ON, ON], decided.sum())
    box.amplitude_low[:], box.amplitude_high[:] = np.sort(
        rng.random((2, len(box.amplitude_low))), 0
    )
    if has_free_scale:
        box.amplitude_high[:] *= 2
        assume(limit_by_scale(network.radio, table.scale, box))
    assume(reduce_box(network, box, 0.0))
    box.interference_low[:], box.interference_high[:] = box.interference_high ** np.sort(
        rng.random((2, problem.users)), 0
    )
    pricing.prices[: table.size] = 10 ** rng.uniform(-2, 0, table.size)
    pricing.prices[table.rank] *= rng.random() < 0.8
    if has_free_scale:
        pricing.terms.draws[:] = draw_range(network, table.scale, box)
        signed = pricing.prices * ((table.lowest < 0) & (rng.random(table.width) < 0.5))
        if (table.diagonal @ (pricing.prices - 2.1 * signed) > 0).all():
            pricing.prices[:] -= 2 * signed
    bound.read_box(network, box, pricing.terms.users)
    list_sets(box.links, pricing.sets)
    pricing.point["target"], pricing.point["unit"] = rng.uniform(0.01, 1.0), 1.0
    return pricing, box


def evaluated(pricing, box, prices):
    parts = pricing.sets, pricing.terms
    assert bound.set_prices(pricing.network, pricing.constraints, prices, *parts)
    target = pricing.point["target"]
    return bound.surplus_bound(pricing.network, pricing.constraints, box, prices, target, *parts)


def plain_matrix(network, table, prices, user, number=float):
    """Return the real form of M[user], in any kind of number."""
    (users, antennas), radio, limits = (
        network.radio.channel.shape,
        network.radio,
        network.radio.limits,
    )
    prices = np.array([number(price) for price in prices])
    exact = np.vectorize(number, otypes=[type(prices[0])])
    diagonal = prices[users : users + antennas] + prices[: len(radio.error)] @ exact(radio.error)
    rows = [(prices[other], radio.channel[other]) for other in range(users) if other != user]
    wide = range(0 if table.scale.is_free else limits.first_of_rrhs, len(limits.first))
    if table.scale.is_free:
        diagonal += prices[table.equation] * table.scale.weight
    for limit, price in zip(wide, prices[users + antennas :], strict=False):
        span = slice(limits.first[limit], limits.end[limit])
        diagonal[span] += price * exact(limits.per_watt[limit] * limits.watts[span])
        rows += [
            (price, row)
            for row in limits.rows[limits.row_start[limit] : limits.row_start[limit + 1]]
        ]
    matrix = np.diag(np.tile(diagonal, 2))
    for price, row in rows:
        pair = exact([np.r_[row.real, -row.imag], np.r_[row.imag, row.real]])
        matrix = matrix + price * (pair.T @ pair)
    return matrix


def plain_earnings(weight, net, cost, of_rank, box, user):
    rates = np.geomspace(max(box.rate_low[user], 1e-200), box.rate_high[user] + 1e-200, 4000)
    rates = np.sort(np.r_[rates[::2], np.linspace(rates[0], rates[-1], 2000)])
    for _ in range(3):
        values = weight * np.log(rates) + net * rates - cost * np.expm1(rates)
        values += of_rank * np.expm1(-rates)
        best = values.argmax()
        rates = np.linspace(rates[max(best - 1, 0)], rates[min(best + 1, 3999)], 4000)
    return values.max()


def plain_user(pricing, box, prices, user):
    network, table, target = pricing.network, pricing.constraints, pricing.point["target"]
    ratio, sizes = network.ratio, np.diff(network.radio.antenna_start)
    slope = ratio.weight if ratio.utility == WEIGHTED_SUM else prices[table.slope]
    log_weight = table.has_logs and ratio.weight[user] / ratio.weight.sum()
    matrix, channel, best = (
        plain_matrix(network, table, prices, user),
        network.radio.channel[user],
        -math.inf,
    )
    for members in map(np.array, product([False, True], repeat=len(sizes))):
        flags = box.links[user]
        if (members & (flags == OFF)).any() or (~members & (flags == ON)).any():
            continue
        if members.sum() > network.counts.links_per_user[user]:
            continue
        used = np.tile(np.repeat(members, sizes), 2)
        own = np.r_[channel.real, -channel.imag][used]
        gain = max(1e-150, own @ np.linalg.solve(matrix[np.ix_(used, used)], own))
        net = slope[user] - (prices[table.fronthaul] + target * ratio.link_power)[members].sum()
        for level in np.geomspace(box.interference_low[user], box.interference_high[user], 5):
            value = plain_earnings(log_weight, net, level / gain, prices[table.rank], box, user)
            value += prices[user] * (level - 1)
            fees = prices[table.users_of_rrh] + prices[table.link[user]]
            best = max(best, value - fees[members].sum())
    return best


def plain_scale(pricing, box, prices, on_limits):
    """Return what a free scale adds."""
    table, users = pricing.constraints, len(box.rate_low)
    draws = np.linspace(*pricing.terms.draws, 3)[:, None]
    noise = np.geomspace(box.noise_low[0], box.noise_high[0], 50_000)
    values = (prices[table.draw] - pricing.point["target"] / noise**table.scale.exponent) * draws
    values += (on_limits.sum() - prices[:users].sum()) * (noise - 1)
    return (values + prices[table.equation] * (1 - table.scale.noise_weight * noise)).max()


def plain_bound(pricing, box, prices):
    network, table, target = pricing.network, pricing.constraints, pricing.point["target"]
    ratio, counts, limits, start = (
        network.ratio,
        network.counts,
        network.radio.limits,
        network.radio.antenna_start,
    )
    if ratio.utility == LEAST:
        counted = ratio.weight > 0
        shares = prices[table.slope][counted] / ratio.weight[counted]
        prices = prices / shares.sum()
    users, antennas = network.radio.channel.shape
    is_free = table.scale.is_free
    held = np.zeros(0 if is_free else limits.first_of_rrhs)
    on_limits = np.r_[held, prices[users + antennas : table.quadratic - is_free]]
    total = ratio.base_utility - target * ratio.base_power + on_limits[limits.first_shared :].sum()
    if table.has_logs:
        total += target + math.log(ratio.weight.sum() / target)
    total += prices[table.awake] * counts.active_rrhs
    total += plain_scale(pricing, box, prices, on_limits) if is_free else 0.0
    per_draw = prices[table.draw] if is_free else target
    for rrh in np.flatnonzero(box.rrhs != OFF):
        awake = (
            prices[table.fronthaul[rrh]] * min(network.capacity[rrh], 1e300) - prices[table.awake]
        )
        awake += (
            prices[table.users_of_rrh[rrh]] * counts.users_per_rrh[rrh]
            - target * ratio.wake_power[rrh]
        )
        awake += prices[table.link[:, rrh]].sum()
        awake += prices[table.rank] * (start[rrh + 1] - start[rrh])
        first = limits.first[: limits.first_shared]
        awake += on_limits[: len(first)][(start[rrh] <= first) & (first < start[rrh + 1])].sum()
        for antenna in range(start[rrh], start[rrh + 1]):
            u = np.linspace(box.amplitude_low[antenna], box.amplitude_high[antenna], 9)
            draw = ratio.amplitude_cost[rrh] * u + ratio.radiated_cost[rrh] * u**2
            awake += (prices[users + antenna] * u**2 - per_draw * draw).max()
        total += max(awake, 0.0) if bound.may_sleep(network, table, box, rrh) else awake
    return total + sum(plain_user(pricing, box, prices, user) for user in range(users))


def test_the_logarithm_is_within_its_stated_error():
    for values in np.append(np.geomspace(1e-150, 1e150, 4000), np.linspace(0.5, 2, 4000)).reshape(
        -1, 8
    ):
        expected = np.log(values)
        compiled_logarithm(values)
        assert abs(values - expected).max() < 1e-12


@pytest.mark.parametrize("has_free_scale", [False, True])
@settings(max_examples=60)
@given(seed=price_seeds)
def test_the_bound_is_its_formula_and_never_below(has_free_scale, seed):
    pricing, box = priced_box(seed, (-20, 40), has_free_scale)
    expected = plain_bound(pricing, box, pricing.prices.copy())
    assume(expected > -1e90)
    found = evaluated(pricing, box, pricing.prices)
    assert expected <= found
    # The tangent of a logarithm is taken no lower than at a small share of the highest rate.
    has_logs = pricing.constraints.has_logs
    if not (has_logs and expected < -5):
        assert found <= expected + (1e-2 if has_logs else 1e-6) * (1 + abs(expected))


@settings(max_examples=25)
@given(seed=seeds)
def test_a_gain_at_100_db_is_above_the_exact_one_of_the_prices_that_are_paid(seed):
    pricing, box = priced_box(seed, (95, 100))
    network, sets, prices = pricing.network, pricing.sets, pricing.prices
    evaluated(pricing, box, prices)
    users, antennas = network.radio.channel.shape
    prices[users : users + antennas] += (
        bound._ROUNDINGS * sets.rounding * sets.covariance.diagonal().real
    )
    index = int(np.argmax(sets.depth[: sets.sizes["sets"]]))
    used = sets.antenna[0, : sets.depth[index] * sets.per_slot]
    used = np.r_[used[used >= 0], antennas + used[used >= 0]]
    channel = network.radio.channel[0]
    own = np.array([Fraction(x) for x in np.r_[channel.real, -channel.imag][used]] + [Fraction(0)])
    bordered = np.tile(own, (len(own), 1))
    bordered[:-1, :-1], bordered[:, -1] = (
        plain_matrix(network, pricing.constraints, prices, 0, Fraction)[np.ix_(used, used)],
        own,
    )
    while len(bordered) > 1:
        bordered = bordered[1:, 1:] - np.outer(bordered[1:, 0], bordered[0, 1:]) / bordered[0, 0]
    exact = float(-bordered[0, 0])
    assert exact <= sets.gain[place(sets, 0, index)] * (1 + 1e-12) <= 3 * exact + 1e-100


@pytest.mark.parametrize("price", [-1.0, math.nan, math.inf])
def test_unusable_prices_give_no_bound(price):
    pricing = Pricing.allocate(normalise(mixed_problem(0)[0]))
    pricing.prices[: pricing.constraints.size], pricing.prices[0] = 1.0, price
    assert not bound.set_prices(
        pricing.network, pricing.constraints, pricing.prices, pricing.sets, pricing.terms
    )


@pytest.mark.parametrize("has_free_scale", [False, True])
@settings(max_examples=40)
@given(seed=price_seeds)
def test_the_model_has_the_bounds_slope(has_free_scale, seed):
    pricing, box = priced_box(seed, (-10, 20), has_free_scale)
    pricing.point["surplus"] = evaluated(pricing, box, pricing.prices)
    assume(abs(pricing.point["surplus"]) < 1e6)
    model.build_model(pricing, box)
    program, size = pricing.model, pricing.constraints.size
    move = np.zeros(program.width)
    move[:size] = 1e-6 * np.random.default_rng(seed).normal(size=size)
    move *= pricing.prices / np.maximum(program.scale, abs(pricing.prices) + 1e-300)
    rows = program.counts["rows"]
    gradients = program.gradient.reshape(-1, program.width)[:rows]
    group, value = program.program.group[:rows], program.program.value[:rows]

    def modelled(change):
        heights = value + gradients @ change
        return sum(heights[group == each].max() for each in set(group) - {BOUNDS})

    ahead, behind = (
        evaluated(pricing, box, pricing.prices + sign * program.scale * move) for sign in (1, -1)
    )
    assert ahead - behind == pytest.approx(modelled(move) - modelled(-move), rel=1e-3, abs=1e-9)


@settings(max_examples=15)
@given(seed=seeds)
def test_the_step_minimises_its_model(seed):
    """The first prices are curved; of the others, one has no scale and one would only fall."""
    rng, size, curved, groups, width = np.random.default_rng(seed), 13, 5, 4, 16
    stepped = step.Model.allocate(size, curved, 40, groups + 1)
    root = np.pad(rng.normal(size=(3, curved)), ((0, 0), (0, size - curved)))
    stepped.hessian.reshape(-1, width)[:curved, :size] = np.tril(root.T @ root)[:curved]
    stepped.scale[:size], stepped.fall[:size] = rng.uniform(0.5, 2.0, size), 0.5
    stepped.scale[6] = stepped.fall[6] = stepped.fall[7] = 0.0
    root *= stepped.scale[:size]
    gradients, values = rng.normal(size=(5 * groups, size)), rng.normal(size=5 * groups)
    gradients[:, 6], gradients[:, 7] = 0.0, abs(gradients[:, 7])
    step.new_row(stepped, BOUNDS, 0.0, DENSE)
    for row, value in enumerate(values):
        at = step.new_row(stepped, 1 + row // 5, value, DENSE)
        stepped.gradient[at : at + size] = gradients[row]
    step.solve_step(stepped, 0.005, 2.0, 1e-10)

    def heights(d):
        return (values + gradients @ d).reshape(groups, -1)

    def curvature(d):
        return 0.5 * (np.sum((root @ d) ** 2) + 0.01 * d @ d)

    reference = minimize(
        lambda x: curvature(x[:size]) + x[size:].sum(),
        np.zeros(size + groups),
        method="SLSQP",
        bounds=[(-fall, None) for fall in stepped.fall[:size]] + [(None, None)] * groups,
        constraints={"type": "ineq", "fun": lambda x: (x[size:, None] - heights(x[:size])).ravel()},
    ).x[:size]
    ours, theirs = (
        curvature(d) + heights(d).max(axis=1).sum() for d in (stepped.step[:size], reference)
    )
    assert stepped.program.counts["size"] == size - 2
    assert (stepped.step >= -stepped.fall - 1e-8).all()
    assert ours <= theirs + 1e-7
    weights = stepped.program.weight[1 : 1 + len(values)]
    assert weights.reshape(groups, -1).sum(axis=1) == pytest.approx(1.0)
