"""The one list of what defines a network, by name and with defaults.

Checkpoints, labels and `Solver` read a problem through this list, so a new field reaches them all,
and a file from before that field stands for its default. A field that differs from its default is
a switch in use.
"""

import math
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from cranopt.model.problem import Problem


class Field(NamedTuple):
    """A field of a network.

    ``default`` is the value that changes nothing; a field without one is REQUIRED. ``attribute``
    leads from the problem to the value, if that is not under the field's own name.
    """

    default: Any
    attribute: str | None = None


REQUIRED = object()

FIELDS = {
    "channels": Field(REQUIRED),
    "noise_power": Field(REQUIRED),
    "antennas": Field(REQUIRED),
    "nats_per_unit": Field(REQUIRED),
    "max_rrh_power": Field(math.inf),
    "max_antenna_power": Field(math.inf),
    "fronthaul_capacity": Field(math.inf),
    "min_rate": Field(0.0),
    "allowed_links": Field(True),
    "weights": Field(1.0),
    "dynamic_amplifier": Field(False, "rrh_power.dynamic"),
    "max_efficiency": Field(REQUIRED, "rrh_power.max_efficiency"),
    "amplifier_rating": Field(REQUIRED, "rrh_power.rating"),
    "active_power": Field(REQUIRED, "rrh_power.active"),
    "sleep_power": Field(REQUIRED, "rrh_power.sleep"),
    "fixed_power": Field(REQUIRED, "rrh_power.fixed"),
    "processing_power": Field(0.0, "rrh_power.processing"),
}
SWITCHES = tuple(name for name, field in FIELDS.items() if field.default is not REQUIRED)


def value_of(problem: Problem, name: str) -> Any:
    """Return a field, with one entry for each user or RRH where it may differ between them."""
    return attrgetter(FIELDS[name].attribute or name)(problem)


def values_of(problem: Problem) -> dict[str, Any]:
    """Return the fields by name, less the switches that are not in use."""
    values = {name: value_of(problem, name) for name in FIELDS}
    return {name: value for name, value in values.items() if not _is_default(name, value)}


def switches_in_use(problem: Problem, among: Iterable[str] = SWITCHES) -> list[str]:
    """Return those switches that differ from their defaults."""
    return [name for name in among if not _is_default(name, value_of(problem, name))]


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """Return the names in which two results of `values_of` differ."""
    names = dict.fromkeys([*first, *second])
    return [name for name in names if not np.array_equal(first.get(name), second.get(name))]


def _is_default(name: str, value: Any) -> bool:
    default = FIELDS[name].default
    if default is REQUIRED:
        return False
    return value is default or (default is not None and bool(np.all(value == default)))
