"""Where a design's power goes, and how full its fronthaul is."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem
from cranopt.model.result import Design, Result
from cranopt.plot._style import COLOURS, add_legend, add_notice, axes_or_new, label_axes
from cranopt.scoring.check import check
from cranopt.scoring.report import Report

_PART_NAMES = ("amplifiers", "active RRHs", "sleeping RRHs", "processing", "users and OLT")


def scored(
    source: Result | Problem, design: Design | ArrayLike | None
) -> tuple[Problem, Report | None]:
    """Return the problem, and the check of the given design or else of the result's own."""
    if isinstance(source, Result):
        problem, objective = source.problem, source.objective_name
        design = source.design if design is None else design
    elif isinstance(source, Problem):
        problem, objective = source, Objective.ENERGY_EFFICIENCY
    else:
        raise TypeError(f"source must be a Result or a Problem, got {type(source).__name__}")
    return problem, None if design is None else check(problem, design, objective=objective)


def power_parts(
    source: Result | Problem, design: Design | ArrayLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the consumed power by part. The arguments are those of `network_map`."""
    _, report = scored(source, design)
    ax = axes_or_new(ax)
    label_axes(ax, "power (W)", "", grid=False)
    if report is None:
        add_notice(ax, "no design")
        return ax
    bars = ax.barh(range(len(_PART_NAMES)), report.power_parts, color=COLOURS[0])
    ax.set_yticks(range(len(_PART_NAMES)), _PART_NAMES)
    ax.bar_label(bars, fmt="{:.3g}", padding=3)
    ax.yaxis.set_inverted(True)
    ax.margins(x=0.12)
    ax.set_title(f"{report.total_power:.4g} W in all")
    return ax


def fronthaul_load(
    source: Result | Problem, design: Design | ArrayLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw each RRH's load, a block per user, under its capacity.

    The arguments are those of `network_map`.
    """
    problem, report = scored(source, design)
    ax = axes_or_new(ax)
    label_axes(ax, "RRH", f"fronthaul load ({problem.rate_unit}/s/Hz)", grid=False)
    if report is None:
        add_notice(ax, "no design")
        return ax
    carried = report.design.links * report.design.rates[:, None]
    users, rrhs = np.nonzero(carried)
    below = (carried.cumsum(axis=0) - carried)[users, rrhs]
    blocks = ax.bar(rrhs, carried[users, rrhs], bottom=below, color=COLOURS[0], edgecolor="white")
    blocks.set_label("one user's rate")
    handles: list[Artist] = [blocks] if len(rrhs) else []  # type: ignore[list-item]
    limited = np.flatnonzero(np.isfinite(problem.fronthaul_capacity))
    if len(limited):
        capacity = problem.fronthaul_capacity[limited]
        handles.append(
            ax.hlines(capacity, limited - 0.48, limited + 0.48, COLOURS[1], label="capacity")
        )
    ax.set_xlim(-0.6, problem.rrhs - 0.4)
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(ax, handles, loc="upper center", ncols=2, frameon=False)
    return ax
