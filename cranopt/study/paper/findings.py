"""What an experiment gives: pictures, and the paper's claims beside the measurements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cranopt.plot._style import COLUMN, new_figure

# A column's width, and some height for the title and a long legend.
_PANEL = (COLUMN[0], COLUMN[1] + 0.7)


@dataclass(frozen=True)
class Findings:
    """Pictures by file name, pairs of a claim and a measurement, and Markdown tables."""

    title: str
    pictures: dict[str, Figure]
    claims: list[tuple[str, str]]
    tables: list[str] = field(default_factory=list)

    def markdown(self) -> str:
        """Return a page with all of it."""
        blocks = [
            f"# {self.title}",
            *(f"![{name}]({name}.png)" for name in self.pictures),
            *([table(("the paper", "measured"), self.claims)] if self.claims else []),
            *self.tables,
        ]
        return "\n\n".join(blocks) + "\n"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def titled(title: str) -> tuple[Figure, Axes]:
    """Return a figure with one panel."""
    figure = new_figure(*_PANEL)
    ax = figure.subplots()
    ax.set_title(title, fontsize="medium")
    return figure, ax


def side_by_side(title: str, panels: int = 2) -> tuple[Figure, list[Axes]]:
    """Return a figure with a row of panels."""
    figure = new_figure(panels * _PANEL[0], _PANEL[1])
    figure.suptitle(title, fontsize="medium")
    return figure, list(figure.subplots(1, panels))
