"""Read the protected channels and the channel errors from files, as the channels are read."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cranopt._support.arrays import Complexes, Floats
from cranopt._support.axes import CHANNEL_AXES, DRAW_AXES, LINK_AXES
from cranopt.cli.settings import Settings
from cranopt.io import load_channels
from cranopt.io.axes import names_in, parse_axes
from cranopt.io.choosing import UnnamedAxesError
from cranopt.io.layouts import LAYOUTS

# `load_channels` arranges protected receivers as if they were users, and their rows as draws.
_PROTECTED_NAMES = {"receiver": "user", "row": "draw"}
_PROTECTED_ORDERS = (LINK_AXES, CHANNEL_AXES, ("user", "draw", "rrh", "antenna"))
_ERROR_ORDERS = (LINK_AXES, CHANNEL_AXES)


def read_side_files(settings: Settings, model: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arrays for those arguments of `Problem` that still are paths."""
    readers = {"protected_channels": _protected_channels, "channel_error": _channel_error}
    return {
        name: read(model[name], settings, model.get("antennas"))
        for name, read in readers.items()
        if isinstance(model.get(name), Path)
    }


def _protected_channels(path: Path, settings: Settings, antennas: Any) -> Complexes:
    """Return [receiver, row, rrh, antenna] or [receiver, rrh, antenna]."""
    if (axes := settings.get("protected_axes")) is not None:
        text = axes if isinstance(axes, str) else ",".join(axes)
        axes = re.sub(r"\w+", lambda name: _PROTECTED_NAMES.get(name[0], name[0]), text)
    select = settings.get("select", {})
    select = {name: at for name, at in select.items() if name not in ("user", "draw")}
    array = _read(path, "protected", settings, axes, _PROTECTED_ORDERS, antennas, select)
    layout = LAYOUTS.get(settings.get("layout"))
    if settings.get("conjugate") or (layout is not None and layout.conjugate):
        array = array.conj()
    return array.swapaxes(0, 1) if array.ndim == len(DRAW_AXES) else array


def _channel_error(path: Path, settings: Settings, antennas: Any) -> Floats:
    """Return [user, rrh] or [user, rrh, antenna]; with a draw axis, always all four."""
    axes, select = settings.get("error_axes"), settings.get("select", {})
    array = _read(path, "error", settings, axes, _ERROR_ORDERS, antennas, select)
    if array.imag.any():
        raise ValueError(f"{path} has complex numbers, but --channel-error takes variances")
    return without_single_antenna(array.real) if array.ndim == len(CHANNEL_AXES) else array.real


def without_single_antenna(variances: Floats) -> Floats:
    """Return [user, rrh] if there is one variance per link, which then holds for its antennas."""
    return variances[:, :, 0] if variances.shape[-1] == 1 else variances


def _read(
    path: Path,
    prefix: str,
    settings: Settings,
    axes: Any,
    orders: tuple[tuple[str, ...], ...],
    antennas: Any,
    select: Mapping[str, Any],
) -> Complexes:
    """Read in the given axes, or else the file's own or the library's; select where they apply."""
    variable = settings.get(f"{prefix}_variable")

    def read(names: Any) -> Complexes:
        present = names_in(parse_axes(names)) if names else LINK_AXES
        return load_channels(
            path,
            variable,
            axes=names,
            antennas=antennas if "*" in str(names) else None,
            select={name: at for name, at in select.items() if name in present},
        )

    try:
        try:
            return read(axes)
        except UnnamedAxesError as error:
            for order in orders:
                if len(order) == len(error.shape):
                    return read(order)
            raise
    except ValueError as error:
        hint = f"the flags for this file are --{prefix}-variable and --{prefix}-axes"
        raise ValueError(f"{error} ({hint})") from error
