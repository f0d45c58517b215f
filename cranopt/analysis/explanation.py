"""`explain`: what can be had of minimum rates that cannot all be met."""

import math
import threading
from dataclasses import dataclass

from cranopt._support.frozen import Frozen
from cranopt._support.interrupts import catching_interrupts
from cranopt._support.validate import number
from cranopt.analysis.scale import max_min_bracket, narrow
from cranopt.analysis.subsets import conflicting_users, users_to_drop
from cranopt.analysis.trials import THOROUGH, Trials, Users, Verdict
from cranopt.model.problem import Problem
from cranopt.model.result import Design, Status, Termination

_STATUS = {
    Verdict.DESIGN: Status.FEASIBLE,
    Verdict.NONE_EXISTS: Status.INFEASIBLE,
    Verdict.UNDECIDED: Status.UNKNOWN,
}
_STATUS_TEXT = {
    Status.FEASIBLE: "feasible: all minimum rates can be met",
    Status.INFEASIBLE: "infeasible: the minimum rates cannot all be met (proved)",
    Status.UNKNOWN: "unknown: no design found, and none ruled out",
}
# Each step's share of the time that is left when it begins.
_FIRST_TRIAL, _MAX_MIN, _DROPPING, _CONFLICT = 0.15, 0.25, 0.45, 0.7


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation(Frozen):
    """What `explain` found. ``str`` gives it in words. Users are counted from 0.

    Attributes
    ----------
    status
        "feasible", "infeasible" (proved) or "unknown": whether all minimum rates can be met.
    termination
        "converged", or "time_limit" or "interrupted" if that cut a search short.
    rate_scale, scaled_design
        The design meets all minimum rates times this factor, which is inf if there are none.
    rate_scale_bound
        It is proved that no design meets them times a larger factor.
    conflict
        Users whose minimum rates cannot be met together; empty if there is a design. This is
        proved if the status is "infeasible"; otherwise no design was found for them.
    conflict_is_minimal
        Whether a design was found for the rest of them without any one.
    drop, design
        Few users without whose minimum rates there is a design, and that design. It is checked,
        but not optimised: give it to `solve` as ``initial``.
    drop_is_fewest
        Whether it is proved that dropping fewer users will not do.
    """

    status: Status
    termination: Termination
    rate_scale: float
    rate_scale_bound: float
    scaled_design: Design
    conflict: list[int]
    conflict_is_minimal: bool
    drop: list[int]
    drop_is_fewest: bool
    design: Design

    def __str__(self) -> str:
        return "\n".join(f"{label}: {text}" for label, text in facts_of(self))

    def __repr__(self) -> str:
        return (
            f"Explanation(status='{self.status}', rate_scale={self.rate_scale:.4g}, "
            f"rate_scale_bound={self.rate_scale_bound:.4g}, conflict={self.conflict}, "
            f"drop={self.drop})"
        )


def explain(problem: Problem, *, time_limit: float | None = None) -> Explanation:
    """Say what share of the minimum rates can be met, which users conflict, and which to drop.

    Parameters
    ----------
    problem
        Any problem. If it has a design, `rate_scale` says how much more could be asked.
    time_limit
        In seconds, for all the solves together; compiling does not count. Without it each solve
        has a fixed budget. What is known when the time is up, or at Ctrl-C, is returned.

    Examples
    --------
    >>> problem = cranopt.random_problem(rrhs=1, users=3, antennas=8, min_rate=[1, 6, 6])
    >>> answer = explain(problem)
    >>> answer.conflict, len(answer.drop), round(answer.rate_scale, 2)
    ([1, 2], 1, 0.77)
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be a Problem, such as result.problem, got {type(problem).__name__}"
        )
    seconds = math.inf if time_limit is None else number("time_limit", time_limit, positive=False)
    cancel = threading.Event()
    with catching_interrupts(cancel):
        return _explain(Trials(problem, seconds, cancel))


def _explain(trials: Trials) -> Explanation:
    needy, drop, is_fewest, conflict = trials.needy, Users(), True, Users()
    trials.begin_step(_FIRST_TRIAL)
    trials.decide(needy, THOROUGH)
    trials.begin_step(_MAX_MIN)
    scale = max_min_bracket(trials)
    if trials.known(needy) is not Verdict.DESIGN:
        trials.begin_step(_DROPPING)
        drop, is_fewest = users_to_drop(trials)
        trials.begin_step(_CONFLICT)
        conflict = conflicting_users(trials)
    trials.begin_step(1.0)
    narrow(scale, trials)

    verdict, termination = trials.known(needy), Termination.CONVERGED
    if verdict is Verdict.DESIGN:
        drop, is_fewest, conflict = Users(), True, Users()
    elif trials.known(conflict) is not verdict:
        # The last step proved what the search for a conflict could not.
        conflict = min(trials.conflicts, key=len)
    if trials.cancel.is_set() or trials.was_cut_short:
        termination = Termination.INTERRUPTED if trials.cancel.is_set() else Termination.TIME_LIMIT
    is_infeasible = verdict is Verdict.NONE_EXISTS
    return Explanation(
        status=_STATUS[verdict],
        termination=termination,
        rate_scale=scale.low,
        rate_scale_bound=scale.high,
        scaled_design=scale.design,
        conflict=sorted(conflict),
        conflict_is_minimal=all(trials.known(conflict - {k}) is Verdict.DESIGN for k in conflict),
        drop=sorted(drop),
        drop_is_fewest=is_fewest or (is_infeasible and len(drop) == 1),
        design=trials.design_for(needy - drop),
    )


def facts_of(answer: Explanation) -> list[tuple[str, str]]:
    """Return an explanation as labelled sentences."""
    if answer.rate_scale == math.inf:
        return [("Status", "feasible: no user has a minimum rate")]
    # Rounding outwards keeps both statements true.
    share = f"{math.floor(1e4 * answer.rate_scale) / 100:g}% of every minimum rate has a design; "
    if answer.rate_scale_bound < math.inf:
        share += f"above {math.ceil(1e4 * answer.rate_scale_bound) / 100:g}% none has (proved)"
    else:
        share += "no ceiling was proved"
    facts = [("Status", _STATUS_TEXT[answer.status]), ("Share", share)]
    if answer.termination != Termination.CONVERGED:
        facts.insert(1, ("Stopped", answer.termination.replace("_", " ")))
    if answer.conflict:
        is_proved = answer.status == Status.INFEASIBLE
        conflict = "no design serves " if is_proved else "no design was found for "
        conflict += f"{_users(answer.conflict)} ({'proved' if is_proved else 'not proved'})"
        if len(answer.conflict) > 1:
            conflict += (
                "; without any one of them, the others can be served"
                if answer.conflict_is_minimal
                else "; fewer of them may conflict too"
            )
        fewer = "no fewer will do (proved)" if answer.drop_is_fewest else "fewer may do"
        drop = f"without the minimum rate of {_users(answer.drop)} there is a design; {fewer}"
        facts += [("Conflict", conflict), ("Drop", drop)]
    return facts


def _users(users: list[int]) -> str:
    *first, last = users
    return f"users {', '.join(map(str, first))} and {last}" if first else f"user {last}"
