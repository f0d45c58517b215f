"""`load_channels`: from another tool's file to an array [user, rrh, antenna]."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cranopt._support.arrays import Complexes
from cranopt._support.atomic import PathLike, as_path
from cranopt._support.axes import CHANNEL_AXES, Axes
from cranopt._support.validate import choice, count, one_each, quantity
from cranopt.io.axes import arrange, fit_shape, parse_axes
from cranopt.io.formats import open_variables
from cranopt.io.formats.variables import Variable, pair, stack
from cranopt.io.layouts import LAYOUTS, Layout
from cranopt.io.limits import FileError, naming

_MOST_LISTED = 20
_EXAMPLE_AXES = {
    1: "'antenna' or 'user'",
    2: "'user,rrh*antenna', 'rrh*antenna,user', 'user,antenna' or 'user,rrh'",
    3: "'user,rrh,antenna', 'antenna,rrh,user' or 'rrh*antenna,draw,user'",
    4: "'draw,user,rrh,antenna' or 'antenna,rrh,user,subcarrier'",
}


class UnnamedAxesError(ValueError):
    """The order of an array's axes has to be given."""

    def __init__(self, message: str, shape: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.shape = shape


def load_channels(
    path: PathLike,
    variable: str | Sequence[str] | None = None,
    *,
    axes: str | Sequence[str] | None = None,
    layout: str | None = None,
    conjugate: bool = False,
    imaginary: str | Sequence[str] | None = None,
    antennas: int | Sequence[int] | None = None,
    select: Mapping[str, int | Sequence[int] | slice] | None = None,
    noise_power: ArrayLike | None = None,
    fft_size: int | None = None,
) -> Complexes:
    """Read channels from a NumPy, MATLAB, Octave, HDF5 or CSV file. Nothing is unpickled.

    Parameters
    ----------
    path
        The format is recognised by content, not by suffix.
    variable
        Needed if the file holds several arrays. A field is "data.H". A cell array, or a list of
        names, adds leading axes.
    axes
        The file's axes as its author sees them: "user", "rrh", "antenna", "draw", "subcarrier",
        "time", "rx_antenna" and "part" (real, imaginary). In a stacked axis, such as
        "rrh*antenna", the first name changes slowest. An axis left out has length 1. Only a 3-D
        NumPy array has a default, [user, rrh, antenna].
    layout
        In place of `axes`: "sionna_phy", "sionna_rt", "deepmimo", "quadriga" or
        "cell_free_book". It also converts the source's units and convention.
    conjugate
        True if a user receives ``h^H w`` in the file's convention.
    imaginary
        The variable with the imaginary parts, if `variable` has only the real ones.
    antennas
        How many antennas an RRH has, or each RRH; it splits a stacked axis.
    select
        Indices from 0 by axis, such as ``{"subcarrier": 12, "user": [0, 4, 7]}``.
    noise_power
        For "cell_free_book": the noise power, in W, that the problem will have.
    fft_size
        For "deepmimo": the total number of OFDM subcarriers, by which it divides the gains.

    Returns
    -------
    numpy.ndarray
        Complex [user, rrh, antenna], or [draw, user, rrh, antenna] if a draw axis is left.

    Raises
    ------
    ValueError
        If the file is ambiguous, with the choices; or truncated, damaged or too large.

    Examples
    --------
    >>> np.save("channels.npy", np.ones((6, 4)))
    >>> load_channels("channels.npy", axes=("rrh*antenna", "user"), antennas=2).shape
    (4, 3, 2)
    """
    path = as_path(path)
    names = None if axes is None else parse_axes(axes)
    source = None if layout is None else LAYOUTS[choice("layout", layout, LAYOUTS)]
    if not isinstance(conjugate, bool | np.bool_):
        raise TypeError(f"conjugate must be True or False, got {conjugate!r}")
    if source is not None and source.conjugate and conjugate:
        raise ValueError(f"layout {layout!r} already conjugates; leave conjugate out")
    if select is not None and not isinstance(select, Mapping):
        raise TypeError(f"select must be a mapping such as {{'subcarrier': 0}}, got {select!r}")
    counts = None
    if antennas is not None:
        counts = [count("antennas", each) for each in np.ravel(antennas).tolist() or [0]]
    gain = _power_gain(layout, source, noise_power=noise_power, fft_size=fft_size)

    with reading(path) as variables:
        chosen = choose(variables, variable)
        if imaginary is not None:
            chosen = _with_imaginary(chosen, choose(variables, imaginary, "imaginary"))
        names = names or _own_axes(chosen, source)
        shape = fit_shape(chosen, names)
        array = arrange(chosen.read().reshape(shape), names, counts, select or {})
        with np.errstate(all="ignore"):
            channels = np.array(array, dtype=np.complex128, order="C")
        for index in np.argwhere(~np.isfinite(channels))[:1].tolist():
            raise FileError(
                f"has {channels[*index]} at {index} of {CHANNEL_AXES}; write 0 for a blocked path"
            )
    if gain is not None:
        channels *= np.sqrt(one_each("noise_power", gain, channels.shape[-3], "user"))[
            :, None, None
        ]
    return channels.conj() if conjugate or (source and source.conjugate) else channels


@contextmanager
def reading(path: Path) -> Iterator[dict[str, Variable]]:
    """Give a file's variables, and put its name before whatever is wrong with it."""
    try:
        with naming(path), open_variables(path) as variables:
            yield variables
    except UnnamedAxesError as error:
        raise UnnamedAxesError(f"{path} {error}", error.shape) from None


def choose(variables: dict[str, Variable], name: object, argument: str = "variable") -> Variable:
    """Return the named variable, or else the only array."""
    if isinstance(name, list | tuple) and name:
        chosen = stack((len(name),), [choose(variables, each, argument) for each in name])
    elif name is None:
        return _only_array(variables)
    elif not isinstance(name, str):
        raise TypeError(f"{argument} must be a name or a list of names, got {name!r}")
    elif found := variables.get(name) or variables.get(name.strip("/").replace("/", ".")):
        chosen = found
    else:
        close = get_close_matches(name, variables, n=1)
        raise FileError(
            f"has no {argument} {name!r}; it holds {_listing(variables)}"
            + (f"; did you mean {close[0]!r}?" if close else "")
        )
    if chosen.refusal:
        raise FileError(f"cannot give {name!r}, which {chosen.refusal}")
    return chosen


def _only_array(variables: dict[str, Variable]) -> Variable:
    numbers = {name: each for name, each in variables.items() if not each.refusal}
    arrays = {name: each for name, each in numbers.items() if math.prod(each.shape) > 1} or numbers
    # What cannot be read may still be the channels, so it counts as a choice.
    hidden = {name: each for name, each in variables.items() if each.may_hide_numbers}
    if not arrays:
        raise FileError(f"holds no array of numbers: {_listing(variables) or 'it has no variable'}")
    if len(arrays) > 1 or hidden:
        raise FileError(
            f"holds several variables: {_listing(arrays | hidden)}; set variable to one of them "
            "(and imaginary to another, if the parts are split)"
        )
    return next(iter(arrays.values()))


def _listing(variables: dict[str, Variable]) -> str:
    entries = [
        f"{name!r} ({each.refusal})" if each.refusal else f"{name!r} {each.shape}"
        for name, each in variables.items()
    ]
    rest = len(entries) - _MOST_LISTED
    return ", ".join(entries[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def _with_imaginary(real: Variable, imaginary: Variable) -> Variable:
    if real.shape != imaginary.shape:
        raise ValueError(f"imaginary must have the shape {real.shape}, got {imaginary.shape}")
    return pair(real, imaginary)


def _own_axes(variable: Variable, source: Layout | None) -> tuple[str, ...]:
    """Return the axes that the layout or the file states."""
    shape = variable.shape
    if source is not None:
        orders = [parse_axes(order) for order in source.orders]
        # MATLAB drops trailing axes of length 1, so there the first order that is long enough fits.
        for order in orders[variable.in_cells and len(orders) > 1 :]:
            if len(order) == len(shape) or (
                variable.origin == "matlab" and len(order) > len(shape)
            ):
                return order
        wanted = " or ".join(str(Axes(order)) for order in orders)
        raise FileError(f"has an array of shape {shape}, but this layout is {wanted}")
    if variable.axes is not None:
        return variable.axes
    if variable.origin == "numpy" and len(shape) == len(CHANNEL_AXES):
        return CHANNEL_AXES
    such_as = f", such as {_EXAMPLE_AXES[len(shape)]}" if len(shape) in _EXAMPLE_AXES else ""
    raise UnnamedAxesError(
        f"has an array of shape {shape}, whose order it does not state; set axes to their "
        f"names{such_as}, or layout to one of {', '.join(LAYOUTS)}",
        shape,
    )


def _power_gain(layout: str | None, source: Layout | None, **given: Any) -> Any:
    """Return the factor on the power gains that undoes the layout's normalisation, or None."""
    needed = source.scale_by if source else None
    for name, value in given.items():
        if value is not None and name != needed:
            owner = next(each for each in LAYOUTS if LAYOUTS[each].scale_by == name)
            raise ValueError(f"{name} applies only to layout {owner!r}; leave it out")
    if needed == "fft_size":
        if given[needed] is None:
            raise ValueError(
                f"layout {layout!r} needs fft_size: DeepMIMO divides each power gain by its total "
                "number of OFDM subcarriers (512 unless you changed it), which the file omits"
            )
        return count(needed, given[needed])
    if needed == "noise_power":
        if given[needed] is None:
            raise ValueError(
                f"layout {layout!r} needs noise_power, since its gains are divided by the noise; "
                "give the same value, in W, here and to the problem"
            )
        return 1e3 * quantity(needed, given[needed], positive=True)
    return None
