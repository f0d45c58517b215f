"""Named columns that print, and convert to pandas, CSV and Parquet."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cranopt._support.atomic import PathLike, as_path, atomic_write, require_writable
from cranopt._support.extras import require
from cranopt._support.validate import choice, read_only

VERSION = 1
_MOST_PRINTED = 60
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


class Table(Mapping[str, NDArray[Any]]):
    """Read-only NumPy arrays of one length, by name. A missing number is NaN."""

    def __init__(self, columns: Mapping[str, ArrayLike]) -> None:
        self._columns = {name: read_only(np.array(values)) for name, values in columns.items()}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise KeyError(f"there is no column {name!r}; the columns are {', '.join(self)}")
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Table):
            return NotImplemented
        return list(self) == list(other) and all(
            np.array_equal(mine, theirs, equal_nan=mine.dtype.kind == theirs.dtype.kind == "f")
            for mine, theirs in zip(self.values(), other.values(), strict=True)
        )

    __hash__ = None  # type: ignore[assignment]

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(next(iter(self.values()), ()))

    def where(self, **values: object) -> "Table":
        """Return the rows that have these values, as in ``where(method="fast")``."""
        keep = np.ones(self.size, dtype=np.bool_)
        for name, value in values.items():
            keep &= self[name] == value
        return Table({name: column[keep] for name, column in self.items()})

    def records(self) -> list[dict[str, Any]]:
        """Return a dict for each row."""
        return [dict(zip(self, row, strict=True)) for row in self._tuples()]

    def to_pandas(self) -> Any:
        """Return a ``pandas.DataFrame``."""
        return require("pandas", "tables").DataFrame(self._columns)

    def save(self, path: PathLike) -> None:
        """Write a .csv or a .parquet file, whole or not at all."""
        suffix = require_table_file(path)
        with atomic_write(path) as stream:
            (self._write_csv if suffix == ".csv" else self._write_parquet)(stream)

    def _tuples(self, most: int | None = None) -> Iterator[tuple[Any, ...]]:
        return zip(*(column[:most].tolist() for column in self.values()), strict=True)

    def _write_csv(self, stream: BinaryIO) -> None:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow([*map(_csv_cell, self), "schema_version"])
        writer.writerows([*map(_csv_cell, row), VERSION] for row in self._tuples())
        text.detach()

    def _write_parquet(self, stream: BinaryIO) -> None:
        metadata = {"cranopt_schema_version": str(VERSION)}
        table = require("pyarrow", "tables").table(self._columns, metadata=metadata)
        require("pyarrow.parquet", "tables").write_table(table, stream)

    def __repr__(self) -> str:
        from tabulate import tabulate

        text = tabulate(
            [list(map(_shown, row)) for row in self._tuples(_MOST_PRINTED)],
            headers=list(map(_shown, self)),
            tablefmt="plain",
            colalign=["left" if each.dtype.kind in "OU" else "right" for each in self.values()],
            disable_numparse=True,
        )
        more = self.size - _MOST_PRINTED
        return f"{text}\nand {more:,} more rows" if more > 0 else text


def require_table_file(path: PathLike) -> str:
    """Return the suffix of a path to which a table can be saved, or raise what saving would."""
    suffix = choice("the suffix of a table", as_path(path).suffix.lower(), (".csv", ".parquet"))
    if suffix == ".parquet":
        require("pyarrow.parquet", "tables")
    require_writable(path)
    return suffix


def _csv_cell(value: object) -> object:
    """A spreadsheet would read -inf, and some text, as a formula."""
    if isinstance(value, float) and (math.isnan(value) or value == -math.inf):
        return ""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def _shown(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.5g}"
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(value))
