"""The map of a network: its RRHs, its users and the links between them."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import ArrayLike

from cranopt._support.arrays import Bools, Floats
from cranopt.model.problem import Problem
from cranopt.model.result import Design, Result
from cranopt.plot._style import (
    COLOURS,
    GREY,
    add_legend,
    axes_or_new,
    label_axes,
    move_legend_below,
)
from cranopt.plot.design import scored

# Beyond this many users, their numbers would hide the map.
_MOST_NUMBERED = 30
_RRH, _USER = COLOURS[0], COLOURS[1]


def network_map(
    source: Result | Problem, design: Design | ArrayLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the RRHs, active or asleep, the users, and the links.

    A link is wider the more of its user's radiated power it has. A problem without a `geometry`
    is drawn as a row of RRHs above a row of users.

    Parameters
    ----------
    source
        A result, or a problem.
    design
        A design or beamformers, as `check` takes them. By default, the result's own.
    ax
        Where to draw. By default, on a new pyplot figure.
    """
    problem, report = scored(source, design)
    is_new, ax = ax is None, axes_or_new(ax)
    rrhs, users = _lay_out(ax, problem)
    if report is None:
        handles = _mark(ax, rrhs, "RRH", "^", _RRH) + _mark(ax, users, "user", "o", _USER)
    else:
        active, served = report.design.active, report.design.rates > 0
        handles = [
            *_mark(ax, rrhs[active], "active RRH", "^", _RRH),
            *_mark(ax, rrhs[~active], "sleeping RRH", "^", GREY, hollow=True),
            *_mark(ax, users[served], "user", "o", _USER),
            *_mark(ax, users[~served], "unserved user", "o", _USER, hollow=True),
            *_draw_links(ax, rrhs, users, report.design),
        ]
        ax.set_title(
            f"{active.sum()} of {problem.rrhs} RRHs active, {report.design.links.sum()} of "
            f"{problem.allowed_links.sum()} links{'' if report.feasible else ': NOT feasible'}"
        )
    if max(problem.users, problem.rrhs) <= _MOST_NUMBERED:
        _number(ax, rrhs, _RRH, offset=(8, 4))
        _number(ax, users, _USER, offset=(5, -9))
    ax.autoscale_view()
    add_legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, labelspacing=1)
    if is_new:
        move_legend_below(ax)
    return ax


def _lay_out(ax: Axes, problem: Problem) -> tuple[Floats, Floats]:
    """Prepare the axes, and return where the RRHs and the users stand."""
    if problem.geometry is None:
        ax.set_axis_off()
        ax.margins(0.1)
        return _row(problem.rrhs, height=1.0), _row(problem.users, height=0.0)
    label_axes(ax, "east (m)", "north (m)", grid=False)
    ax.set_aspect("equal", adjustable="datalim")
    _draw_cells(ax, problem.geometry.rrh_positions)
    return problem.geometry.rrh_positions, problem.geometry.user_positions


def _row(count: int, height: float) -> Floats:
    return np.column_stack([(np.arange(count) + 0.5) / count, np.full(count, height)])


def _draw_cells(ax: Axes, positions: Floats) -> None:
    """Draw hexagons if the sites are on a hexagonal lattice with rows running east."""
    if len(positions) < 3:
        return
    offsets = positions - positions[0]
    spacing = np.hypot(*offsets[1:].T).min()
    if not 0 < spacing < np.inf:
        return
    rows = offsets[:, 1] / (spacing * np.sqrt(3) / 2)
    lattice = np.stack([rows, offsets[:, 0] / spacing - rows / 2])
    if rows.any() and np.allclose(lattice, lattice.round(), atol=1e-6):
        angles = np.pi / 6 + np.pi / 3 * np.arange(6)
        corners = spacing / np.sqrt(3) * np.column_stack([np.cos(angles), np.sin(angles)])
        cells = list(positions[:, None] + corners)
        ax.add_collection(PolyCollection(cells, facecolors="#F4F6F8", edgecolors="#D0D5DA"))


def _mark(
    ax: Axes, positions: Floats, label: str, marker: str, colour: str, *, hollow: bool = False
) -> list[Artist]:
    if not len(positions):
        return []
    size, face = 130 if marker == "^" else 32, "white" if hollow else colour
    x, y = positions.T
    return [ax.scatter(x, y, size, face, marker=marker, edgecolors=colour, label=label, zorder=3)]


def _draw_links(ax: Axes, rrhs: Floats, users: Floats, design: Design) -> list[Artist]:
    links: Bools = design.links
    if not links.any():
        return []
    with np.errstate(all="ignore"):
        power = (np.abs(design.beamformers) ** 2).sum(axis=2)
        share = np.nan_to_num(power / power.sum(axis=1, keepdims=True))[links]
    user, rrh = np.nonzero(links)
    segments = list(np.stack([users[user], rrhs[rrh]], axis=1))
    lines = LineCollection(
        segments, linewidths=0.4 + 2.2 * share, colors=_RRH, alpha=0.55, label="link", zorder=2
    )
    return [ax.add_collection(lines)]


def _number(ax: Axes, positions: Floats, colour: str, offset: tuple[float, float]) -> None:
    for index, (x, y) in enumerate(positions):
        ax.annotate(
            str(index), (x, y), offset, textcoords="offset points", color=colour, fontsize="small"
        )
