"""Which objectives and switches a method, a bound or a proof of infeasibility has been taught."""

from dataclasses import dataclass
from functools import cached_property

from cranopt.model.fields import SWITCHES, switches_in_use
from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem

# The paper's model, with two more objectives. The prelog only changes the unit of rate.
BASIC = frozenset(
    {
        "energy_efficiency",
        "sum_rate",
        "min_power",
        "max_rrh_power",
        "max_antenna_power",
        "fronthaul_capacity",
        "min_rate",
        "allowed_links",
        "weights",
        "dynamic_amplifier",
        "processing_power",
        "prelog",
    }
)
LIMITS = frozenset(
    {
        "max_rate",
        "max_links_per_user",
        "max_users_per_rrh",
        "max_active_rrhs",
        "max_total_power",
        "protected_channels",
    }
)
ESTIMATION = frozenset({"channel_error"})
FAIRNESS = frozenset({"max_min_rate", "proportional_fair"})


@dataclass(frozen=True)
class Support:
    """Names of objectives and switches.

    Whatever is not among ``handles`` is refused. ``declines`` records that this is meant:
    tests/solving/test_support.py fails on a name that is in neither.
    """

    handles: frozenset[str]
    declines: frozenset[str] = frozenset()

    @cached_property
    def _untaught(self) -> list[str]:
        return [name for name in SWITCHES if name not in self.handles]

    def __and__(self, other: "Support") -> "Support":
        return Support(self.handles & other.handles, self.declines | other.declines)

    def lacks(self, problem: Problem, objective: Objective) -> list[str]:
        """Return the objective, and the switches in use, that are not handled."""
        names = switches_in_use(problem, self._untaught)
        return names if objective in self.handles else [str(objective), *names]

    def covers(self, problem: Problem, objective: Objective) -> bool:
        """Return whether the objective and every switch in use are handled."""
        return not self.lacks(problem, objective)


BASIC_ONLY = Support(BASIC, declines=LIMITS | ESTIMATION | FAIRNESS)
EVERYTHING = Support(BASIC | LIMITS | ESTIMATION | FAIRNESS)
