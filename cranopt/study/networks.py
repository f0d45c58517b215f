"""The problems of a study: shared arguments, the grid's points, and the draws."""

import dataclasses
import inspect
import itertools
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cranopt._support.axes import DRAW_AXES
from cranopt._support.validate import choice, count
from cranopt.model.power import PowerModel
from cranopt.model.problem import Problem
from cranopt.scenarios.hexagonal import PAPER_ARGUMENTS, random_problem

# Flat arguments of `random_problem`, `Problem` and `PowerModel`, as values that JSON can hold.
Arguments: TypeAlias = dict[str, Any]
Grid: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]]

_SIZES = ("rrhs", "users")
_POWER = tuple(field.name for field in dataclasses.fields(PowerModel))
_PROBLEM = tuple(
    field.name
    for field in dataclasses.fields(Problem)
    if field.init and field.name not in ("channels", "geometry")
)
_RANDOM_DEFAULTS = {"rrhs": 3, "users": 4, "antennas": 2, **PAPER_ARGUMENTS}
_MOST_POINTS = 100_000


def plain(value: Any) -> Any:
    """Turn arrays, tuples and NumPy's scalars into lists and Python's scalars."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: plain(entry) for name, entry in value.items()}
    return [plain(entry) for entry in value] if isinstance(value, list | tuple | range) else value


def identity(point: Arguments) -> tuple[Any, ...]:
    """Return a hashable key, under which 5 and 5.0 are the same value."""

    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    return tuple((name, frozen(point[name])) for name in sorted(point))


def without_defaults(arguments: Arguments) -> Arguments:
    """Drop what `Problem` would assume anyway, so that a new argument changes no stored study."""
    parameters = inspect.signature(Problem).parameters
    return {
        name: value
        for name, value in arguments.items()
        if name not in parameters or value != parameters[name].default
    }


def _flatten(owner: str, given: Mapping[str, Any], *, random: bool) -> Arguments:
    names = (*_SIZES * random, *_PROBLEM, *_POWER)
    flat = {}
    for name, value in given.items():
        if name in _SIZES and not random:
            raise ValueError(f"{owner} sets {name}, which the channels fix; slice the channels")
        flat[choice(f"each name in {owner}", name, names)] = plain(value)
    if (power := flat.pop("power", None)) is None:
        return flat
    if not isinstance(power, PowerModel):
        raise TypeError(f"power in {owner} must be a PowerModel, got {type(power).__name__}")
    return dict(plain(dataclasses.asdict(power))) | flat


def shared_arguments(network: object, varied: Arguments, *, random: bool) -> Arguments:
    """Return the arguments that all points share, with the defaults written out."""
    if isinstance(network, Problem) and not random:
        network = {name: value for name, value in network._arguments().items() if name in _PROBLEM}
    if not isinstance(network, Mapping | None):
        raise TypeError(
            "network must be a dict of arguments, such as {'rrhs': 3, 'users': 4}, or a Problem "
            f"with channels= beside it, got {type(network).__name__}"
        )
    arguments: Arguments = plain(dataclasses.asdict(PowerModel.paper())) | {"rate_unit": "nat"}
    arguments |= _RANDOM_DEFAULTS if random else {}
    arguments |= _flatten("network", network or {}, random=random)
    for name in ("noise_power", "max_rrh_power"):
        if name not in arguments | varied:
            raise ValueError(f"your own channels need {name}, in W; set it in network or grid")
    return {
        name: value for name, value in arguments.items() if name not in varied and value is not None
    }


def cross(axes: Mapping[str, Sequence[Any]]) -> list[Arguments]:
    """Return every combination of the axes' values, unless there are too many to list."""
    if (size := math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise ValueError(
            f"grid is too large: {size:,} points, and the limit is {_MOST_POINTS:,}; "
            "vary fewer values"
        )
    return [dict(zip(axes, each, strict=True)) for each in itertools.product(*axes.values())]


def grid_points(grid: Grid | None, *, random: bool) -> list[Arguments]:
    """Return the points: the product of a dict's lists, or the entries of a list of dicts."""
    if grid is None or isinstance(grid, Mapping):
        axes = {name: plain(values) for name, values in (grid or {}).items()}
        for name, values in axes.items():
            if not isinstance(values, list) or not values:
                raise ValueError(
                    f"grid[{name!r}] must be a list of one value or more, got {values!r}; "
                    "a value that does not vary belongs in network"
                )
        grid = cross(axes)
    if not (isinstance(grid, Sequence) and grid and all(isinstance(p, Mapping) for p in grid)):
        raise TypeError(
            f"grid must be a dict of lists, or a list of dicts, got {reprlib.repr(grid)}"
        )
    points = [_flatten("grid", point, random=random) for point in grid]
    for point in points:
        if point.keys() != points[0].keys():
            raise ValueError(
                f"every point of grid must set the same names, got {list(points[0])} and "
                f"{list(point)}"
            )
    if "rate_unit" in points[0]:
        raise ValueError("grid cannot vary rate_unit, as rows share one unit; set it in network")
    return points


def check_points(
    shared: Arguments, points: list[Arguments], seed: int, channels: NDArray[Any] | None
) -> None:
    """Build the first draw of every point, so that bad input stops a study before it starts."""
    seen = set()
    for point in points:
        try:
            build_problem(shared | point, seed, 0, None if channels is None else channels[0])
        except (TypeError, ValueError) as error:
            if not point:
                raise
            raise type(error)(f"at the grid point {point}: {error}") from None
        if identity(point) in seen:
            raise ValueError(f"grid has the point {point} twice; remove one")
        seen.add(identity(point))


def own_draws(channels: ArrayLike, draws: int | None) -> NDArray[Any]:
    """Return the first `draws` of the user's channels, without copying them."""
    array = np.asarray(channels)
    if array.ndim != len(DRAW_AXES) or array.size == 0 or array.dtype.kind not in "iufc":
        raise ValueError(
            f"channels must be complex {DRAW_AXES}, got {array.dtype} of shape {array.shape}"
        )
    if draws is not None and count("draws", draws) > len(array):
        raise ValueError(f"draws is {draws}, but channels holds only {len(array)}; leave draws out")
    for draw, entry in enumerate(array[:draws]):
        if not np.isfinite(entry).all():
            raise ValueError(f"channels[{draw}] holds NaN or inf; use 0 for a blocked path")
    return array[:draws]


def build_problem(
    arguments: Arguments, seed: int, draw: int, channels: NDArray[Any] | None
) -> Problem:
    """Return one draw's problem: on these channels, or else on the random ones of its number."""
    power = PowerModel(**{name: arguments[name] for name in _POWER if name in arguments})
    others = {name: value for name, value in arguments.items() if name not in _POWER}
    if channels is None:
        return random_problem(seed=(seed, draw), power=power, **others)
    return Problem(channels, power=power, **others)
