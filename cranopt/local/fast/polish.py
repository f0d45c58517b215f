"""Turn a solved point into a design, and decide what follows from it."""

import math

from cranopt._compile.jit import kernel
from cranopt.formulation.candidate import restore_feasibility
from cranopt.formulation.network import Network
from cranopt.local.fast.algebra import WORK
from cranopt.local.fast.point import POWER, SCORE, SHORTFALL, WATT_PRICE, copy_point
from cranopt.local.fast.state import BEGIN, POLISH, RESUME, LinkSearch

# How far inside the power limits each attempt to polish aims.
BACK_OFF = (0.0, 1e-4, 3e-3, 3e-2)
_PENALTY_GROWTH, _MOST_PENALTY = 4.0, 1e5


@kernel
def make_feasible(network: Network, search: LinkSearch) -> float:
    """Turn the solver's beams into a design, keep it if it is the best, and return its ratio."""
    uplink, candidate, design = search.solver.uplink, search.candidate, search.design
    users, antennas = candidate.beams.shape
    for user in range(users):
        candidate.rates[user] = search.solver.step.rates[user]
        amplitude = math.sqrt(uplink.signal_power[user])
        for antenna in range(antennas):
            candidate.beams[user, antenna] = amplitude * uplink.beams[user, antenna]
    value = restore_feasibility(network, candidate, search.trial.totals[WATT_PRICE])
    search.solver.channels.meter[WORK] += users * users * (antennas + users)
    if value > search.state["design_value"]:
        search.state["design_value"], search.state["unseen_design"] = value, True
        for user in range(users):
            design.rates[user] = candidate.rates[user]
            for rrh in range(design.links.shape[1]):
                design.links[user, rrh] = candidate.links[user, rrh]
            for antenna in range(antennas):
                design.beams[user, antenna] = candidate.beams[user, antenna]
    return value


@kernel
def judge_polish(search: LinkSearch, value: float, spent: bool) -> None:
    """Decide what follows a polished trial whose design has this ratio."""
    state, trial, totals, scales = (
        search.state,
        search.trial,
        search.trial.totals,
        search.solver.scales,
    )
    state["phase"] = BEGIN
    if value == -math.inf and totals[SHORTFALL] == 0.0 and state["polishes"] + 1 < len(BACK_OFF):
        state["phase"], state["polishes"] = POLISH, state["polishes"] + 1
    elif totals[SHORTFALL] > 0.0 and scales["penalty"] < _MOST_PENALTY * scales["rate_price"]:
        # Falling short paid, so it must cost more.
        rise = (_PENALTY_GROWTH - 1.0) * scales["penalty"]
        totals[SCORE] -= rise * totals[SHORTFALL] / totals[POWER]
        scales["penalty"] += rise
        copy_point(search.best if state["best"] > max(0.0, totals[SCORE]) else trial, search.anchor)
        state["best_score"] = max(search.anchor.totals[SCORE], state["best"])
        if state["start"] >= state["starts"] and not spent:
            state["phase"] = RESUME
        for place in range(len(search.seen)):
            search.seen[place] = 0
    else:
        reached = min(totals[SCORE], search.current.totals[SCORE]) if value == -math.inf else value
        state["best_score"] = max(state["best_score"], reached)
        if totals[SCORE] >= state["best_score"]:
            copy_point(trial, search.anchor)
    if value > state["best"]:
        state["best"] = value
        copy_point(trial, search.best)
