"""A study's curves and distributions."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cranopt._support.arrays import Floats
from cranopt._support.validate import choice
from cranopt.plot._results import Results
from cranopt.plot._style import (
    LITERAL,
    add_legend,
    add_notice,
    axes_or_new,
    label_axes,
    line_style,
    new_figure,
    objective_label,
    visible,
)

_NO_COMMON_DRAW = "no draw is feasible for every method"
# Values that span this factor get a logarithmic axis.
_WIDE_RANGE = 100.0


def curves(
    results: Results,
    x: str | None = None,
    y: str = "objective",
    *,
    methods: Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's mean over a parameter of the grid, with its 95% confidence interval.

    The means use the draws that are feasible for all the methods shown. The legend says how many
    those are, and gives the outage of each method that has any.

    Parameters
    ----------
    results
        What `sweep` returned.
    x
        A name in the grid; by default, the first that varies. Where others vary independently,
        each of their values gets its own curves.
    y
        A numeric column of ``results.rows``.
    methods
        The labels to show; by default, all.
    where
        Use only the points with these values, such as ``{"users": 4}``.
    ax
        Where to draw. By default, on a new pyplot figure.
    """
    methods, points = _selection(results, methods, where)
    names = list(results.points[points[0]])
    if not names:
        raise ValueError("results has no grid, so there is no curve; use cdf, or sweep a grid")
    varying = _varying(results, points)
    x = (varying or names)[0] if x is None else choice("x", x, names)
    summary, ax = results.summary(y, methods=methods), axes_or_new(ax)
    places = _place(ax, [results.points[point][x] for point in points])
    # Parameters that move together with x belong to the same curve.
    others = [name for name in varying if name != x] if len(set(places)) < len(places) else []
    families: dict[str, list[tuple[float, int]]] = {}
    for place, point in sorted(zip(places, points, strict=True)):
        family = "".join(f", {name}={_text(results.points[point][name])}" for name in others)
        families.setdefault(family, []).append((place, point))

    handles: list[Artist] = []
    for method in methods:
        rows = summary.where(method=method)
        for family, members in families.items():
            across, at = (list(each) for each in zip(*members, strict=True))
            label = _with_outage(f"{method}{family}", rows["outage"][at])
            style = line_style(len(handles))
            handles += ax.plot(across, rows["mean"][at], label=label, **style)
            low, high = rows["low"][at], rows["high"][at]
            ax.fill_between(across, low, high, color=style["color"], alpha=0.12, linewidth=0)
    common = summary.where(method=methods[0])["common"][points]
    counts = f"{common.min()}" + (f" to {common.max()}" if np.ptp(common) else "")
    label_axes(ax, _label(results, x), _label(results, y))
    add_legend(ax, handles, title=f"{counts} of {results.draws} draws", title_fontsize="small")
    if not common.any():
        add_notice(ax, _NO_COMMON_DRAW)
    return ax


def cdf(
    results: Results,
    y: str = "objective",
    *,
    relative_to: str | None = None,
    methods: Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's distribution over the draws, pooled over the selected points.

    It uses the draws that are feasible for all the methods shown, as `curves` does, and takes
    the same arguments.

    Parameters
    ----------
    relative_to
        A method's label: divide by that method's value on the same draw. For the objective, a
        band reaches to the ratio to its bound, so the ratio to the optimum lies in the band.
    """
    shown, points = _selection(results, methods, where)
    compared = list(shown)
    if relative_to is not None:
        compared.append(choice("relative_to", relative_to, results.methods))
        if methods is None and len(shown) > 1:
            shown.remove(relative_to)

    def values(column: str, method: str) -> Floats:
        return np.asarray(results.values(column)[points, :, results.methods.index(method)])

    common = ~np.isnan(sum(values("objective", method) for method in compared))
    scale, far = np.ones(common.sum()), None
    if relative_to is not None:
        scale = values(y, relative_to)[common]
        far = values("bound", relative_to)[common] if y == "objective" else None
    ax, shares = axes_or_new(ax), np.linspace(0.0, 1.0, common.sum() + 1)
    summary = results.summary(y, methods=shown)
    handles: list[Artist] = []
    for index, method in enumerate(shown):
        label = _with_outage(method, summary.where(method=method)["outage"][points])
        style, own = line_style(index, marker=None), values(y, method)[common]
        steps = _sorted_ratios(own, scale)
        handles += ax.step(steps, shares, where="post", label=label, **style)
        if far is not None:
            band: dict[str, Any] = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
            ax.fill_betweenx(shares, steps, _sorted_ratios(own, far), step="pre", **band)
    ratio = f"{y.replace('_', ' ')} over that of {relative_to}"
    label_axes(ax, _label(results, y) if relative_to is None else ratio, "share of the draws")
    pooled = f" at {len(points)} points" if len(points) > 1 else ""
    title = f"{common.sum()} of {common.size} draws{pooled}"
    add_legend(ax, handles, title=title, title_fontsize="small")
    if not common.any():
        add_notice(ax, _NO_COMMON_DRAW)
    return ax


def study_overview(results: Results) -> Figure:
    """Return a figure with the objective's `curves`, if the grid varies, and its `cdf`."""
    _, points = _selection(results, None, None)
    if not _varying(results, points):
        figure = new_figure()
        cdf(results, ax=figure.subplots())
        return figure
    figure = new_figure(11.5, 4.5)
    left, right = figure.subplots(1, 2)
    curves(results, ax=left)
    cdf(results, ax=right)
    return figure


def _selection(
    results: Results, methods: Sequence[str] | None, where: Mapping[str, Any] | None
) -> tuple[list[str], list[int]]:
    """Return the labels and the indices of the points that the arguments choose."""
    if not isinstance(results, Results):
        raise TypeError(f"results must be what sweep returns, got {type(results).__name__}")
    labels = [methods] if isinstance(methods, str) else methods
    labels = results.methods if labels is None else labels
    if not len(labels):
        raise ValueError("methods is empty; name at least one, or leave it out")
    points = list(range(len(results.points)))
    for name, value in (where or {}).items():
        if name not in results.points[0]:
            known = ", ".join(results.points[0]) or "none"
            raise ValueError(f"where has {name!r}, but the grid's names are: {known}")
        present = [results.points[point][name] for point in points]
        points = [at for at, has in zip(points, present, strict=True) if np.array_equal(has, value)]
        if not points:
            known = ", ".join(dict.fromkeys(map(_text, present)))
            raise ValueError(f"where asks for {name}={value!r}, but the grid has {known}")
    return [choice("methods", each, results.methods) for each in dict.fromkeys(labels)], points


def _varying(results: Results, points: list[int]) -> list[str]:
    return [
        name
        for name in results.points[points[0]]
        if len({repr(results.points[point][name]) for point in points}) > 1
    ]


def _place(ax: Axes, values: list[Any]) -> list[float]:
    """Return where the values stand. Unless all are finite numbers, they are categories."""
    if all(isinstance(value, Real) and math.isfinite(value) for value in values):
        if 0 < _WIDE_RANGE * min(values) <= max(values):
            ax.set_xscale("log")
        elif all(value == int(value) for value in values):
            ax.locator_params(axis="x", integer=True)
        return [float(value) for value in values]
    categories = list(dict.fromkeys(map(_text, values)))
    ax.set_xticks(range(len(categories)), [visible(each) for each in categories], **LITERAL)
    return [float(categories.index(_text(value))) for value in values]


def _sorted_ratios(values: Floats, scale: Floats) -> Floats:
    """Return the corners of a distribution's steps; 0 / 0 counts as 1."""
    with np.errstate(all="ignore"):
        ratios = np.sort(np.where(values == scale, 1.0, values / scale))
    return np.concatenate([ratios[:1] if len(ratios) else [np.nan], ratios])


def _text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _with_outage(label: str, outage: Floats) -> str:
    if not (outage > 0).any():
        return label
    return f"{label} (outage {'up to ' * (len(outage) > 1)}{100 * np.nanmax(outage):.3g}%)"


def _label(results: Results, name: str) -> str:
    if name in ("objective", "bound"):
        prefix = "bound on the " * (name == "bound")
        return prefix + objective_label(results.objective, results.rate_unit)
    words, rate = name.replace("_", " "), f"{results.rate_unit}/s/Hz"
    if name in ("fronthaul_capacity", "min_rate", "sum_rate"):
        return f"{words} ({rate})"
    if name == "processing_power":
        return f"{words} (W per {rate})"
    return f"{words} (W)" if name.endswith("_power") else words
