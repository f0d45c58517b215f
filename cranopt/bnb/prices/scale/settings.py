"""The tuned constants of the price search at a free scale. None can make a bound invalid."""

from typing import NamedTuple


class ScaleSettings(NamedTuple):
    """They were tuned on random networks."""

    # The scale is left free once the errors at full power are so many times a typical user's noise.
    # The second is for tiny networks, where the cone search is the faster with less.
    least_errors: tuple[float, float] = (100.0, 400.0)

    # These replace the constants of `prices.settings` with the same names. Errors smooth the model,
    # and so allow longer steps.
    first_damping: float = 1.0
    rescaling_exponent: float = 1.0
    new_sets: int = 2
    amplitude_border: float = 0.5


SETTINGS = ScaleSettings()
# The values at which a rule does nothing.
OFF = {"least_errors": (1e300, 1e300)}
