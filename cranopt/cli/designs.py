"""Read the designs that ``check`` scores."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from cranopt._support.arrays import Complexes
from cranopt._support.notices import warn
from cranopt.cli.catalogue import DESIGN
from cranopt.cli.inputs import as_draws, read_array
from cranopt.cli.settings import Settings
from cranopt.io import load, load_channels
from cranopt.io.archive import is_archive
from cranopt.io.choosing import UnnamedAxesError
from cranopt.io.exports import refuse_export
from cranopt.model.problem import Problem
from cranopt.model.result import Design, Result


def refuse_missing_design(path: Path) -> NoReturn:
    """Say what a file that is no saved result lacks."""
    refuse_export(path)
    raise ValueError(f"{path} holds no design; add a file with beamformers or a result")


def read_designs(
    path: Path, settings: Settings, problems: list[Problem]
) -> tuple[list[Design] | list[Complexes], Result | None]:
    """Return a design or beamformers for each problem, and the saved result if they are its."""
    designs: list[Design] | list[Complexes]
    result = None
    if is_archive(path):
        item = load(path)
        if isinstance(item, Problem):
            raise ValueError(f"{path} holds no design; add a file with beamformers or a result")
        result, design = (item, item.design) if isinstance(item, Result) else (None, item)
        if design is None:
            raise ValueError(f"{path} holds a result without a design")
        designs = [design]
    else:
        try:
            designs = list(_beamformers(path, settings, problems))
        except ValueError as error:
            hint = "the flags for this file are --design-variable, --design-axes and so on"
            raise ValueError(f"{error} ({hint})") from error
    if len(designs) != len(problems):
        flag = "--select" if len(problems) > len(designs) else "--design-select"
        raise ValueError(
            f"{path} holds {len(designs)} draw(s), but the channels have {len(problems)}; name a "
            f"draw axis in both, or pick some, as in {flag} draw=0"
        )
    return designs, result


def _beamformers(path: Path, settings: Settings, problems: list[Problem]) -> Complexes:
    """Return [draw, user, rrh, antenna]. A file without axes may have the channels'."""
    first, arguments = problems[0], dict[str, Any]()
    for name, value in settings.of(DESIGN).items():
        if name.startswith("design_"):
            arguments[name.removeprefix("design_")] = value

    def with_axes(axes: Any) -> dict[str, Any]:
        antennas = first.antennas.tolist() if "*" in str(axes) else None
        return arguments | {"axes": axes, "antennas": antennas}

    if "axes" in arguments or (shared := settings.get("axes")) is None:
        return as_draws(read_array(path, with_axes(arguments.get("axes")), "--design-axes"))
    wanted = (len(problems), *first.channels.shape)
    with suppress(UnnamedAxesError):
        if (beams := as_draws(load_channels(path, **arguments))).shape == wanted:
            return beams
    with suppress(ValueError):
        if (beams := as_draws(load_channels(path, **with_axes(shared)))).shape == wanted:
            warn(
                f"{path} does not state its axes, so it is read with those of the channels; "
                "confirm or change that with --design-axes"
            )
            return beams
    return as_draws(read_array(path, arguments, "--design-axes"))
