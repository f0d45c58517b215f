"""Figs. 6 to 8 and Table II: the network of 7 RRHs and 14 users."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.artist import Artist

from cranopt import plot
from cranopt._support.arrays import Floats
from cranopt.plot._style import add_legend, label_axes, line_style
from cranopt.study import Results
from cranopt.study.paper.findings import Findings, side_by_side, table, titled
from cranopt.study.paper.measures import means, span, table_of_means
from cranopt.study.paper.plan import (
    L0,
    LARGE,
    LARGE_CAPACITY,
    MAX_RATE,
    PENALTY,
    PROCESSING_UNIT,
    TABLE_CAPACITIES,
    Plan,
)

_NETWORK = "7 RRHs and 14 users"
_RATIO = "antenna power limit as a share of the RRH's"
# The paper's Table II, at TABLE_CAPACITIES: the mean number of users that an RRH serves.
_PAPER_USERS_PER_RRH = {
    PENALTY: (8.4, 9.8, 10.3, 11.1, 11.3, 11.4, 11.5, 11.5, 11.6, 11.8, 12.0),
    L0: (8.0, 8.6, 8.9, 9.4, 9.6, 9.7, 9.8, 9.8, 9.8, 9.8, 9.8),
    MAX_RATE: (11.3, 12.0, 12.3, 12.6, 13.0, 13.6, 13.8, 13.8, 13.8, 14.0, 14.0),
}


def figure_6(plan: Plan) -> Findings:
    """The mean efficiency over the fronthaul capacity."""
    study, capacities = plan.large_by_capacity(), plan.scale.large_capacities
    figure, ax = titled(f"Fig. 6: {_NETWORK}")
    plot.curves(study, "fronthaul_capacity", ax=ax)
    before, last = capacities[-2:]
    looseness = means(study, "fast", "bound") / means(study, "fast")
    lead = (f"{span(means(study, 'fast') / means(study, x))} of {x}" for x in (PENALTY, L0))
    claims = [
        ("Every scheme's efficiency rises with the capacity.", _each(study, _ends)),
        (
            "Beyond some capacity it no longer changes.",
            f"From {before:g} to {last:g}, {_each(study, lambda m: f'{m[-1] / m[-2] - 1:+.1%}')}",
        ),
        (
            "Algorithms 2 and 3 beat maxSR (said of the small network).",
            f"{_against_max_rate(study, PENALTY)} {_against_max_rate(study, L0)}",
        ),
        (
            "It gives no bound at this size.",
            (
                f"`fast` reaches {', and '.join(lead)}. Its proved bound is "
                f"{span(looseness, '.1f')} times its efficiency."
            ),
        ),
    ]
    means_table = table_of_means(study, "capacity", capacities)
    return Findings("Fig. 6: fronthaul capacity", {"fig6": figure}, claims, [means_table])


def table_2(plan: Plan) -> Findings:
    """The users per RRH and the RRHs per user, over the fronthaul capacity."""
    study, capacities = plan.large_by_capacity(), plan.scale.large_capacities
    figure, ax = titled(f"Table II: {_NETWORK}")
    rrhs, users = LARGE["rrhs"], LARGE["users"]
    handles: list[Artist] = []
    rows = []

    def add_row(label: str, links: Floats) -> None:
        rows.append([label, *(f"{each / rrhs:.1f} / {each / users:.1f}" for each in links)])

    for index, method in enumerate(study.methods):
        links, style = means(study, method, "links"), line_style(index, linestyle="-")
        handles += ax.plot(capacities, links / rrhs, label=method, **style)
        add_row(method, links)
        if (printed := _PAPER_USERS_PER_RRH.get(method)) is not None:
            faint = line_style(index, linestyle=":", marker=None)
            handles += ax.plot(TABLE_CAPACITIES, printed, label="in the paper", **faint)
            at = [printed[TABLE_CAPACITIES.index(each)] for each in capacities]
            rows.append(["in the paper, users per RRH", *(f"{each:.1f}" for each in at)])
    label_axes(ax, "fronthaul capacity (nat/s/Hz)", "users per RRH")
    add_legend(ax, handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    def per_user(links: Floats) -> str:
        return _ends(links / users, ".1f")

    claims = [
        (
            (
                "RRHs per user rise with capacity: 4.2 to 6.0 for Algorithm 2, 4.0 to 4.9 for "
                "Algorithm 3, and 5.6 to all 7 for maxSR."
            ),
            _each(study, per_user, "links"),
        ),
        (
            "The efficient schemes stay short of full connection.",
            f"Of {rrhs * users} links at a capacity of {capacities[-1]:g}, "
            + _each(study, lambda links: f"{links[-1]:.0f}", "links"),
        ),
    ]
    header = ["users per RRH / RRHs per user", *(f"{each:g}" for each in capacities)]
    return Findings("Table II: links", {"table2": figure}, claims, [table(header, rows)])


def figure_7(plan: Plan) -> Findings:
    """The mean efficiency over the processing power."""
    study, powers = plan.large_by_processing_power(), plan.scale.processing_powers
    figure, ax = titled(f"Fig. 7: {_NETWORK}, at a capacity of {LARGE_CAPACITY:g}")
    plot.curves(study, "processing_power", ax=ax)
    ax.set_xticks([each * PROCESSING_UNIT for each in powers], [f"{each:g}" for each in powers])
    ax.set_xlabel("processing power (W per Gnat/s)")

    def fall(values: Floats) -> str:
        return f"{_ends(values)}, {'' if (np.diff(values) < 0).all() else 'not '}at every step"

    claims = [
        ("Every scheme's efficiency falls markedly as p_SP rises.", _each(study, fall)),
        (
            "The sum rate of maxSR does not depend on p_SP.",
            f"Its mean is {span(means(study, MAX_RATE, 'sum_rate'), '.2f')} nat/s/Hz.",
        ),
    ]
    means_table = table_of_means(study, "W per Gnat/s", powers)
    return Findings("Fig. 7: processing power", {"fig7": figure}, claims, [means_table])


def figure_8(plan: Plan) -> Findings:
    """The efficiency, the sum rate and the power over the antennas' limit."""
    study, ratios = plan.large_by_antenna_power(), plan.scale.antenna_powers
    setting = f"{_NETWORK}, at a capacity of {LARGE_CAPACITY:g}"
    efficiency, ax = titled(f"Fig. 8a: {setting}")
    parts, panels = side_by_side(f"Fig. 8b: {setting}")
    for panel, column in zip([ax, *panels], ("objective", "sum_rate", "total_power"), strict=True):
        plot.curves(study, "max_antenna_power", column, ax=panel).set_xlabel(_RATIO)
    claims = [
        (
            "As P_a rises, the efficiency first rises and then falls.",
            _each(study, lambda values: _peak(values, ratios)),
        ),
        (
            "At a small P_a the sum rate grows faster than the power, and later it does not.",
            f"In the first step of the grid, {_growth(study, 0)} In the last, {_growth(study, -2)}",
        ),
    ]
    means_table = table_of_means(study, "P_a / P", ratios)
    pictures = {"fig8a": efficiency, "fig8b": parts}
    return Findings("Fig. 8: the amplifiers' rating", pictures, claims, [means_table])


def _each(study: Results, describe: Callable[[Floats], str], column: str = "objective") -> str:
    described = (f"{label}: {describe(means(study, label, column))}" for label in study.methods)
    return "; ".join(described) + "."


def _against_max_rate(study: Results, method: str) -> str:
    paired = study.difference(method, MAX_RATE)
    return (
        f"{method} reaches {span(means(study, method) / means(study, MAX_RATE))} of it; by paired "
        f"95% intervals it is ahead at {(paired['low'] > 0).sum()} and behind at "
        f"{(paired['high'] < 0).sum()} of {paired.size} capacities."
    )


def _ends(values: Floats, style: str = ".3f") -> str:
    return f"{values[0]:{style}} to {values[-1]:{style}}"


def _peak(values: Floats, ratios: Sequence[float]) -> str:
    top = int(values.argmax())
    first, last = values[[0, -1]] / values[top]
    return f"highest at {ratios[top]:g}, with {first:.1%} and {last:.1%} of that at the grid's ends"


def _growth(study: Results, start: int) -> str:
    rate, power = (means(study, L0, column) for column in ("sum_rate", "total_power"))
    return (
        f"l0's sum rate changes by {rate[start + 1] / rate[start] - 1:+.1%} and its power by "
        f"{power[start + 1] / power[start] - 1:+.1%}."
    )
