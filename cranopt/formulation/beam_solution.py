"""The answer to a `BeamProgram`."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from cranopt._support.arrays import Complexes, Floats
from cranopt.conic.affine import Affine, require_owner, terms
from cranopt.conic.backend import SolveStatus


@dataclass(frozen=True, eq=False)
class BeamSolution:
    """A back end's point, and a verified bound. Later changes to the program do not affect it.

    Attributes
    ----------
    status
        The back end's verdict. It is "infeasible" only where ``bound`` proves that.
    objective
        At the point. It is NaN, as every value is, where there is no point.
    bound
        No point of the program has a better objective.
    beamformers
        [user, rrh, antenna]. They meet the constraints to the back end's tolerance.
    iterations
        Of the back end.
    """

    status: SolveStatus
    objective: float
    bound: float
    beamformers: Complexes = field(repr=False)
    iterations: int
    _owner: object = field(repr=False)
    _forms: Floats = field(repr=False)
    _variables: int = field(repr=False)

    def value(self, array: Affine) -> NDArray[Any]:
        """Return the values of an array of the program at the point."""
        if not isinstance(array, Affine):
            raise TypeError(f"array must be made of the variables, got {type(array).__name__}")
        require_owner(array, self._owner)
        if terms(array)[0].min(initial=0) < -self._variables:
            raise ValueError("array has variables that were added after this solve")
        return evaluate(array, self._forms)


def evaluate(array: Affine, forms: Floats) -> NDArray[Any]:
    """Return an array's values, given those of the forms."""
    named, factors, constant = terms(array)
    values: NDArray[Any] = (factors * forms[named]).sum(-1) + constant
    return values
