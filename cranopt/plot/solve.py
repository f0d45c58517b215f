"""The course of a solve, and all its pictures on one page."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cranopt._support.validate import choice
from cranopt.model.result import Result
from cranopt.plot._methods import method_styles
from cranopt.plot._style import (
    GREY,
    LITERAL,
    add_legend,
    add_notice,
    axes_or_new,
    label_axes,
    new_figure,
    objective_label,
    visible,
)
from cranopt.plot.design import fronthaul_load, power_parts
from cranopt.plot.network import network_map

_X_LABELS = {"seconds": "time (s)", "iteration": "iteration"}


def convergence(result: Result, *, x: str = "seconds", ax: Axes | None = None) -> Axes:
    """Draw the proved bound and the best design's objective over the solve.

    Parameters
    ----------
    result
        What `solve` returned.
    x
        "seconds" or "iteration".
    ax
        Where to draw. By default, on a new pyplot figure.
    """
    _require_result(result)
    x, ax, history = choice("x", x, _X_LABELS), axes_or_new(ax), result.history
    # Each stage of a method counts its own iterations.
    steps = np.maximum.accumulate(getattr(history, x))
    handles: list[Artist] = []
    own = method_styles([result.method])[result.method] | {"linestyle": "-"}
    for label, values, look in (
        ("proved bound", history.bound, {"color": GREY, "linestyle": "--", "marker": "_"}),
        ("best design", history.objective, own),
    ):
        if (known := np.isfinite(values)).any():
            style: dict[str, Any] = look | {"markevery": [-1]}
            handles += ax.step(steps[known], values[known], where="post", label=label, **style)
    label_axes(ax, _X_LABELS[x], objective_label(result.objective_name, result.problem.rate_unit))
    if handles:
        ax.set_xlim(left=0)
        add_legend(ax, handles, loc="center left")
    else:
        add_notice(ax, "no design or bound was recorded")
    gap = f", gap {100 * result.gap:,.2f}%" if np.isfinite(result.gap) else ""
    ax.set_title(visible(f"{result.method}: {result.status}{gap}"), **LITERAL)
    return ax


def overview(result: Result) -> Figure:
    """Return a figure with the map, the convergence, the power by part and the fronthaul load."""
    _require_result(result)
    figure = new_figure(11.5, 8.0)
    panels = figure.subplots(2, 2, height_ratios=(3, 2))
    network_map(result, ax=panels[0, 0])
    convergence(result, ax=panels[0, 1])
    power_parts(result, ax=panels[1, 0])
    fronthaul_load(result, ax=panels[1, 1])
    return figure


def _require_result(result: object) -> None:
    if not isinstance(result, Result):
        raise TypeError(f"result must be a Result, got {type(result).__name__}")
