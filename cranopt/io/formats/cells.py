"""Split delimited text into cells, and read a cell as a number."""

import csv
import re
from typing import NamedTuple

from cranopt.io.limits import FileError

_REAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
# C++, Fortran and Octave write a complex number as (real, imaginary).
_PAIR = re.compile(rf"\( *({_REAL}) *, *({_REAL}) *\)")
_LOOSE_SIGN = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.])")
_UNIT = re.compile(r" *\*? *(?:im|[ij])$")
_LEADING_UNIT = re.compile(r"(^|[+-])[ij]\*?([\d.][\d.e+-]*)$")
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?]|##)|%|//)[#%\s]*")
# The minus sign, the en dash, and the minus sign's UTF-8 as Windows-1252 shows it.
_MINUS = re.compile("\u2212|\u2013|\xe2\u02c6\u2019")
_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": None})
_DELIMITERS = (";", "\t", "|", ",", " ")
_SAMPLE_LINES = 50


class Row(NamedTuple):
    """A line that is not blank. Lines are counted from 1."""

    line: int
    cells: list[str]
    is_comment: bool


def parse_number(cell: str) -> complex | None:
    """Return the number in a cell, with a point or a comma as its decimal mark, or None."""
    text = cell.lower().replace(",", ".").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1].strip()
        # To a spreadsheet, (0.5) is negative.
        if not text.endswith(("i", "j", "im")):
            return None
    if "_" in text or not (any(map(str.isdigit, text)) or text.lstrip("+-") in ("nan", "inf")):
        return None
    try:
        return complex(text)
    except ValueError:
        text = re.sub(r" *([+-]) *", r"\1", text).replace("+-", "-")
        text = re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", text)
    try:
        return complex(_UNIT.sub("j", _LEADING_UNIT.sub(r"\1\2j", text)))
    except ValueError:
        return None


def split_rows(text: str) -> list[Row]:
    """Return the rows, split at the delimiter that yields the most numbers."""
    text = _PAIR.sub(r"\1+\2j", _MINUS.sub("-", text).translate(_SPACES))
    lines = [(at, line) for at, line in enumerate(text.split("\n"), start=1) if line.strip()]
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?', lines[0][1], re.IGNORECASE)):
        delimiter, lines = stated[1], lines[1:]
    else:
        sample = lines[:_SAMPLE_LINES] + lines[-_SAMPLE_LINES:]
        scores = {each: sum(_score(line, each) for _, line in sample) for each in _DELIMITERS}
        delimiter = max(scores, key=scores.__getitem__)
    rows = []
    for at, line in lines:
        comment = _COMMENT.match(line)
        cells = _split(line[comment.end() :] if comment else line, delimiter)
        if any(cells):
            rows.append(Row(at, cells, comment is not None))
    return rows


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = " ".join(_LOOSE_SIGN.sub(r"\1", line).split())
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise FileError(f"is not valid CSV ({error})") from error
    return [cell.strip() for cell in cells]


def _score(line: str, delimiter: str) -> float:
    """The share of numbers among the cells, if the delimiter splits the line at all."""
    cells = [cell for cell in _split(line[:2000], delimiter) if cell]
    if len(cells) < 2:
        return 0.0
    # In "1, 2" the comma is the delimiter, and not a decimal mark without digits.
    numbers = (parse_number(cell) is not None and not cell.endswith(",") for cell in cells)
    return sum(numbers) / len(cells)
