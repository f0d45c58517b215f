"""Draw the manual's picture of time against network size: `python -m benchmarks.scaling`."""

from pathlib import Path
from statistics import median

from matplotlib.figure import Figure

import cranopt

PICTURE = Path(__file__).parents[1] / ".benchmarks" / "scaling.png"
# RRHs, users, antennas, fronthaul capacity
NETWORKS = [
    (2, 3, 2, 10),
    (3, 4, 2, 10),
    (3, 6, 2, 15),
    (4, 6, 2, 15),
    (7, 14, 2, 40),
    (12, 24, 2, 40),
    (19, 57, 4, 60),
    (64, 32, 4, 60),
]
MOST_LINKS = {"exact": 24, "l0": 288, "fast": 2048}
DRAWS = 3


def seconds(method, rrhs, users, antennas, capacity):
    sizes = {"rrhs": rrhs, "users": users, "antennas": antennas, "fronthaul_capacity": capacity}
    problems = (cranopt.random_problem(**sizes, seed=seed) for seed in range(DRAWS))
    return median(cranopt.solve(problem, method).seconds for problem in problems)


def main():
    figure = Figure(figsize=(7, 4), layout="constrained")
    ax, links = figure.subplots(), [rrhs * users for rrhs, users, *_ in NETWORKS]
    for (method, most), marker in zip(MOST_LINKS.items(), "s^o", strict=True):
        count = sum(each <= most for each in links)
        times = [seconds(method, *network) for network in NETWORKS[:count]]
        ax.loglog(links[:count], times, marker=marker, label=method)
    ax.set_xticks(links, [f"{rrhs} x {users}" for rrhs, users, *_ in NETWORKS], rotation=60)
    ax.set_xticks([], minor=True)
    ax.set(xlabel="RRHs x users", ylabel=f"seconds, median of {DRAWS} draws")
    ax.grid(alpha=0.3)
    ax.legend()
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
