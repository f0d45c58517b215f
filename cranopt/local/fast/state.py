"""The link search's arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import inline, kernel
from cranopt._support.arrays import Flags, Floats, Integers, Record, new_record
from cranopt.formulation.candidate import Candidate
from cranopt.formulation.network import Network
from cranopt.local.fast.point import Point, Sizes
from cranopt.local.fast.workspace import FixedLinks

# The phases: choose a start, compare starts, solve the trial as it is, take moves, and finish.
BEGIN, SCREEN, RESUME, DESCEND, POLISH = range(5)
NO_SCORE = -1e300
NO_RRH = -1
# The columns of ``LinkSearch.starts``.
LINKS, SERVED, FULL_POWER = range(3)
MOST_STARTS = 64
_MOST_OPTIONS = 128
# A rate is clearly above its minimum by this factor, plus this share of the typical rate.
_ABOVE_FACTOR, _ABOVE_SHARE = 1.3, 1e-3

_STATE = np.dtype(
    [
        ("is_shared", np.bool_),  # all users have the same links, so only RRHs are switched
        ("has_choices", np.bool_),  # of links
        ("has_spare_users", np.bool_),  # who count, but need not be served
        ("users_compete", np.bool_),  # so that the fixed-link problem may have several optima
        ("limits_users", np.bool_),  # of some RRH
        ("is_given", np.bool_),  # the trial holds a start from outside
        ("is_running", np.bool_),  # the trial's solve is paused
        ("is_ranked", np.bool_),
        ("unseen_design", np.bool_),  # the driver has yet to take it
        ("phase", np.int64),
        ("start", np.int64),  # the next one
        ("screened", np.int64),  # of the first so many starts, only the best gets a descent
        ("starts", np.int64),
        ("descents", np.int64),
        ("most_descents", np.int64),  # or 0 for any number
        ("failures", np.int64),  # moves in a row
        ("repeats", np.int64),  # kicks in a row that led to a known point
        ("forced", np.int64),  # RRHs put to sleep in this descent, to meet their count
        ("woken", np.int64),  # the RRH that the kick woke
        ("batch", np.int64),  # how many users move at once
        ("polishes", np.int64),
        ("seed", np.int64),
        ("budget", np.float64),  # of operations
        ("overtime", np.float64),  # the budget while there is no design
        ("grace", np.float64),  # more of them, for trials that stall and so teach little
        ("pause_at", np.float64),
        ("design_value", np.float64),  # the ratio of ``design``, or -inf
        ("best", np.float64),  # the ratio of the best polished design, or -inf
        ("best_score", np.float64),
    ],
    align=True,
)


class Loads(NamedTuple):
    """Per RRH: its users, its load, and its load at the minimum rates."""

    users: Integers
    load: Floats
    least_load: Floats


class Options(NamedTuple):
    """[user, option]: other links, the rate to start them from, and their estimated gain in N.

    The gain leaves out the power of waking the RRH in ``wakes``. ``switch_gain[b]`` is the gain
    of waking RRH b or of putting it to sleep; ``partner[b]`` sleeps if b wakes.
    """

    listed: Integers
    links: Flags
    rate: Floats
    gain: Floats
    wakes: Integers
    switch_gain: Floats
    partner: Integers
    trial: Flags
    nearby: Integers
    nearby_value: Floats


class LinkSearch(NamedTuple):
    """Kicks start from ``anchor``, and ``best`` is the point of the best polished design.

    ``choices`` is ``Network.links``, with ON where a link can only help. A user is ``required``
    if it needs a link, and an RRH is ``gated`` if waking it costs power or counts.
    """

    state: Record
    solver: FixedLinks
    choices: Flags
    required: Flags
    gated: Flags
    by_strength: Integers
    by_need: Integers
    starts: Integers
    seen: Integers
    options: Options
    loads: Loads
    trial_loads: Loads
    trial: Point
    current: Point
    anchor: Point
    best: Point
    candidate: Candidate
    design: Candidate

    @classmethod
    def allocate(cls, sizes: Sizes, network: Network) -> LinkSearch:
        """Return the arrays for networks of these sizes."""
        users, rrhs = sizes.users, sizes.rrhs
        shape = users, min(_MOST_OPTIONS, 4 * rrhs * rrhs)
        integers, floats = np.zeros((4, rrhs), np.int64), np.zeros((6, rrhs))
        options = Options(
            listed=np.zeros(users, np.int64),
            links=np.zeros((*shape, rrhs), np.int8),
            rate=np.zeros(shape),
            gain=np.zeros(shape),
            wakes=np.zeros(shape, np.int64),
            switch_gain=floats[0],
            partner=integers[0],
            trial=np.zeros(rrhs, np.int8),
            nearby=integers[1],
            nearby_value=floats[5],
        )
        return cls(
            state=new_record(_STATE),
            solver=FixedLinks.allocate(sizes),
            choices=np.zeros((users, rrhs), np.int8),
            required=np.zeros(users, np.int8),
            gated=np.zeros(rrhs, np.int8),
            by_strength=np.zeros((users, rrhs), np.int64),
            by_need=np.zeros(users, np.int64),
            starts=np.zeros((MOST_STARTS, 3), np.int64),
            seen=np.zeros(1021 if users * rrhs <= 12 else 8191, np.int64),
            options=options,
            loads=Loads(integers[2], floats[1], floats[2]),
            trial_loads=Loads(integers[3], floats[3], floats[4]),
            trial=Point.allocate(sizes),
            current=Point.allocate(sizes),
            anchor=Point.allocate(sizes),
            best=Point.allocate(sizes),
            candidate=Candidate.allocate(network),
            design=Candidate.allocate(network),
        )


@kernel
def count_loads(min_rate: Floats, point: Point, loads: Loads) -> int:
    """Fill in the loads of a point, and return how many RRHs are awake."""
    (users, rrhs), awake = point.links.shape, 0
    for rrh in range(rrhs):
        loads.users[rrh], loads.load[rrh], loads.least_load[rrh] = 0, 0.0, 0.0
        for user in range(users):
            if point.links[user, rrh]:
                loads.users[rrh] += 1
                loads.load[rrh] += point.rates[user]
                loads.least_load[rrh] += min_rate[user]
        awake += loads.users[rrh] > 0
    return awake


@inline
def is_above_minimum(network: Network, search: LinkSearch, user: int, rate: float) -> bool:
    """Return whether a user at this rate has clearly more than it must."""
    spare = rate - _ABOVE_FACTOR * network.min_rate[user]
    return spare > _ABOVE_SHARE * search.solver.scales["rate"]  # type: ignore[no-any-return]


@inline
def count_links(links: Flags) -> int:
    """Return how many RRHs ``links[rrh]`` marks."""
    count = 0
    for link in links:
        count += link
    return count


@inline
def draw(state: Record, count: int) -> int:
    """Return the next of a fixed sequence of numbers below ``count`` (Park and Miller's)."""
    state["seed"] = state["seed"] * 48271 % 2147483647
    return state["seed"] * count // 2147483647  # type: ignore[no-any-return]
