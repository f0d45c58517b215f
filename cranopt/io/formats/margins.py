"""Tell a table's numbers from what stands around them: titles, headers, labels and notes.

A line that holds a number is a row of the table. It is left out in silence only where the
table itself says that it is a header: by an empty corner, or by the name of an axis.
"""

import re
from collections.abc import Sequence
from itertools import takewhile

from cranopt._support.notices import warn
from cranopt.io.formats.cells import Row, axis_of, may_be_number, parse_number
from cranopt.io.limits import FileError

_LABEL_TITLE = re.compile(r"|#|id|index|row|no\.?|name|label|unnamed: \d+", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average)s?\b|all$", re.IGNORECASE)


def is_text(cells: Sequence[str]) -> bool:
    """Whether no cell holds a number, or what may be meant as one."""
    return not any(map(may_be_number, cells))


def heads_labels(title: str) -> bool:
    """Whether a column with this title may hold the rows' labels."""
    return bool(_LABEL_TITLE.fullmatch(title) or axis_of(title))


def header_and_body(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the columns' titles and the table's rows, all of one length."""
    data = [row for row in rows if not row.is_comment and not is_text(row.cells)]
    if not data:
        raise FileError("holds no table of numbers; entries look like 0.5, 1e-6 or 0.5-0.25i")
    typical = data[len(data) // 2].filled
    width, has_names = len(typical), is_text(typical[:1])
    above = list(takewhile(lambda row: _may_stand_above(row, width), rows))
    heads = [row for row in above if _is_header(row, width)]
    if has_names:
        # Under the header, a name with too few numbers is a row with a gap, and not a title.
        short = [row for row in above if not (row.is_comment or row in heads)]
        short = [row for row in short if row.filled[0][0].isalpha()]
        gaps = [row for row in short if (row.line > heads[-1].line if heads else row in data)]
        above = above[: above.index(gaps[0])] if gaps else above
    # Of several lines, such as a header and its units, the last that names the most axes counts.
    header = max(heads[::-1], key=_named_axes).cells if heads else []
    body = [row for row in rows[len(above) :] if not row.is_comment and row.cells != header]
    below = []
    while len(body) > 1 and width > 2 and len(body[-1].filled) == 1 and is_text(body[-1].cells):
        below.append(body.pop())
    for row in above + below:
        may_be_named = has_names and (row in below or row in heads[1:])
        if not (row.is_comment or _names_axis(row)) and (
            row in data or (may_be_named and not heads_labels(row.cells[0]))
        ):
            warn(f"line {row.line} ({row.filled[0][:40]!r}) is not read as a row of the table")
    if not body:
        raise FileError("has a header, but no row of numbers under it")

    length = max(len(header), *(len(row.cells) for row in body))
    # R leaves the title of its row names out.
    if header and len(header) == length - 1 and all(row.cells[-1] for row in body):
        header = ["", *header]
    header = header + [""] * (length - len(header))
    body = [row._replace(cells=row.cells + [""] * (length - len(row.cells))) for row in body]
    header, body = _without_column_numbers(header, body)
    _refuse_summaries(header, body)
    return header, body


def _named_axes(row: Row) -> int:
    return sum(axis_of(cell) is not None for cell in row.filled)


def _names_axis(row: Row) -> bool:
    """Whether it is a header such as ``user,0,1,2``, whose numbers are titles."""
    numbers = [cell for cell in row.filled if may_be_number(cell)]
    return axis_of(row.filled[0]) is not None and all(map(str.isdecimal, numbers))


def _may_stand_above(row: Row, width: int) -> bool:
    is_short = row.filled[0][0].isalpha() and is_text(row.filled[:1]) and len(row.filled) < width
    return row.is_comment or is_text(row.cells) or _names_axis(row) or is_short


def _is_header(row: Row, width: int) -> bool:
    if row.is_comment:
        return len(row.filled) == width and is_text(row.cells)
    is_wide = len(row.filled) >= max(width - 1, min(width, 2))
    return _names_axis(row) or (is_wide and is_text(row.cells))


def _without_column_numbers(header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """Take the lines that only number the columns as the header."""
    first = body[0].cells
    start = next((at for at, cell in enumerate(first) if may_be_number(cell)), 0)
    end = max(at + 1 for at, cell in enumerate(first) if cell)
    titles = header[start:end]
    if all(titles) and len(set(titles)) == len(titles):
        return header, body
    lines = [row.cells[start:end] for row in body]
    places = [f"line {row.line}" for row in body]
    labels = [body[-1].cells[at] for at in range(start) if body[-1].cells[at]]
    corner = next((cell for cell in first[:start] if not heads_labels(cell)), "")
    if labels and not corner and all(each.isdecimal() or is_text([each]) for each in labels):
        # The corner says so, as in ",0,1,2".
        count = sum(1 for _ in takewhile(lambda row: row.cells[:start] == first[:start], body))
        if count == len(body) or not all(map(_counts, lines[:count])):
            return header, body
        # Under several such lines, pandas gives the title of the labels a line of its own.
        count += len(body) > count + 1 and not any(lines[count]) and _names_axis(body[count])
    elif labels and not corner:
        count = 0
    else:
        count = counting_lines(lines, places, titles, corner if is_text(labels) else "")
    return [""] * start + first[start:] if count else header, body[count:]


def counting_lines(
    lines: Sequence[Sequence[str]], places: Sequence[str], titles: Sequence[object], name: str
) -> int:
    """Return how many of the first lines, or columns, only number the entries beside them.

    They do if they alone hold whole numbers, count from 0 or 1, and are needed beside `titles` to
    tell the entries apart. Under a `name` they may as well be data. Every unclear case is told.
    """
    whole = list(takewhile(lambda line: all(map(str.isdecimal, line)), lines))
    if not whole:
        return 0
    size = len(whole[0])

    def tell_apart(count: int) -> bool:
        return len(set(zip(titles, *whole[:count], strict=True))) == size

    stands_out = len(whole) < len(lines)
    fix = "if it holds channels, write its numbers with a decimal point"
    # A lone 0 is what pandas puts above one column and before one row, but also a blocked path.
    if stands_out and list(whole[0]) == ["0"]:
        raise FileError(f"has a 0 in {places[0]} that may be a label; if so remove it, and {fix}")
    if size > 1 and stands_out and all(map(_counts, whole)) and tell_apart(len(whole)):
        place = places[len(whole) - 1]
        if name or tell_apart(len(whole) - 1):
            raise FileError(
                f"has whole numbers in {place} that may only count; if so remove it, and {fix}"
            )
        for place in places[: len(whole)]:
            warn(f"{place} only counts, so it is left out; {fix}")
        return len(whole)
    is_mask = not stands_out and all(cell in ("0", "1") for line in whole for cell in line)
    counts_from_zero = list(whole[0]) == [str(at) for at in range(size)]
    may_be_labels = stands_out and tell_apart(1) and (size > 2 or _counts(whole[0]))
    if len(lines) > 1 and not is_mask and (counts_from_zero or may_be_labels):
        warn(f"{places[0]} is read as channels, but may hold labels; if so, remove it")
    return 0


def _counts(line: Sequence[str]) -> bool:
    """Whether each new number is the next, from 0 or 1, as in 1,2,3 or 0,0,1,1 or 0,1,0,1."""
    seen = list(dict.fromkeys(line))
    return any(seen == [str(base + at) for at in range(len(seen))] for base in (0, 1))


def _refuse_summaries(header: list[str], body: list[Row]) -> None:
    labels = {f"on line {row.line}": row.filled[0] for row in body}
    if sum(axis_of(title) is not None for title in header) < 2:
        numeric = [at for at, cell in enumerate(body[0].cells) if parse_number(cell) is not None]
        labels |= {f"in column {at + 1}": header[at] for at in numeric[2:]}
    for place, label in labels.items():
        if _SUMMARY.match(label):
            raise FileError(f"has a summary {place} ({label!r}); remove it")
