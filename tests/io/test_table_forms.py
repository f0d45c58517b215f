"""No table is reordered, shortened or widened in silence."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cranopt import InputWarning, load_channels
from tests.io.test_tools import INPUTS

NAMES = ["near", "mid", "far", "Cleo", "Anna"]
pytestmark = pytest.mark.filterwarnings("error::cranopt.InputWarning")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "a.csv"

    def read(text, axes="user,rrh", encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return load_channels(path, axes=axes, **options)[:, :, 0]

    return read


def test_saved_inputs():
    def matrix(name):
        return load_channels(INPUTS / name, axes="user,rrh")[:, :, 0]

    gains = pytest.approx(1e-7 * np.arange(1, 13).reshape(4, 3), abs=0, rel=1e-12)
    assert matrix("pivot.csv") == gains
    assert matrix("named_rows.csv").tolist() == [[1, 0.5], [2, 0.5], [3, 0.5]]
    series = load_channels(INPUTS / "series.csv")
    assert series.tolist() == (np.arange(1, 9).reshape(2, 2, 2) / 2).tolist()
    with pytest.raises(ValueError, match="no value at line 2, column 2"):
        matrix("first_row_gap.csv")
    with pytest.warns(InputWarning, match="column 1 only counts"):
        assert matrix("row_labels.csv") == gains
    with pytest.warns(InputWarning, match="line [12] only counts"):
        stacked = load_channels(INPUTS / "two_header_rows.csv", axes="user,rrh*antenna", antennas=2)
    assert stacked.tolist() == (np.arange(1, 17).reshape(4, 2, 2) / 4).tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("user,a,b\nAnn,,\nBob,1,2\nCy,3,4", "no value at line 2"),
        ("Ann,,1.5\nBob,1,2\nCy,3,4", "no value at line 1"),
        (",2,3\n4,5,6\n7,8,9", "no value at line 1"),
        ("a,b\n,1\n,2", "no value at line 2, column 1"),
        ("#N/A,#N/A\n1,2\n3,4", "'#N/A' at line 1"),
        ("a,b,Total\n1.5,2,3.5\n3,4,7", "summary in column 3"),
        ("k,a,b\n0,0.5,2\n1,3,4", "column 1 that may only count"),
        ("1,2\n0,0\n0.5,1.5", "line 2 that may only count"),
        ("0\n0.5\n1.5", "0 in line 1 that may be a label"),
        ("0,125\n1,5\n", "one number or two"),
        ("user,rrh,gain_dB\n0,0,12", "power_db"),
    ],
)
def test_what_is_unclear_is_refused(read, text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("user,a,b\n2,0.5,2\n1,3,4", "keep the file's order"),
        ("Run,3\nname,a,b\nAnn,0.5,2\nBob,3,4", "line 1"),
        ("name,a,b\nAl,blocked,blocked\nAnn,0.5,2\nBob,3,4", "line 2"),
        ("Ann,0.5,2\nBob,3,4\nCy,,", "line 3"),
        ("0.5,2\n,\n3,4", "line 2 has only empty cells"),
    ],
)
def test_what_might_be_a_row_is_named(read, text, words):
    with pytest.warns(InputWarning, match=words):
        assert read(text).tolist() == [[0.5, 2], [3, 4]]


def test_labels_that_do_not_count_are_kept_with_a_warning(read):
    with pytest.warns(InputWarning, match="column 1 is read as channels"):
        assert read("7,0.5\n2,0.25\n5,1.5").shape == (3, 2)


def test_long_tables(read):
    text = "rrh,user,gain_db\nwest,b,-20\nwest,a,-inf\neast,b,0\neast,a,20\n"
    assert read(text, None, values="power_db").tolist() == [[0.1, 1], [0, 10]]
    with pytest.warns(InputWarning, match=r"names its axes \[rrh, user\]"):
        read(text, values="power_db")


def _labels(draw, size, title):
    """An index of pandas."""
    kind = draw(st.sampled_from(["from 0", "from 1", "names", "levels"]))
    title = draw(st.sampled_from([None, title, "terminal"]))
    if kind == "levels" and size == 4:
        return pd.MultiIndex.from_product([[0, 1], [0, 1]])
    labels = NAMES[:size] if kind == "names" else np.arange(size) + (kind == "from 1")
    return pd.Index(labels, name=title)


def by_pandas(draw, matrix):
    users, rrhs = matrix.shape
    frame = pd.DataFrame(matrix, _labels(draw, users, "user"), _labels(draw, rrhs, "rrh"))
    separator, decimal = draw(st.sampled_from([",.", ";,", ";.", "\t."]))
    flags = {name: draw(st.booleans()) for name in ("header", "index")}
    return frame.to_csv(sep=separator, decimal=decimal, **flags)


def by_pandas_long(draw, matrix):
    series = pd.DataFrame(matrix).rename_axis(index="user", columns="rrh").stack()
    series = series.iloc[draw(st.permutations(range(matrix.size)))]
    series.name = draw(st.sampled_from([None, "h"]))
    return series.reset_index().to_csv() if draw(st.booleans()) else series.to_csv()


def by_numpy(draw, matrix):
    text = io.StringIO()
    np.savetxt(text, matrix, delimiter=draw(st.sampled_from(" ,\t")))
    return text.getvalue()


def _short(value, exponent="e"):
    text = f"{value.real:.15g}" + (f"{value.imag:+.15g}i" if isinstance(value, complex) else "")
    return text.replace("e", exponent)


def by_matlab(draw, matrix):
    """writematrix, csvwrite and dlmwrite of MATLAB and Octave, and writetable."""
    rows = [[_short(value) for value in row] for row in matrix.tolist()]
    if draw(st.booleans()):
        rows = [[f"H_{at + 1}" for at in range(len(rows[0]))], *rows]
        if draw(st.booleans()):
            rows = [[name, *row] for name, row in zip(["Row", *NAMES], rows, strict=False)]
    delimiter = draw(st.sampled_from(",;\t "))
    return "".join(delimiter.join(row) + "\n" for row in rows)


def by_spreadsheet(draw, matrix):
    delimiter, decimal = draw(st.sampled_from([",.", ";,", "\t,", "\t."]))
    rows = [[_short(value, "E").replace(".", decimal) for value in row] for row in matrix.tolist()]
    labels = draw(st.sampled_from([None, NAMES, "12345", [f"UE {9 - at}" for at in range(5)]]))
    titles = draw(st.sampled_from([None, [f"AP {at}" for at in range(5)], "12345"]))
    if labels:
        rows = [[label, *row] for label, row in zip(labels, rows, strict=False)]
    if titles:
        corner = [draw(st.sampled_from(["", "user", "Name"]))] if labels else []
        rows = [[*corner, *titles[: matrix.shape[1]]], *rows]
    if matrix.shape[1] > 1 and draw(st.booleans()):
        rows = [["Measured gains"], [], *rows]
    margin, width = [""] * draw(st.integers(0, 1)), len(rows[-1])
    return "".join(delimiter.join(margin + (row + [""] * width)[:width]) + "\r\n" for row in rows)


@st.composite
def tables(draw):
    """A matrix, perhaps with a gap, and its text."""
    shape = draw(st.tuples(st.integers(1, 5), st.integers(1, 4)))
    numbers = st.builds(
        lambda digits, exponent: float(f"{digits}.25e{exponent}"),
        st.integers(-9, 9),
        st.sampled_from([0, -1, -7]),
    )
    matrix = draw(arrays(float, shape, elements=numbers | st.just(0.0), fill=st.nothing()))
    # A table of whole numbers alone cannot be told from its labels.
    matrix[-1, -1] = 1.375e-7
    if draw(st.booleans()):
        matrix = matrix * (1 - 2j)
    writer = draw(st.sampled_from([by_pandas] * 3 + [by_spreadsheet] * 2 + WRITERS))
    if writer is by_pandas and min(shape) > 1 and draw(st.integers(0, 4)) == 0:
        matrix[draw(st.integers(0, shape[0] - 1)), draw(st.integers(0, shape[1] - 1))] = np.nan
    return matrix, writer(draw, matrix)


WRITERS = [by_pandas_long, by_numpy, by_matlab]


@settings(max_examples=500)
@given(tables(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
@example((np.array([[0.5], [1.5]]), ",0\n0,0.5\n1,1.5\n"), "utf-8")
def test_a_table_reads_back_equal_or_is_refused(read, table, encoding):
    matrix, text = table
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = read(text, encoding=encoding)
        except ValueError as error:
            found = str(error)
    if isinstance(found, str):
        assert any(place in found for place in ("line ", "column "))
    elif found.shape != matrix.shape and 1 in matrix.shape:
        # A lone 1 above a single column, or before a single row, is taken for a gain.
        assert found[0, 0] == 1
        assert any("may hold labels" in str(each.message) for each in caught)
    else:
        np.testing.assert_allclose(found, matrix, rtol=1e-14)
