"""Write pictures."""

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cranopt._support.atomic import PathLike, as_path, atomic_write, require_writable
from cranopt._support.validate import choice, number

_SUFFIXES = (".png", ".pdf", ".svg")


def save(path: PathLike, picture: Figure | Axes, *, dpi: float = 120.0) -> None:
    """Write a figure, or the figure of some axes, as .png, .pdf or .svg.

    The file replaces an existing one only once it is complete.
    """
    suffix, dpi = _suffix(path), number("dpi", dpi, unlimited=False)
    figure = picture.figure.figure if isinstance(picture, Axes) else picture
    if not isinstance(figure, Figure):
        raise TypeError(f"picture must be a Figure or an Axes, got {type(picture).__name__}")
    # Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with atomic_write(path) as stream, rc_context({"pdf.fonttype": 42}):
        figure.savefig(stream, format=suffix[1:], dpi=dpi)


def require_picture(path: PathLike) -> None:
    """Raise now what `save` would raise about this path."""
    _suffix(path)
    require_writable(path)


def _suffix(path: PathLike) -> str:
    return choice("the suffix of a picture's file", as_path(path).suffix.lower(), _SUFFIXES)
