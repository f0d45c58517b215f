"""Changes to a point: starts, ranked moves, and random kicks."""

import math

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Flags, Floats, Integers, Record
from cranopt.formulation.network import FREE, ON, Network
from cranopt.local.fast.fixed import FixedLinks
from cranopt.local.fast.point import WATT_PRICE, Point
from cranopt.local.fast.prices import amplifier_slope, limits_antennas
from cranopt.local.fast.ranking import NO_RRH, Options, count_loads

_START_RATE = 2.0
# In percent: that a kick switches an RRH, that it keeps a user in its role, and that it draws
# the new links at random rather than by strength.
_SWITCH_CHANCE = 15
_SAME_ROLE_CHANCE = 20
_SHUFFLE_CHANCE = 35
_MOST_KICKED = 3
TRIED = -math.inf


@inline
def draw(state: Record, count: int) -> int:
    """Return the next of a fixed sequence of numbers below ``count`` (Park and Miller's)."""
    state["seed"] = state["seed"] * 48271 % 2147483647
    return state["seed"] * count // 2147483647  # type: ignore[no-any-return]


@inline
def _fits(start: Integers, links: Flags, user: int, rrh: int, most: int) -> bool:
    """Return whether a user has at most ``most`` antennas with one more RRH."""
    antennas = 0
    for other in range(links.shape[1]):
        if links[user, other] or other == rrh:
            antennas += start[other + 1] - start[other]
    return antennas <= most


@kernel
def _add_strongest(
    network: Network,
    point: Point,
    options: Options,
    user: int,
    most: int,
    avoid: int,
    awake_only: bool,
) -> bool:
    """Link a user to the strongest RRH with room for its minimum rate, if there is one."""
    linked = False
    for rrh in range(len(network.capacity)):
        linked |= point.links[user, rrh] != 0
    # A user who must be served takes its first link even from a sleeping or a full RRH.
    for lenience in range(1 if linked or network.min_rate[user] == 0.0 else 3):
        for rrh in options.by_strength[user]:
            fits = options.least_load[rrh] + network.min_rate[user] <= network.capacity[rrh]
            if (
                network.links[user, rrh] == FREE
                and not point.links[user, rrh]
                and (rrh != avoid or lenience > 1)
                and (options.users_on[rrh] > 0 or not awake_only or lenience > 0)
                and (fits or lenience > 1)
                and _fits(network.radio.antenna_start, point.links, user, rrh, most)
            ):
                point.links[user, rrh] = 1
                options.users_on[rrh] += 1
                options.least_load[rrh] += network.min_rate[user]
                return True
    return False


@kernel
def start_afresh(
    network: Network,
    solver: FixedLinks,
    point: Point,
    options: Options,
    links: int,
    neediest: Integers,
) -> None:
    """Give each user its strongest links, as far as the minimum rates fit, and modest rates.

    With no ``links``, the point keeps its own, and the wanted rates stay.
    """
    users, rrhs = point.links.shape
    ratio, scales = network.ratio, solver.scales
    for index in range(len(point.values)):
        point.values[index] = 0.0
    for user in range(users if links else 0):
        solver.wanted[user] = _START_RATE * scales["rate"] * (ratio.weight[user] > 0.0)
        for rrh in range(rrhs):
            point.links[user, rrh] = network.links[user, rrh] == ON
    count_loads(network.min_rate, point, options)
    for _ in range(links):
        for user in neediest:
            _add_strongest(
                network, point, options, user, len(solver.receiver.antenna), NO_RRH, False
            )
    worth, power = ratio.base_utility, ratio.base_power
    for user in range(users):
        solver.wanted[user] = max(network.min_rate[user], solver.wanted[user])
        worth += ratio.weight[user] * solver.wanted[user]
    for rrh in range(rrhs):
        power += ratio.wake_power[rrh] + ratio.amplitude_cost[rrh] + ratio.radiated_cost[rrh]
    point.totals[WATT_PRICE] = worth / power
    for rrh in range(rrhs):
        price = amplifier_slope(
            ratio, rrh, worth / power, 0.25, 0.1 * scales["worth"] * scales["rate"]
        )
        for antenna in range(
            network.radio.antenna_start[rrh], network.radio.antenna_start[rrh + 1]
        ):
            point.antenna_price[antenna], point.own_price[antenna] = (
                price,
                0.1 * scales["worth"] * scales["rate"] * limits_antennas(network.radio, rrh),
            )


@inline
def take_option(wanted: Floats, point: Point, options: Options, user: int, option: int) -> None:
    """Give a user the links of one of its options."""
    for rrh in range(point.links.shape[1]):
        point.links[user, rrh] = options.links[user, option, rrh]
    wanted[user] = options.rate[user, option]


@kernel
def best_option(
    options: Options, user: int, wake_cost: Floats, with_rrh: int, without_rrh: int
) -> int:
    """Return the user's best untried option with and without these RRHs, or -1.

    Only ``with_rrh`` may be woken at a cost.
    """
    best, chosen = TRIED, -1
    for option in range(options.listed[user]):
        wakes = options.wakes[user, option]
        if (
            options.gain[user, option] > best
            and (wakes == NO_RRH or wakes == with_rrh or wake_cost[wakes] == 0.0)
            and (with_rrh == NO_RRH or options.links[user, option, with_rrh])
            and (without_rrh == NO_RRH or not options.links[user, option, without_rrh])
        ):
            best, chosen = options.gain[user, option], option
    return chosen


@kernel
def switch_rrh(
    network: Network,
    wanted: Floats,
    current: Point,
    trial: Point,
    options: Options,
    rrh: int,
    apply: bool,
) -> float:
    """Estimate the gain of putting an RRH to sleep or waking it; with ``apply``, do so."""
    wake_power, users = network.ratio.wake_power, len(wanted)
    gain = current.totals[WATT_PRICE] * wake_power[rrh]
    if options.users_on[rrh] > 0:
        for user in range(users):
            if current.links[user, rrh]:
                option = best_option(options, user, wake_power, NO_RRH, rrh)
                gain += options.gain[user, option] if option >= 0 else TRIED
                if apply and option >= 0:
                    take_option(wanted, trial, options, user, option)
        return gain  # type: ignore[no-any-return]

    gain, room, best, best_user, best_choice = -gain, network.capacity[rrh], TRIED, -1, -1
    for user in range(users):
        option = best_option(options, user, wake_power, rrh, NO_RRH)
        if option >= 0 and options.gain[user, option] > best:
            best, best_user, best_choice = options.gain[user, option], user, option
    if best_user < 0:
        return TRIED
    for turn in range(-1, users):
        user = best_user if turn < 0 else turn
        option = best_choice if turn < 0 else best_option(options, user, wake_power, rrh, NO_RRH)
        if turn < 0 or (
            user != best_user
            and option >= 0
            and options.gain[user, option] > 0.0
            and options.rate[user, option] < room
        ):
            gain, room = gain + options.gain[user, option], room - options.rate[user, option]
            if apply:
                take_option(wanted, trial, options, user, option)
    return gain  # type: ignore[no-any-return]


@kernel
def kick(
    network: Network, solver: FixedLinks, point: Point, options: Options, state: Record
) -> None:
    """Change a point at random, by more than a descent would undo in one move."""
    users, rrhs = point.links.shape
    most, wanted = len(solver.receiver.antenna), solver.wanted
    count_loads(network.min_rate, point, options)
    highest = 0.0
    for user in range(users):
        highest = max(highest, point.rates[user])
    centre, asleep = draw(state, users), NO_RRH
    kind = draw(state, 100)
    if kind < _SWITCH_CHANCE:
        # Put an RRH to sleep; a kicked user may wake another.
        asleep = draw(state, rrhs)
        for user in range(users):
            if options.users_on[asleep] == 0:
                if (
                    network.links[user, asleep] == FREE
                    and network.radio.link_norm[user, asleep]
                    > network.radio.link_norm[centre, asleep]
                ):
                    centre = user
            elif point.links[user, asleep] and network.links[user, asleep] == FREE:
                point.links[user, asleep], wanted[user] = 0, point.rates[user]
                _add_strongest(network, point, options, user, most, asleep, kind % 2 == 0)
        if options.users_on[asleep] > 0:
            return
        options.users_on[asleep], asleep = 1, NO_RRH

    if kind % 2 and point.rates[centre] <= 1e-9 * highest and network.min_rate[centre] == 0.0:
        # An unserved user stands no chance against the others, unless they begin again.
        for user in range(users):
            wanted[user] = network.min_rate[user]

    user = centre
    for turn in range(1 + draw(state, _MOST_KICKED)):
        if turn > 0:
            # A neighbour: the stronger of a few users at the centre's strongest RRH.
            rrh, user = options.by_strength[centre, 0], draw(state, users)
            for _ in range(users // 6):
                other = draw(state, users)
                if other != centre and (
                    user == centre
                    or network.radio.link_norm[other, rrh] > network.radio.link_norm[user, rrh]
                ):
                    user = other
        promote = (
            point.rates[user]
            < network.min_rate[user] + 0.2 * (highest - network.min_rate[user]) + 1e-12
        )
        if draw(state, 100) < _SAME_ROLE_CHANCE:
            promote = not promote
        wanted[user] = max(network.min_rate[user], 0.8 * highest * promote)
        linked = 0
        for rrh in range(rrhs):
            linked += point.links[user, rrh]
            if network.links[user, rrh] == FREE and point.links[user, rrh]:
                point.links[user, rrh] = 0
                options.least_load[rrh] -= network.min_rate[user]
        links = 1 + draw(state, max(2, linked)) if promote else linked + draw(state, 3)
        links, shuffled = max(1, links), draw(state, 100) < _SHUFFLE_CHANCE
        for _ in range(links):
            rrh = options.by_strength[user, draw(state, min(rrhs, links + 2))]
            if (
                shuffled
                and linked <= 8
                and network.links[user, rrh] == FREE
                and not point.links[user, rrh]
                and _fits(network.radio.antenna_start, point.links, user, rrh, most)
            ):
                point.links[user, rrh] = 1
                options.users_on[rrh] += 1
                options.least_load[rrh] += network.min_rate[user]
            else:
                _add_strongest(network, point, options, user, most, NO_RRH, True)
