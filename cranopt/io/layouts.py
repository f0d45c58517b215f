"""The axes and conventions of well-known sources of channels."""

import math
from collections.abc import Collection
from typing import NamedTuple

from cranopt._support.axes import Axes
from cranopt._support.notices import warn
from cranopt.io.formats.variables import Variable
from cranopt.io.limits import FileError


class Layout(NamedTuple):
    """`orders` are the axis orders in which the source's arrays get saved, the usual ones first.

    The axes before a bar may come from a cell array, or from a list of variables. `scale_by`
    names the argument that undoes the source's normalisation.
    """

    orders: tuple[str, ...]
    conjugate: bool = False
    scale_by: str | None = None


_SIONNA = "user,rx_antenna,rrh,antenna,time,subcarrier"
_DEEPMIMO = "rx_antenna,antenna,subcarrier"
_QUADRIGA = "rx_antenna,antenna,subcarrier,time"

LAYOUTS = {
    "sionna_phy": Layout((f"draw|{_SIONNA}",)),
    "sionna_rt": Layout((_SIONNA, f"part|{_SIONNA}")),
    # Each path's power is divided by the number of OFDM subcarriers, selected or not.
    "deepmimo": Layout(
        (
            f"user|{_DEEPMIMO}",
            f"rrh|user,{_DEEPMIMO}",
            f"rrh,user|{_DEEPMIMO}",
            f"user,{_DEEPMIMO},time",
            f"rrh|user,{_DEEPMIMO},time",
        ),
        scale_by="fft_size",
    ),
    "quadriga": Layout((_QUADRIGA, f"user,rrh|{_QUADRIGA}")),
    # The gains are divided by the noise power in mW.
    "cell_free_book": Layout(("rrh*antenna,draw,user",), conjugate=True, scale_by="noise_power"),
}


def fit_layout(variable: Variable, layout: Layout, selected: Collection[str]) -> dict[str, int]:
    """Return the name and the length of each axis, and warn if there is a second reading."""
    fits = [fit for order in layout.orders if (fit := _fit(variable, order))]
    if not fits:
        orders = dict.fromkeys(str(Axes(_names(order))) for order in layout.orders)
        raise FileError(
            f"has an array of shape {variable.shape}, but this layout is {' or '.join(orders)}; "
            "if yours differs, set axes too"
        )
    fits = [fit for fit in fits if fit.keys() >= set(selected)] or fits
    chosen, *others = [fit for fit in fits if len(fit) == min(map(len, fits))]
    for other in [each for each in others if _network(each) != _network(chosen)][:1]:
        warn(
            f"an array of shape {variable.shape} is read as {Axes(chosen)}, {_network(chosen)}, "
            f"but may be {Axes(other)}, {_network(other)}; set axes to one of them"
        )
    return chosen


def _names(order: str) -> list[str]:
    return order.replace("|", ",").split(",")


def _fit(variable: Variable, order: str) -> dict[str, int] | None:
    names, shape = _names(order), variable.shape
    if variable.cells:
        if "|" not in order:
            return None
        wanted = len(_names(order.partition("|")[0]))
        outer = [length for cell in variable.cells for length in cell]
        entry = shape[len(outer) :]
        if len(outer) != wanted and all(math.prod(cell) in cell for cell in variable.cells):
            # A row or a column of cells is one axis.
            outer = [math.prod(cell) for cell in variable.cells]
        if len(outer) != wanted:
            return None
        shape = (*outer, *entry)
    if variable.origin == "matlab":
        # MATLAB drops trailing axes of length 1.
        shape += (1,) * (len(names) - len(shape))
    return dict(zip(names, shape, strict=True)) if len(names) == len(shape) else None


def _network(lengths: dict[str, int]) -> str:
    return f"with {lengths.get('user', 1)} user(s) and {lengths.get('rrh', 1)} RRH(s)"
