"""Turn files and settings into the library's arguments."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cranopt._support.arrays import Complexes
from cranopt._support.axes import CHANNEL_AXES, DRAW_AXES
from cranopt._support.notices import warn
from cranopt._support.validate import choice
from cranopt.cli.catalogue import DESIGN, FILE, MODEL, POWER, SOLVING
from cranopt.cli.settings import Settings, flag_of
from cranopt.io import load, load_channels
from cranopt.io.archive import is_archive
from cranopt.io.choosing import UnnamedAxesError
from cranopt.io.layouts import LAYOUTS
from cranopt.io.quantities import Context
from cranopt.model.objectives import Objective
from cranopt.model.power import PowerModel
from cranopt.model.presets import preset
from cranopt.model.problem import Problem
from cranopt.model.result import Design, Result

_EXAMPLES = {"noise_power": "--noise=-113dBm", "max_rrh_power": "--max-rrh-power 30dBm"}


def model_arguments(settings: Settings, base: Mapping[str, Any]) -> dict[str, Any]:
    """Return arguments of `Problem`: those of `base`, then the preset's, then the settings."""
    arguments = dict(base)
    rate_unit = settings.get("rate_unit", base.get("rate_unit", "nat"))
    if name := settings.get("preset"):
        arguments |= preset(name, rate_unit=rate_unit)
    context = Context(rate_unit, settings.get("bandwidth", arguments.get("bandwidth")))
    if context.bandwidth is not None and not context.bandwidth > 0:
        raise ValueError(f"bandwidth must be positive, got {context.bandwidth:g}")
    arguments |= settings.of(MODEL, context)
    arguments.pop("preset", None)
    if constants := settings.of(POWER, context):
        arguments["power"] = arguments.get("power", PowerModel.paper()).replace(**constants)
    return arguments


def solve_arguments(settings: Settings) -> dict[str, Any]:
    """Return the arguments of `solve` that are set, but for the objective."""
    arguments = settings.of(SOLVING)
    if "options" in arguments:
        arguments["options"] = method_options(arguments.get("method", "auto"), arguments["options"])
    return arguments


def method_options(method: str, values: Mapping[str, Any]) -> Any:
    """Return a method's typed options."""
    from cranopt.solving.methods import METHODS

    kind = METHODS[choice("method", method, METHODS)].options
    names = [field.name for field in dataclasses.fields(kind)]
    if values and not names:
        raise ValueError(f"method {method!r} has no options, got {', '.join(values)}")
    return kind(**{choice(f"an option of {method}", key, names): values[key] for key in values})


def objective_of(settings: Settings, saved: object = None) -> Objective:
    """Return the objective that is set, or else a saved result's own, or else the default."""
    default = saved.objective_name if isinstance(saved, Result) else Objective.ENERGY_EFFICIENCY
    return Objective(settings.get("objective", default))


def read_problem(path: Path, settings: Settings) -> tuple[Problem, Result | None]:
    """Return the problem of a saved file or a channel file, and the file's result if any."""
    if not is_archive(path):
        arguments = model_arguments(settings, {})
        channels = read_channels(path, settings, arguments)
        return Problem(_one_draw(path, channels, "--select"), **arguments), None
    item = load(path)
    if isinstance(item, Design):
        raise ValueError(f"{path} holds only a design; name a saved problem or result first")
    if unused := [flag_of(name) for name in settings.of(FILE)]:
        warn(f"{path} is a saved problem, so {', '.join(unused)} has no effect")
    problem, result = (item.problem, item) if isinstance(item, Result) else (item, None)
    return Problem(**model_arguments(settings, problem._arguments())), result


def read_channels(path: Path, settings: Settings, model: Mapping[str, Any]) -> Complexes:
    """Return a file's channels for the problem with these arguments; there may be a draw axis."""
    if missing := [example for name, example in _EXAMPLES.items() if name not in model]:
        raise ValueError(
            f"{path} is not a saved problem; to read it as channels, add {' '.join(missing)} "
            "with your own values, or --preset paper"
        )
    arguments = settings.of(FILE) | {"antennas": model.get("antennas")}
    if "layout" in arguments and LAYOUTS[str(arguments["layout"])].scale_by == "noise_power":
        arguments["noise_power"] = model["noise_power"]
    return _read_array(path, arguments, "--axes")


def read_design(path: Path, settings: Settings, problem: Problem) -> Design | Result | Complexes:
    """Return what a saved file holds, or else the beamformers in it."""
    if is_archive(path):
        item = load(path)
        if isinstance(item, Problem):
            raise ValueError(f"{path} holds a problem but no design; add a saved design or result")
        return item
    arguments = {
        name.removeprefix("design_"): value
        for name, value in settings.of(DESIGN).items()
        if name.startswith("design_")
    }
    if "*" in str(arguments.get("axes")):
        arguments["antennas"] = problem.antennas.tolist()
    try:
        return _one_draw(path, _read_array(path, arguments, "--design-axes"), "--design-select")
    except ValueError as error:
        hint = "the flags for this file are --design-variable, --design-axes and so on"
        raise ValueError(f"{error} ({hint})") from error


def _read_array(path: Path, arguments: dict[str, Any], axes_flag: str) -> Complexes:
    try:
        return load_channels(path, **arguments)
    except UnnamedAxesError as error:
        if len(error.shape) != len(CHANNEL_AXES):
            raise
        users, rrhs, antennas = error.shape
    warn(
        f"{path} does not state its axes, so it is read as {','.join(CHANNEL_AXES)}: {users} "
        f"users and {rrhs} RRHs of {antennas} antennas; confirm or change that with {axes_flag}"
    )
    return load_channels(path, **arguments, axes=CHANNEL_AXES)


def _one_draw(path: Path, array: Complexes, select_flag: str) -> Complexes:
    if array.ndim == len(DRAW_AXES) and len(array) > 1:
        raise ValueError(f"{path} holds {len(array)} draws; pick one, as in {select_flag} draw=0")
    return array.reshape(array.shape[-3:])
