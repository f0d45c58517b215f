"""Split delimited text into cells, and read a cell as a number or as the name of an axis."""

import csv
import re
from itertools import dropwhile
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
# By precedence, since commas and spaces also stand within cells. The last splits nothing.
_DELIMITERS = (";", "\t", "|", ",", " ", "\0")
# A delimiter with precedence needs only this share of the best score.
_GOOD_ENOUGH = 0.7
_SAMPLE_LINES = 50
# A mistyped number, or what tools write for a missing one.
_NOT_QUITE_NUMBER = re.compile(
    r"[\s.,()+*-]*\d[\d\s.,()+*eij-]*|#?n/?a|<na>|null|none|#[a-z/0]+[!?]|#{3,}", re.IGNORECASE
)
_DECIMAL_COMMA = re.compile(r"-?\d+(,\d+)?(e[+-]?\d+)?", re.IGNORECASE)
_UNLIKELY_PAIR = re.compile(r",(0\d|\d{3}|\d+e)|-0,", re.IGNORECASE)
AXIS_WORDS = {
    "rx_antenna": "rxantenna rxant",
    "user": "user ue rx receiver",
    "rrh": "rrh ap bs site cell tx transmitter",
    "antenna": "antenna ant txantenna txant",
    "draw": "draw realisation realization sample trial batch",
    "subcarrier": "subcarrier carrier sc frequency",
    "time": "time symbol snapshot",
}
_AXES = {word: axis for axis, words in AXIS_WORDS.items() for word in words.split()}


class Row(NamedTuple):
    """A line with more than spaces in it. Lines are counted from 1."""

    line: int
    cells: list[str]
    is_comment: bool

    @property
    def filled(self) -> list[str]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell]


def words(title: str) -> list[str]:
    """Split a title such as ``rxAntenna_id`` into its words."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())


def axis_of(title: str) -> str | None:
    """Return the axis that a title names, if any."""
    return _AXES.get("".join(word for word in words(title) if word not in ("id", "index", "idx")))


def may_be_number(cell: str) -> bool:
    """Whether a cell holds a number, or stands where one was meant."""
    return parse_number(cell) is not None or _NOT_QUITE_NUMBER.fullmatch(cell) is not None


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
        scores = {
            each: sum(_score(line[:2000], each) for _, line in sample) for each in _DELIMITERS
        }
        needed = _GOOD_ENOUGH * max(scores.values())
        delimiter = next(each for each in _DELIMITERS if scores[each] >= needed)
        if delimiter == ",":
            _refuse_one_column_of_decimals(sample)
    rows = []
    for at, line in lines:
        comment = _COMMENT.match(line)
        cells = _split(line[comment.end() :] if comment else line, delimiter)
        if any(cells) or not comment:
            rows.append(Row(at, cells, comment is not None))
    return rows


def _refuse_one_column_of_decimals(lines: list[tuple[int, str]]) -> None:
    numbers = [(at, line.strip()) for at, line in lines if may_be_number(line.strip())]
    if all(_DECIMAL_COMMA.fullmatch(line) for _, line in numbers):
        for at, line in numbers:
            if _UNLIKELY_PAIR.search(line):
                raise FileError(
                    f"has {line!r} on line {at}, which may be one number or two; save it with "
                    "decimal points, or make its first line sep=; for one, or sep=, for two"
                )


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
    """The share of numbers among the cells after any labels, if the delimiter applies at all."""
    if delimiter not in line and (delimiter != "\0" or line.count(",") == 1):
        return 0.0
    cells = [cell for cell in _split(line, delimiter) if cell]
    # Spaces and commas may also stand within a label, so only the others get credit for one.
    if delimiter not in " ,":
        cells = list(
            dropwhile(lambda cell: parse_number(cell) is None and cell[0].isalpha(), cells)
        )
    if not cells:
        return 0.0
    # In "1, 2" the comma is the delimiter, and not a decimal mark without digits.
    numbers = (parse_number(cell) is not None and not cell.endswith(",") for cell in cells)
    return sum(numbers) / len(cells)
