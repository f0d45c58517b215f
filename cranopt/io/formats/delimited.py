"""CSV and its relatives: a matrix, or a long table with one entry per row."""

import cmath
import math
import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from cranopt._support.notices import warn
from cranopt.io.formats.cells import AXIS_WORDS, Row, axis_of, parse_number, split_rows, words
from cranopt.io.formats.margins import counting_lines, header_and_body, heads_labels, is_text
from cranopt.io.formats.variables import Array, Node, in_memory, join_parts
from cranopt.io.limits import FileError

_REAL_WORDS, _IMAGINARY_WORDS = {"re", "real"}, {"im", "imag", "imaginary"}
_PHASE_WORDS = {"phase", "angle"}
_DECIBELS = re.compile(r"(?<![a-z])db(?![a-z])|(?-i:dB)", re.IGNORECASE)


def read_table(text: str) -> dict[str, Node]:
    """Return the array in delimited text."""
    if text.lstrip().startswith(("{", "<")):
        raise FileError("is JSON or XML, not a table; save the array as .npy, .mat or CSV")
    lines = split_rows(text)
    header, rows = header_and_body([row for row in lines if row.filled])
    _require_one_decimal_mark(rows)
    index: dict[str, int] = {}
    for at, name in enumerate(header):
        if (axis := axis_of(name)) and index.setdefault(axis, at) != at:
            raise FileError(f"has two columns for the {axis} axis; remove one")
    names, matrix = _values(header, rows, index)
    if len(index) > 1:
        if len(set(names)) < len(names):
            raise FileError("has several columns of values with one name; give each its own")
        positions, shape = _positions(rows, index)
        ordered = matrix[np.argsort(positions)].reshape(*shape, -1)
        arrays = {name: ordered[..., at] for at, name in enumerate(names)}
    else:
        _remark_on_rows(lines, rows, index)
        arrays = {names[0]: matrix[:, 0]} if index and len(names) == 1 else {"table": matrix}
    return {
        name: replace(
            in_memory(array, "other"),
            axes=tuple(index) if array.ndim == len(index) else None,
            in_decibels=any(map(_DECIBELS.search, [name] if len(index) > 1 else names)),
        )
        for name, array in arrays.items()
    }


def _remark_on_rows(lines: list[Row], rows: list[Row], index: dict[str, int]) -> None:
    """A matrix keeps the order of its rows. Say where its author may expect something else."""
    if index:
        if (np.diff(_positions(rows, index)[0]) < 0).any():
            warn(f"the {next(iter(index))}s are not in ascending order; they keep the file's order")
    elif blank := [row for row in lines if not row.filled and rows[0] < row < rows[-1]]:
        warn(f"line {blank[0].line} has only empty cells; such lines are left out")


def _values(header: list[str], rows: list[Row], index: dict[str, int]) -> tuple[list[str], Array]:
    """Return the names and the numbers of the columns that hold channels."""
    columns = list(zip(*(row.cells for row in rows), strict=True))
    others = [at for at in range(len(header)) if at not in index.values()]
    # Blank margins are skipped, but a column with a title and no numbers is a lost one.
    others = [at for at in others if any(columns[at]) or (header[at] and len(index) < 2)]

    def is_label(at: int) -> bool:
        titled = any(header) and heads_labels(header[at]) and all(map(str.isdecimal, columns[at]))
        return titled or (any(columns[at]) and is_text(columns[at]))

    labels = list(takewhile(is_label, others[:-1]))
    others = others[len(labels) :]
    notes = [at for at in others if any(columns[at]) and is_text(columns[at])]
    numeric = [at for at in others if at not in notes] or others
    real = [at for at in others if _REAL_WORDS & set(words(header[at]))]
    imaginary = [at for at in others if _IMAGINARY_WORDS & set(words(header[at]))]
    if len(real) != len(imaginary):
        raise FileError(
            f"has {len(real)} real and {len(imaginary)} imaginary columns; they must pair up"
        )
    if real:
        rest = [header[at] for at in numeric if at not in real + imaginary]
        if rest and not index:
            raise FileError(
                f"has the column {rest[0]!r} beside real and imaginary parts; remove it, or name "
                f"it as one of {', '.join(AXIS_WORDS)}"
            )
        parts = join_parts(_numbers(rows, real), _numbers(rows, imaginary))
        return [header[at] for at in real], parts
    if not numeric:
        raise FileError("has no column of values; name it 'value', or 'real' and 'imag'")
    if any(_PHASE_WORDS & set(words(header[at])) for at in numeric):
        raise FileError("holds magnitudes or phases; save complex values, or 'real' and 'imag'")
    if len(index) < 2:
        numeric = list(range(numeric[0], numeric[-1] + 1))
        numeric = [at for at in numeric if at not in index.values()]
        names = [tuple(row.cells[at] for at in (*labels, *index.values())) for row in rows]
        if not names[0] or len(set(names)) < len(names):
            places = [f"column {at + 1}" for at in numeric]
            lines = [columns[at] for at in numeric]
            numeric = numeric[counting_lines(lines, places, names, header[numeric[0]]) :]
        if notes and notes[-1] > numeric[-1]:
            warn(f"column {notes[-1] + 1} holds text and no number, so it is left out")
    return [header[at] for at in numeric], _numbers(rows, numeric)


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
            # In decibels, -inf is a blocked path.
            if value is None or not (cmath.isfinite(value) or value == -math.inf):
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
                f"or name the column that tells them apart as one of {', '.join(AXIS_WORDS)}"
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
    """Rank labels by their numbers if they differ in nothing else, and otherwise as they come."""
    for row in rows:
        if not row.cells[column]:
            raise FileError(f"has no {axis} on line {row.line}; fill it in")
    labels = list(dict.fromkeys(row.cells[column] for row in rows))
    numbers = [number.real for number in map(parse_number, labels) if number is not None]
    keys: list[tuple[float, ...]]
    if len(numbers) == len(labels):
        keys = [(number,) for number in numbers]
    elif len({re.sub(r"\d+", "0", label.lower()) for label in labels}) == 1:
        keys = [tuple(map(float, re.findall(r"\d+", label))) for label in labels]
    else:
        folded = {label: at for at, label in enumerate(dict.fromkeys(map(str.lower, labels)))}
        keys = [(folded[label.lower()],) for label in labels]
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return {label: ranks[key] for label, key in zip(labels, keys, strict=True)}
