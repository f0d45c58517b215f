"""Iterated local search over links, as a loop that can pause between any two Newton steps.

Each descent begins at a start or at a kick of a good point, and takes ranked moves while they
improve the score. Where it ends above the best score, the point is polished and made feasible.
"""

import math

from cranopt._compile.jit import entry, inline, kernel
from cranopt.formulation.network import Network
from cranopt.formulation.objectives import GEOMETRIC_MEAN
from cranopt.local.fast.algebra import ABANDONED, WORK
from cranopt.local.fast.fixed import PAUSED, STALLED, begin, optimise
from cranopt.local.fast.kicks import kick
from cranopt.local.fast.linking import mend_links
from cranopt.local.fast.moves import force_sleep, next_move, rank_moves
from cranopt.local.fast.point import SCORE, WATT_PRICE, copy_point
from cranopt.local.fast.polish import BACK_OFF, judge_polish, make_feasible
from cranopt.local.fast.starts import price_modestly, start_afresh
from cranopt.local.fast.state import (
    BEGIN,
    DESCEND,
    FULL_POWER,
    LINKS,
    NO_RRH,
    POLISH,
    RESUME,
    SCREEN,
    SERVED,
    LinkSearch,
    count_loads,
    is_above_minimum,
)
from cranopt.local.fast.workspace import KEEP

_TOLERANCE, _MOST_STEPS = 3e-3, 25
_POLISH_TOLERANCE, _POLISH_OVERUSE, _MOST_POLISH_STEPS = 2e-5, 5e-4, 100
# A descent ends after this many failed moves in a row; sooner if it lags.
_PATIENCE, _PATIENCE_BEHIND = 7, 5
# The anchor may lie below the best score by this share, over the root of the number of links.
_WANDER, _FEW_LINKS = 0.04, 12
# Relative gains: that a move must bring, that a polish must promise, and a design of a paused run.
_LEAST_MOVE_GAIN, _LEAST_POLISH_GAIN, _LEAST_INTERIM_GAIN = 3e-5, 1e-4, 1e-2
# A descent lags if its score is this far below the anchor's.
_LAG = 0.01
# After so many kicks in a row to known points, there is nothing left to try.
_FEW_REPEATS, _MOST_REPEATS = 4, 200


@inline
def _extend(digest: int, value: int) -> int:
    """Return a positive number that stands for a digest followed by a value."""
    return 1 + ((digest * 100003 + value + (digest >> 23)) & 0xFFFFFFFFFFF)


@kernel
def _is_new(network: Network, search: LinkSearch, salt: int) -> bool:
    """Note the trial's links and its users' roles, and return whether they are new."""
    point, wanted, digest = search.trial, search.solver.wanted, salt
    highest, leader = 0.0, 0
    for user in range(len(wanted)):
        rate = point.rates[user] if wanted[user] == KEEP else wanted[user]
        if rate > highest:
            highest, leader = rate, user
        digest = _extend(digest, is_above_minimum(network, search, user, rate))
        for rrh in range(point.links.shape[1]):
            digest = _extend(digest, point.links[user, rrh])
    if network.ratio.utility == GEOMETRIC_MEAN:
        digest = _extend(digest, leader)
    place = digest % len(search.seen)
    is_new: bool = search.seen[place] != digest
    search.seen[place] = digest
    search.solver.channels.meter[WORK] += 400 + 8 * point.links.size
    return is_new


@kernel
def _propose_start(network: Network, search: LinkSearch) -> bool:
    """Put the next start or kick into the trial. Return False if it has been tried before."""
    state, wanted = search.state, search.solver.wanted
    state["forced"], state["woken"] = 0, NO_RRH
    if state["is_given"]:
        state["is_given"] = False
        mend_links(network, search, False)
        if search.trial.totals[WATT_PRICE] == 0.0:
            price_modestly(network, search)
        return True
    if state["start"] < state["starts"]:
        start = search.starts[state["start"]]
        for place in range(len(wanted)):
            user = search.by_need[place]
            wanted[user] = place < start[SERVED] or search.required[user]
        start_afresh(network, search, start[LINKS], start[FULL_POWER] != 0)
        state["start"] += 1
        return True
    copy_point(search.anchor, search.trial)
    kick(network, search)
    # Once little is left, a point that was given up as a move gets a solve of its own.
    is_new = _is_new(network, search, int(state["repeats"] >= _FEW_REPEATS))
    state["repeats"] = 0 if is_new else state["repeats"] + 1
    return is_new


@kernel
def _propose_move(network: Network, search: LinkSearch, spent: bool) -> bool:
    """Put the next move into the trial, or end the descent. Return whether there is a trial."""
    state, current, scales = search.state, search.current, search.solver.scales
    awake = count_loads(network.min_rate, current, search.loads)
    is_over = awake > network.counts.active_rrhs
    if not state["is_ranked"] and (is_over or not spent):
        rank_moves(network, search, awake)
        state["is_ranked"] = True
    if is_over:
        state["forced"] += 1
        if state["forced"] <= 2 * len(search.gated) and force_sleep(network, search):
            state["phase"] = RESUME
            return True
        state["phase"], state["descents"] = BEGIN, state["descents"] + 1
        return False

    score, anchor_score = current.totals[SCORE], search.anchor.totals[SCORE]
    lags = score < anchor_score - _LAG * abs(anchor_score)
    floor = -scales["rate_price"] * scales["rate"]
    is_patient = state["failures"] < (_PATIENCE_BEHIND if lags else _PATIENCE)
    if is_patient and not spent and next_move(network, search, floor):
        if _is_new(network, search, 0):
            return True
        state["batch"] = max(1, state["batch"] // 2)
        return False

    wander = _WANDER / math.sqrt(max(current.links.size, _FEW_LINKS))
    if score > state["best_score"] - wander * abs(state["best_score"]):
        copy_point(current, search.anchor)
    is_best = score > state["best_score"] + _LEAST_POLISH_GAIN * abs(score)
    state["phase"] = POLISH if is_best else BEGIN
    state["descents"], state["polishes"] = state["descents"] + 1, 0
    return False


@kernel
def _propose(network: Network, search: LinkSearch, spent: bool) -> bool:
    """Put what the phase calls for into the trial, if anything, and set the run's aims."""
    state, run, scales = search.state, search.solver.run, search.solver.scales
    if not state["is_given"]:
        for user in range(len(search.required)):
            search.solver.wanted[user] = KEEP
    is_polish = state["phase"] == POLISH
    if is_polish:
        copy_point(search.current, search.trial)
    elif state["phase"] == DESCEND and 0 < state["start"] < state["screened"] and not spent:
        _propose_start(network, search)
        state["phase"] = SCREEN
    elif state["phase"] == DESCEND:
        if not _propose_move(network, search, spent):
            return False
    elif state["phase"] == BEGIN and not _propose_start(network, search):
        return False
    score = search.current.totals[SCORE]
    must_gain = state["phase"] == DESCEND or state["phase"] == SCREEN
    run["bar"] = (
        score + _LEAST_MOVE_GAIN * abs(score) if must_gain and score > -math.inf else -math.inf
    )
    run["tolerance"] = _POLISH_TOLERANCE if is_polish else _TOLERANCE
    run["most_overuse"] = _POLISH_OVERUSE if is_polish else math.inf
    run["most_steps"] = _MOST_POLISH_STEPS if is_polish else _MOST_STEPS
    scales["power_aim"] = 1.0 - (BACK_OFF[state["polishes"]] if is_polish else 0.0)
    return True


@kernel
def _judge_trial(search: LinkSearch) -> None:
    """Make the trial the current point, unless it had a bar to clear and failed."""
    state, phase = search.state, search.state["phase"]
    if phase == BEGIN or phase == RESUME or search.trial.totals[SCORE] > search.solver.run["bar"]:
        copy_point(search.trial, search.current)
        most = 1 + len(search.required) // 4 if phase == DESCEND else 1
        state["batch"] = max(1, min(2 * state["batch"], most))
        state["is_ranked"], state["failures"] = False, 0
    elif phase == DESCEND:
        state["failures"] += state["batch"] == 1
        state["batch"] = max(1, state["batch"] // 2)
    state["phase"] = DESCEND


@kernel
def _is_finished(search: LinkSearch, spent: bool) -> bool:
    state = search.state
    if state["phase"] != BEGIN or state["descents"] == 0:
        return False
    spent |= 0 < state["most_descents"] <= state["descents"]
    is_stuck = state["repeats"] > _MOST_REPEATS or not (
        state["has_choices"] or state["users_compete"]
    )
    return spent or (is_stuck and state["start"] >= state["starts"])


@entry
def advance(network: Network, search: LinkSearch) -> bool:
    """Search until it is time to pause. Return whether the search has finished."""
    state, solver, trial, meter = (
        search.state,
        search.solver,
        search.trial,
        search.solver.channels.meter,
    )
    while meter[WORK] < state["pause_at"] and not meter[ABANDONED]:
        has_design = state["design_value"] > 0.0
        spent = meter[WORK] >= (state["budget"] if has_design else state["overtime"])
        if not state["is_running"]:
            if _is_finished(search, spent):
                return True
            if not _propose(network, search, spent):
                continue
            begin(network, solver, trial)
        before = meter[WORK]
        outcome = optimise(network, solver, trial, state["pause_at"])
        state["is_running"] = outcome == PAUSED
        if meter[ABANDONED]:
            break
        if outcome == STALLED:
            refund = min(meter[WORK] - before, state["grace"])
            state["budget"], state["grace"] = state["budget"] + refund, state["grace"] - refund
        # A long search leaves designs along the way, in case it is stopped.
        is_due = meter[WORK] >= state["pause_at"]
        is_due &= trial.totals[SCORE] > (1.0 + _LEAST_INTERIM_GAIN) * state["design_value"]
        is_polished = outcome != PAUSED and state["phase"] == POLISH
        value = make_feasible(network, search) if is_due or is_polished else -math.inf
        if is_polished:
            judge_polish(search, value, spent)
        elif outcome != PAUSED:
            _judge_trial(search)
    return False
