"""Published sets of parameters, as arguments of `Problem`."""

import math
from typing import Any

from cranopt._support.validate import choice
from cranopt.model.power import NATS_PER_UNIT, PAPER_BANDWIDTH, PowerModel

# The noise in W, the fronthaul capacity and the minimum rate in nat/s/Hz.
PRESETS = {
    "paper": (10**-14.3, 10.0, 1.0),
    "authors_code": (10**-13.4, 30.0, math.log(2)),
}


def preset(name: str = "paper", *, rate_unit: str = "nat") -> dict[str, Any]:
    """Return the arguments of `Problem`, but for the channels, of a published scenario.

    Parameters
    ----------
    name
        "paper" is the small network of Nguyen, Vu, Juntti and Tran (2018). "authors_code" is
        the program that they published with it: more noise, more fronthaul, a lower minimum rate.
    rate_unit
        The rates and the processing power are converted, so the network stays the same.

    Examples
    --------
    >>> problem = cranopt.random_problem(**preset("authors_code", rate_unit="bit"))
    >>> problem.min_rate
    array([1., 1., 1., 1.])
    """
    noise_power, capacity, min_rate = PRESETS[choice("preset", name, PRESETS)]
    nats = NATS_PER_UNIT[choice("rate_unit", rate_unit, NATS_PER_UNIT)]
    return {
        "noise_power": noise_power,
        "max_rrh_power": 1.0,
        "fronthaul_capacity": capacity / nats,
        "min_rate": min_rate / nats,
        "rate_unit": rate_unit,
        "power": PowerModel.paper(rate_unit=rate_unit),
        "bandwidth": PAPER_BANDWIDTH,
    }
