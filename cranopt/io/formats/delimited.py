"""CSV and its relatives: a matrix, or a long table with one entry per row."""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cranopt._support.notices import warn
from cranopt.io.formats.cells import Row, parse_number, split_rows
from cranopt.io.formats.variables import Array, Node, Variable, in_memory, join_parts
from cranopt.io.limits import FileError

_AXIS_WORDS = {
    "rx_antenna": "rxantenna rxant",
    "user": "user ue rx receiver",
    "rrh": "rrh ap bs site cell tx transmitter",
    "antenna": "antenna ant txantenna txant",
    "draw": "draw realisation realization sample trial batch",
    "subcarrier": "subcarrier carrier sc frequency",
    "time": "time symbol snapshot",
}
_AXES = {word: axis for axis, words in _AXIS_WORDS.items() for word in words.split()}
_REAL_WORDS, _IMAGINARY_WORDS = {"re", "real"}, {"im", "imag", "imaginary"}
_POLAR_WORDS = {"mag", "magnitude", "abs", "amplitude", "phase", "angle", "db"}
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average)s?\b", re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[\d\s.,()+*eEijIJ-]*\d[\d\s.,()+*eEijIJ-]*")


def read_table(text: str) -> dict[str, Node]:
    """Return the array in delimited text."""
    if text.lstrip().startswith(("{", "<")):
        raise FileError("is JSON or XML, not a table; save the array as .npy, .mat or CSV")
    header, rows = _header_and_body(split_rows(text))
    _require_one_decimal_mark(rows)
    index: dict[str, int] = {}
    for at, name in enumerate(header):
        if (axis := _axis_of(name)) and index.setdefault(axis, at) != at:
            raise FileError(f"has two columns for the {axis} axis; remove one")
    names, matrix = _values(header, rows, index)
    if not index:
        return {"table": in_memory(matrix, "other")}
    positions, shape = _positions(rows, index)
    ordered = matrix[np.argsort(positions)].reshape(*shape, -1)
    if len(index) == 1 and len(names) > 1:
        return {"table": in_memory(ordered, "other")}
    if len(set(names)) < len(names):
        raise FileError("has several columns of values with one name; give each its own")
    return {name: _named(ordered[..., at], tuple(index)) for at, name in enumerate(names)}


def _axis_of(name: str) -> str | None:
    return _AXES.get("".join(word for word in _words(name) if word not in ("id", "index", "idx")))


def _values(header: list[str], rows: list[Row], index: dict[str, int]) -> tuple[list[str], Array]:
    """Return the names and the numbers of the columns that hold channels."""
    others = [at for at in range(len(header)) if at not in index.values()]
    real = [at for at in others if _REAL_WORDS & set(_words(header[at]))]
    imaginary = [at for at in others if _IMAGINARY_WORDS & set(_words(header[at]))]
    if len(real) != len(imaginary):
        raise FileError(
            f"has {len(real)} real and {len(imaginary)} imaginary columns; they must pair up"
        )
    filled = [at for at in others if any(row.cells[at] for row in rows)]
    if len(filled) > 1 and _is_label(header, rows, filled[0]):
        filled = filled[1:]
    notes = [at for at in filled if _is_text(rows, at)]
    numeric = [at for at in filled if at not in notes] or filled
    if real:
        if not index and (rest := [header[at] for at in numeric if at not in real + imaginary]):
            raise FileError(
                f"has the column {rest[0]!r} beside real and imaginary parts; remove it, or name "
                f"it as one of {', '.join(_AXIS_WORDS)}"
            )
        parts = join_parts(_numbers(rows, real), _numbers(rows, imaginary))
        return [header[at] for at in real], parts
    if not numeric:
        raise FileError("has no column of values; name it 'value', or 'real' and 'imag'")
    if any(_POLAR_WORDS & set(_words(header[at])) for at in numeric):
        raise FileError("holds magnitudes or phases; save complex values, or 'real' and 'imag'")
    if len(index) < 2:
        # In a matrix, a column without numbers is a lost one, unless it is a margin.
        headed = [at for at in others if header[at] and at not in notes]
        numeric = [at for at in others if numeric[0] <= at <= max(numeric + headed)]
        if notes and notes[-1] > numeric[-1]:
            warn(f"column {notes[-1] + 1} holds text and no number, so it is left out")
    return [header[at] for at in numeric], _numbers(rows, numeric)


def _named(array: Array, axes: tuple[str, ...]) -> Variable:
    return replace(in_memory(array, "other"), axes=axes)


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _has_numbers(cells: Sequence[str]) -> bool:
    return any(parse_number(cell) is not None for cell in cells)


def _header_and_body(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Set titles, comments and notes aside. A row that may be data is never one of them."""
    data = [row for row in rows if not row.is_comment and _has_numbers(row.cells)]
    if not data:
        raise FileError("holds no table of numbers; entries look like 0.5, 1e-6 or 0.5-0.25i")
    width = len(_filled(data[len(data) // 2]))

    def is_text(row: Row) -> bool:
        cells = _filled(row)
        if row.is_comment or not (_has_numbers(cells) or all(map(_NUMBER_LIKE.fullmatch, cells))):
            return True
        return parse_number(cells[0]) is None and cells[0][0].isalpha() and len(cells) < width

    start = next((at for at, row in enumerate(rows) if not is_text(row)), 0)
    above = [row for row in rows[:start] if len(_filled(row)) >= max(width - 1, min(width, 2))]
    above = [row for row in above if not row.is_comment or len(_filled(row)) == width]
    # The header is the nearest row, unless a row of units stands under the one that names axes.
    naming = [row for row in above if sum(bool(_axis_of(cell)) for cell in row.cells) > 1]
    header = (naming or above)[-1].cells if above else []
    body = [row for row in rows[start:] if not row.is_comment and row.cells != header]
    while len(body) > 1 and width > 2 and len(_filled(body[-1])) == 1 and is_text(body[-1]):
        body.pop()
    if not header and len(body) > 1 and _counts_columns(body[0], body[1]):
        if body[0].cells[0]:
            warn(f"line {body[0].line} only numbers the columns, so it is read as a header")
        header, body = body[0].cells, body[1:]
    for row in body:
        if _SUMMARY.match(_filled(row)[0]):
            raise FileError(f"has a summary on line {row.line} ({_filled(row)[0]!r}); remove it")
    length = max(len(header), *(len(row.cells) for row in body))
    # R leaves the header of its row names out.
    if header and len(header) == length - 1 and all(row.cells[-1] for row in body):
        header = ["", *header]
    padded = [row._replace(cells=row.cells + [""] * (length - len(row.cells))) for row in body]
    return header + [""] * (length - len(header)), padded


def _counts_columns(first: Row, second: Row) -> bool:
    cells = _filled(first)
    counts = any(cells == [str(at + base) for at in range(len(cells))] for base in (0, 1))
    return counts and len(cells) > 1 and not all(map(str.isdigit, _filled(second)))


def _is_text(rows: list[Row], column: int) -> bool:
    cells = [row.cells[column] for row in rows]
    return not _has_numbers(cells) and not any(map(_NUMBER_LIKE.fullmatch, cells))


def _is_label(header: list[str], rows: list[Row], column: int) -> bool:
    """Whether a column only names or counts the rows."""
    unnamed = any(header) and header[column].lower() in ("", "#", "id", "index", "row", "no")
    counts = all(row.cells[column].isdigit() for row in rows)
    return (unnamed and counts) or _is_text(rows, column)


def _require_one_decimal_mark(rows: list[Row]) -> None:
    marks: dict[str, tuple[int, str]] = {}
    may_be_thousands = True
    for row in rows:
        for cell in row.cells:
            for mark in ".,":
                if mark in cell and mark not in marks and parse_number(cell) is not None:
                    marks[mark] = (row.line, cell)
            if may_be_thousands and "," in cell:
                may_be_thousands = bool(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell))
    if len(marks) == 2:
        found = " and ".join(f"{cell!r} on line {line}" for line, cell in marks.values())
        raise FileError(f"mixes decimal points and commas: {found}; use one of them")
    if "," in marks and may_be_thousands:
        line, cell = marks[","]
        raise FileError(
            f"has {cell!r} on line {line}, whose comma may mark decimals or thousands; "
            "save it with decimal points"
        )


def _numbers(rows: list[Row], columns: list[int]) -> Array:
    matrix = np.empty((len(rows), len(columns)), np.complex128)
    for at, row in enumerate(rows):
        for to, column in enumerate(columns):
            cell = row.cells[column]
            value = parse_number(cell)
            if value is None or not cmath.isfinite(value):
                where = f"line {row.line}, column {column + 1}"
                if cell:
                    raise FileError(
                        f"has {cell[:40]!r} at {where}, which is not a finite number such as "
                        "0.5 or 0.5-0.25i"
                    )
                cause = "is truncated, or has" if row is rows[-1] else "has"
                raise FileError(f"{cause} no value at {where}; write 0 for a blocked path")
            matrix[at, to] = value
    return matrix if matrix.imag.any() else matrix.real


def _positions(rows: list[Row], index: dict[str, int]) -> tuple[Array, tuple[int, ...]]:
    """Return each row's flat place in the array, once every place has exactly one row."""
    labels = [_labels(rows, axis, column) for axis, column in index.items()]
    shape = tuple(len(set(each.values())) for each in labels)
    lines: dict[tuple[int, ...], int] = {}
    for row in rows:
        place = tuple(each[row.cells[at]] for each, at in zip(labels, index.values(), strict=True))
        if (first := lines.setdefault(place, row.line)) != row.line:
            raise FileError(
                f"gives the same {', '.join(index)} on lines {first} and {row.line}; remove one, "
                f"or name the column that tells them apart as one of {', '.join(_AXIS_WORDS)}"
            )
    if len(lines) < math.prod(shape):
        missing = next(place for place in np.ndindex(shape) if place not in lines)
        names = (
            f"{axis} {next(label for label, rank in each.items() if rank == at)}"
            for axis, each, at in zip(index, labels, missing, strict=True)
        )
        raise FileError(
            f"is truncated, or has no row for {', '.join(names)}; write 0 for a blocked path"
        )
    return np.ravel_multi_index(tuple(np.array(list(lines)).T), shape), shape


def _labels(rows: list[Row], axis: str, column: int) -> dict[str, int]:
    """Rank a column's labels: numbers by value, and names in natural order (UE2 before UE10)."""
    keys: dict[str, tuple[tuple[float, str], ...]] = {}
    for row in rows:
        if not (cell := row.cells[column]):
            raise FileError(f"has no {axis} on line {row.line}; fill it in")
        if cell not in keys:
            number = parse_number(cell)
            words = re.findall(r"\d+|\D+", cell.lower())
            keys[cell] = (
                tuple((float(word), "") if word.isdecimal() else (0.0, word) for word in words)
                if number is None
                else ((number.real, ""),)
            )
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys.values())))}
    return {cell: ranks[key] for cell, key in keys.items()}
