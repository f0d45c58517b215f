"""What a study found: its rows, their statistics, and each problem and design."""

import json
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cranopt._support.arrays import Floats
from cranopt._support.atomic import PathLike
from cranopt._support.validate import choice, count
from cranopt.model.objectives import OBJECTIVES, Objective
from cranopt.model.problem import Problem
from cranopt.model.result import Design, Status
from cranopt.study.labels import write_labels
from cranopt.study.networks import build_problem
from cranopt.study.plan import Plan
from cranopt.study.row import ERROR, REJECTED, Row, unpack_design
from cranopt.study.statistics import mean_interval, shares_of_optimum
from cranopt.study.store import Store
from cranopt.study.table import Table

_TEXTS = ("status", "termination", "error")
_NUMBERS = Row._fields[Row._fields.index("objective") : Row._fields.index("least_rate")]
_COUNTED = {
    "infeasible": Status.INFEASIBLE,
    "unknown": Status.UNKNOWN,
    "rejected": REJECTED,
    "errors": ERROR,
}


class Results:
    """What `sweep` and `load_study` return. The rows are read when they are first used.

    Attributes
    ----------
    points
        The grid's values at each point. A `point` argument or column counts along these.
    methods
        The labels.
    draws
        How many draws there are, once the study is finished.
    objective, rate_unit
        What was optimised, and the unit of the rates.
    """

    def __init__(self, store: Store, plan: Plan) -> None:
        self._store, self._plan = store, plan
        self.points = tuple(dict(point) for point in plan.points.values())
        self.methods = tuple(plan.labels.values())
        self.draws = plan.draws
        self.objective = Objective(plan.facts["objective"])
        self.rate_unit: str = plan.facts["network"]["rate_unit"]

    def __repr__(self) -> str:
        return f"Results(points={len(self.points)}, draws={self.draws}, methods={self.methods})"

    @cached_property
    def _cells(self) -> NDArray[Any]:
        """Records [point, draw, method]; the status is empty where a solve is missing."""
        layout = [(name, object) for name in _TEXTS] + [(name, float) for name in _NUMBERS]
        cells = np.empty((len(self.points), self.draws, len(self.methods)), layout)
        cells[...] = ("",) * len(_TEXTS) + (math.nan,) * len(_NUMBERS)
        points, methods = (
            {number: index for index, number in enumerate(numbers)}
            for numbers in (self._plan.points, self._plan.labels)
        )
        columns = ", ".join(("point", "draw", "method", *_TEXTS, *_NUMBERS))
        for row in self._store.select(f"SELECT {columns} FROM solves WHERE {self._plan.condition}"):
            cells[points[row[0]], row[1], methods[row[2]]] = row[3:]
        return cells

    @cached_property
    def rows(self) -> Table:
        """A row for each solve, in the order of point, draw and method."""
        point, draw, method = where = np.nonzero(self._cells["status"] != "")
        cells = self._cells[where]
        return Table(
            self._grid_columns(point)
            | {"draw": draw, "method": np.array(self.methods, object)[method]}
            | {"status": cells["status"], "feasible": ~np.isnan(cells["objective"])}
            | {name: cells[name] for name in ("termination", *_NUMBERS, "error")}
        )

    def values(self, column: str = "objective") -> Floats:
        """Return a column of numbers as [point, draw, method], with NaN where there is none."""
        return np.array(self._cells[choice("column", column, _NUMBERS)], dtype=np.float64)

    def summary(
        self,
        column: str = "objective",
        *,
        methods: Sequence[str] | None = None,
        confidence: float = 0.95,
    ) -> Table:
        """Return a column's mean and its interval, for each point and method.

        The mean is over the `common` draws: those on which all of `methods` (by default, all)
        found a design. `outage` is the share of its `draws` on which a method found none, and
        `infeasible`, `unknown`, `rejected` and `errors` count the reasons.
        """
        labels = [methods] if isinstance(methods, str) else methods or self.methods
        chosen = [self._method("each of methods", label) for label in labels]
        values, records = self.values(column), []
        for point, cells in enumerate(self._cells):
            common = self._common(point, chosen)
            for method in chosen:
                status = cells["status"][:, method]
                counts = {name: int((status == kind).sum()) for name, kind in _COUNTED.items()}
                draws = int((status != "").sum())
                records.append(
                    {"point": point, "method": self.methods[method]}
                    | mean_interval(values[point, common, method], confidence)
                    | {"common": int(common.sum()), "draws": draws}
                    | {"outage": sum(counts.values()) / draws if draws else math.nan}
                    | counts
                )
        return self._table(records)

    def difference(
        self, method: str, baseline: str, column: str = "objective", *, confidence: float = 0.95
    ) -> Table:
        """Return the mean of ``method - baseline``, draw by draw, and its interval at each point.

        Of the `draws` that both have run, both found a design on the `common` ones, and just
        one of them on `only_method` and `only_baseline`.
        """
        pair = [self._method("method", method), self._method("baseline", baseline)]
        records = []
        for point, values in enumerate(self.values(column)):
            first, second = values[self._common(point, pair)][:, pair].T
            records.append(
                {"point": point}
                | mean_interval(first - second, confidence)
                | self._pair_counts(point, pair, "baseline")
            )
        return self._table(records)

    def ratio(self, method: str, reference: str = "exact", *, confidence: float = 0.95) -> Table:
        """Return a method's mean share of the optimum at each point, as an interval.

        Over the `common` draws the mean lies between `at_least`, measured against the bounds of
        `reference`, and `at_most`, measured against the better design. `low` and `high` widen
        that by the sampling error. `worst` is the least share on any draw, and `proved` counts
        the draws that `reference` solved to its gap. Under "min_power", a share is
        ``optimum / objective``.
        """
        pair = [self._method("method", method), self._method("reference", reference)]
        records = []
        for point, cells in enumerate(self._cells):
            own, other = cells[self._common(point, pair)][:, pair].T
            least, most = shares_of_optimum(
                own["objective"],
                other["objective"],
                other["bound"],
                minimise=OBJECTIVES[self.objective].minimises,
            )
            lower, upper = mean_interval(least, confidence), mean_interval(most, confidence)
            records.append(
                {"point": point, "at_least": lower["mean"], "at_most": upper["mean"]}
                | {"low": lower["low"], "high": upper["high"]}
                | {"worst": least.min() if least.size else math.nan}
                | {"proved": int((other["status"] == Status.OPTIMAL).sum())}
                | self._pair_counts(point, pair, "reference")
            )
        return self._table(records)

    def problem(self, draw: int, point: int = 0) -> Problem:
        """Return the problem of one draw at one point."""
        facts, channels = self._plan.facts, None
        draw = _index("draw", draw, self.draws)
        if facts["channel_shape"] is not None:
            content = self._store.one("SELECT entries FROM channels WHERE draw = ?", draw)
            channels = np.frombuffer(content, "<c16").reshape(facts["channel_shape"])
        arguments = facts["network"] | self._plan.points[self._point_number(point)]
        return build_problem(arguments, facts["seed"], draw, channels)

    def design(self, method: str, draw: int, point: int = 0) -> Design | None:
        """Return a method's checked design, or None if it has none."""
        return self._solve(method, draw, point)[2]

    def export_labels(
        self, path: PathLike, method: str, point: int = 0, *, draws: Sequence[int] | None = None
    ) -> None:
        """Write the channels, designs and bounds of all draws, or of these, to .npz or .mat.

        Each user's beamformer is turned so that the user receives it with phase zero. A draw
        without a design stays, with `feasible` false.
        """
        chosen = range(self.draws) if draws is None else draws
        settings = self._plan.facts["network"] | self._plan.points[self._point_number(point)]
        facts = {
            "method": method,
            "objective_name": self.objective.value,
            "rate_unit": self.rate_unit,
            "network": json.dumps(settings),
        }
        write_labels(path, chosen, lambda draw: self._solve(method, draw, point), facts)

    def _solve(self, method: str, draw: int, point: int) -> tuple[Problem, Row, Design | None]:
        if not self._plan.facts["designs"]:
            raise ValueError("this study kept no designs; run it in a new store with designs=True")
        problem = self.problem(draw, point)
        query = (
            f"SELECT {', '.join(Row._fields)} FROM solves WHERE (draw, point, method) = (?, ?, ?)"
        )
        number = list(self._plan.labels)[self._method("method", method)]
        found = list(self._store.select(query, int(draw), self._point_number(point), number))
        row = Row(*found[0]) if found else Row("missing")
        design = None if row.design is None else unpack_design(row.design, problem.channels.shape)
        return problem, row, design

    def _method(self, name: str, label: str) -> int:
        return self.methods.index(choice(name, label, self.methods))

    def _point_number(self, point: int) -> int:
        return list(self._plan.points)[_index("point", point, len(self.points))]

    def _common(self, point: int, methods: list[int]) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self._cells["objective"][point][:, methods]).any(axis=1))

    def _pair_counts(self, point: int, pair: list[int], other: str) -> dict[str, int]:
        run = (self._cells["status"][point][:, pair] != "").all(axis=1)
        first, second = (self._common(point, [method])[run] for method in pair)
        return {
            "common": int((first & second).sum()),
            "draws": int(run.sum()),
            "only_method": int((first & ~second).sum()),
            f"only_{other}": int((second & ~first).sum()),
        }

    def _grid_columns(self, point: NDArray[Any]) -> dict[str, Any]:
        columns = {"point": point}
        for name in self.points[0]:
            values = [each[name] for each in self.points]
            if all(isinstance(value, int | float) for value in values):
                columns[name] = np.array(values)[point]
            else:
                texts = [each if isinstance(each, str) else json.dumps(each) for each in values]
                columns[name] = np.array(texts, object)[point]
        return columns

    def _table(self, records: list[dict[str, Any]]) -> Table:
        columns = {name: np.array([record[name] for record in records]) for name in records[0]}
        return Table(self._grid_columns(columns["point"]) | columns)


def _index(name: str, value: int, length: int) -> int:
    if count(name, value, least=0) >= length:
        raise ValueError(f"{name} must be below {length}, got {value}")
    return int(value)
