"""Iterated local search over links, as a loop that can pause between any two trials.

Each descent begins at a start or at a kick of a good point, and takes ranked moves while they
improve the score. Where it ends near the best score, the point is polished and settled.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cranopt._compile.jit import entry, inline, kernel
from cranopt._support.arrays import Floats, Integers, Record
from cranopt.formulation.candidate import Candidate, restore_feasibility
from cranopt.formulation.network import Network
from cranopt.local.fast.fixed import KEEP, FixedLinks, optimise
from cranopt.local.fast.moves import TRIED, best_option, kick, start_afresh, switch_rrh, take_option
from cranopt.local.fast.point import POWER, SCORE, SHORTFALL, WATT_PRICE, Point, copy_point
from cranopt.local.fast.ranking import NO_RRH, Options, count_loads, rank_options

BEGIN, RESUME, DESCEND, POLISH = range(4)
NO_SCORE = -1e300

_TOLERANCE, _POLISH_TOLERANCE, _MOST_STEPS = 3e-3, 1.5e-5, 25
# A descent ends after this many failed moves in a row; sooner if it lags the anchor.
_PATIENCE, _PATIENCE_BEHIND = 7, 5
# The anchor may lie this far below the best score.
_WANDER = 0.012
# Until there is a design, the search may take this many budgets.
_OVERTIME = 20.0
# How far inside the power limits each attempt to polish aims.
_BACK_OFF = (0.0, 1e-4, 3e-3, 3e-2)

STATE = np.dtype(
    [
        ("unseen_best", np.bool_),  # the driver has yet to take the best design
        ("phase", np.int64),
        ("descents", np.int64),
        ("failures", np.int64),  # in a row
        ("batch", np.int64),  # how many users move at once
        ("polishes", np.int64),
        ("seed", np.int64),
        ("ranked", np.bool_),
        ("budget", np.float64),  # of operations
        ("grace", np.float64),  # more of them, for trials that do not settle and so teach little
        ("pause_at", np.float64),
        ("best", np.float64),  # the ratio of the best settled design, or -inf
        ("best_score", np.float64),
    ],
    align=True,
)


class LinkSearch(NamedTuple):
    """The search's memory. Kicks start from ``anchor``, and ``best`` gave ``design``."""

    state: Record
    start_links: Integers
    neediest: Integers
    seen: Integers
    switch_gain: Floats
    options: Options
    trial: Point
    current: Point
    anchor: Point
    best: Point
    design: Candidate


@kernel
def _is_new(seen: Integers, point: Point, wanted: Floats, min_rate: Floats) -> bool:
    """Note these links, and who is above its minimum rate; return whether that is new."""
    digest = 0
    for user in range(point.links.shape[0]):
        rate = point.rates[user] if wanted[user] == KEEP else wanted[user]
        digest = digest * 1000003 + (rate > 1.3 * min_rate[user] + 1e-3)
        for rrh in range(point.links.shape[1]):
            digest = (digest * 31 + point.links[user, rrh] + 1) & 0xFFFFFFFFFFF
        digest = digest % 8796093022151
    place = digest % len(seen)
    new: bool = seen[place] != digest
    seen[place] = digest
    return new


@kernel
def _next_move(network: Network, wanted: Floats, search: LinkSearch, floor: float) -> int:
    """Put the best untried move, or a batch, into the trial. Return how many users or RRHs move."""
    options, wake_power, state = search.options, network.ratio.wake_power, search.state
    copy_point(search.current, search.trial)
    _keep_rates(wanted)
    moved = 0
    for _ in range(state["batch"]):
        best, best_user, best_choice = floor if moved == 0 else 0.0, -1, -1
        for user in range(len(wanted)):
            option = best_option(options, user, wake_power, NO_RRH, NO_RRH)
            if wanted[user] == KEEP and option >= 0 and options.gain[user, option] > best:
                best, best_user, best_choice = options.gain[user, option], user, option
        for rrh in range(len(wake_power) if moved == 0 else 0):
            if search.switch_gain[rrh] > best:
                best, best_user, best_choice = search.switch_gain[rrh], -1, rrh
        if best_choice < 0:
            break
        if best_user < 0:
            switch_rrh(network, wanted, search.current, search.trial, options, best_choice, True)
            search.switch_gain[best_choice] = TRIED
            return 1
        take_option(wanted, search.trial, options, best_user, best_choice)
        moved += 1
        if state["batch"] == 1:
            options.gain[best_user, best_choice] = TRIED
    return moved


@inline
def _keep_rates(wanted: Floats) -> None:
    for user in range(len(wanted)):
        wanted[user] = KEEP


@inline
def _propose_start(network: Network, solver: FixedLinks, search: LinkSearch) -> bool:
    """Put the next start or kick into the trial. Return False if it has been tried before."""
    descent = search.state["descents"]
    if descent < len(search.start_links):
        # Descent -1 starts from the user's own design.
        links = search.start_links[descent] if descent >= 0 else 0
        start_afresh(network, solver, search.trial, search.options, links, search.neediest)
        return True
    copy_point(search.anchor, search.trial)
    _keep_rates(solver.wanted)
    kick(network, solver, search.trial, search.options, search.state)
    solver.receiver.work[0] += 1000
    return _is_new(search.seen, search.trial, solver.wanted, network.min_rate)


@inline
def _propose_move(network: Network, solver: FixedLinks, search: LinkSearch, spent: bool) -> bool:
    """Put the next move into the trial, or end the descent. Return whether there is a trial."""
    state, current, options, scales = search.state, search.current, search.options, solver.scales
    if not (state["ranked"] or spent):
        count_loads(network.min_rate, current, options)
        for user in range(len(solver.wanted)):
            rank_options(network, solver, current, options, user)
        for rrh in range(len(search.switch_gain)):
            search.switch_gain[rrh] = TRIED
            if network.ratio.wake_power[rrh] > 0.0:
                search.switch_gain[rrh] = switch_rrh(
                    network, solver.wanted, current, search.trial, options, rrh, False
                )
        state["ranked"] = True

    score, anchor_score = current.totals[SCORE], search.anchor.totals[SCORE]
    patience = _PATIENCE_BEHIND if score < anchor_score - 0.01 * abs(anchor_score) else _PATIENCE
    if (
        not spent
        and state["failures"] < patience
        and _next_move(network, solver.wanted, search, -scales["worth"] * scales["rate"])
    ):
        solver.receiver.work[0] += 4 * options.rate.size
        if _is_new(search.seen, search.trial, solver.wanted, network.min_rate):
            return True
        state["batch"] = max(1, state["batch"] // 2)
        return False

    _keep_rates(solver.wanted)
    if score > state["best_score"] - _WANDER * abs(state["best_score"]):
        copy_point(current, search.anchor)
    state["phase"] = POLISH if score > state["best_score"] + 1e-4 * abs(score) else BEGIN
    state["descents"], state["polishes"] = state["descents"] + 1, 0
    return False


@kernel
def _judge_polish(search: LinkSearch, scales: Record, value: float, spent: bool) -> bool:
    """Decide what follows a polished trial that settled to ``value``. Return if it is the best."""
    state, trial, totals = search.state, search.trial, search.trial.totals
    state["phase"] = BEGIN
    if value == -math.inf and totals[SHORTFALL] == 0.0 and state["polishes"] + 1 < len(_BACK_OFF):
        state["phase"], state["polishes"] = POLISH, state["polishes"] + 1
    elif totals[SHORTFALL] > 0.0 and scales["penalty"] < 1e5 * scales["worth"]:
        # Falling short paid, so it must cost more.
        totals[SCORE] -= 3.0 * scales["penalty"] * totals[SHORTFALL] / totals[POWER]
        scales["penalty"] *= 4.0
        copy_point(search.best if state["best"] > max(0.0, totals[SCORE]) else trial, search.anchor)
        state["best_score"] = max(search.anchor.totals[SCORE], state["best"])
        if state["descents"] >= len(search.start_links) and not spent:
            state["phase"] = RESUME
        for place in range(len(search.seen)):
            search.seen[place] = 0
    else:
        reached = min(totals[SCORE], search.current.totals[SCORE]) if value == -math.inf else value
        state["best_score"] = max(state["best_score"], reached)
        if totals[SCORE] >= state["best_score"]:
            copy_point(trial, search.anchor)
    if not value > state["best"]:
        return False
    state["best"] = value
    copy_point(trial, search.best)
    return True


@inline
def _read_design(solver: FixedLinks, candidate: Candidate) -> None:
    for user in range(len(candidate.rates)):
        candidate.rates[user] = solver.step.rates[user]
        amplitude = math.sqrt(solver.uplink.signal_power[user])
        for antenna in range(candidate.beams.shape[1]):
            candidate.beams[user, antenna] = amplitude * solver.uplink.beams[user, antenna]


@inline
def _keep_design(candidate: Candidate, kept: Candidate) -> None:
    for user in range(len(kept.rates)):
        kept.rates[user] = candidate.rates[user]
        for rrh in range(kept.links.shape[1]):
            kept.links[user, rrh] = candidate.links[user, rrh]
        for antenna in range(kept.beams.shape[1]):
            kept.beams[user, antenna] = candidate.beams[user, antenna]


@entry
def advance(network: Network, solver: FixedLinks, search: LinkSearch, candidate: Candidate) -> bool:
    """Search until it is time to pause. Return whether the search has finished."""
    state, scales, work = search.state, solver.scales, solver.receiver.work
    trial, current = search.trial, search.current
    while work[0] < state["pause_at"]:
        phase, bar, tolerance, steps = state["phase"], -math.inf, _TOLERANCE, _MOST_STEPS
        spent = work[0] >= state["budget"] * (1.0 if state["best"] > 0.0 else _OVERTIME)
        scales["power_aim"] = 1.0
        if phase == BEGIN:
            if spent and state["descents"] > 0:
                return True
            if not _propose_start(network, solver, search):
                continue
        elif phase == DESCEND:
            if not _propose_move(network, solver, search, spent):
                continue
            bar = current.totals[SCORE] + 3e-5 * abs(current.totals[SCORE])
        elif phase == POLISH:
            copy_point(current, trial)
            tolerance, steps = _POLISH_TOLERANCE, 2 * _MOST_STEPS
            scales["power_aim"] -= _BACK_OFF[state["polishes"]]

        before = work[0]
        if not optimise(network, solver, trial, bar, tolerance, steps):
            refund = min(work[0] - before, state["grace"])
            state["budget"], state["grace"] = state["budget"] + refund, state["grace"] - refund
        if phase == POLISH:
            _read_design(solver, candidate)
            if _judge_polish(
                search,
                scales,
                restore_feasibility(network, candidate, trial.totals[WATT_PRICE]),
                spent,
            ):
                _keep_design(candidate, search.design)
                state["unseen_best"] = True
        elif phase != DESCEND or trial.totals[SCORE] > bar:
            copy_point(trial, current)
            most = 1 + len(solver.wanted) // 4 if phase == DESCEND else 1
            state["batch"] = max(1, min(2 * state["batch"], most))
            state["phase"], state["ranked"], state["failures"] = DESCEND, False, 0
        else:
            state["failures"] += state["batch"] == 1
            state["batch"] = max(1, state["batch"] // 2)
    return False
