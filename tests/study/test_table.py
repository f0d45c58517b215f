"""Tables for a paper and for MATLAB."""

import math

import numpy as np
import pytest
from scipy import io

from cranopt.study import Table

TABLE = Table(
    {
        "method": [r"[a] 5% & $x_1^2$ \input{b} --", "*a|b* <i>_c_ d_e\n"],
        "mean (Mbit/s)": [-1.5e-7, math.nan],
        "9 draws": [100_000_000, 2],
    }
)


def cells(line, separator):
    return [cell.strip() for cell in line.strip("|").removesuffix(r"\\").split(separator)]


def test_latex_keeps_text_as_text():
    begin, _, header, _, first, second, _, end = TABLE.to_latex().splitlines()
    assert (begin, end) == (r"\begin{tabular}{lrr}", r"\end{tabular}")
    assert cells(header, " & ") == list(TABLE)
    assert cells(first, " & ") == [
        r"{[}a{]} 5\% \& \$x\_1\textasciicircum{}2\$ \textbackslash{}input\{b\} -{}-",
        r"$-1.5 \times 10^{-7}$",
        "100000000",
    ]
    assert cells(second, " & ")[1] == "--"


def test_markdown_renders_as_the_text_itself():
    parser = pytest.importorskip("markdown_it").MarkdownIt().enable("table")
    inline = [each.children for each in parser.parse(TABLE.to_markdown()) if each.type == "inline"]
    assert {token.type for tokens in inline for token in tokens} == {"text"}
    texts = ["".join(token.content for token in tokens) for tokens in inline]
    assert texts[3::3] == [TABLE["method"][0], r"*a|b* <i>_c_ d_e\n"]
    assert texts[4::3] == ["-1.5e-07", "-"]


def test_files_hold_every_row(tmp_path):
    table = Table({"a": range(100), "b": range(100)}).select("b")
    for suffix, text in ((".tex", table.to_latex()), (".md", table.to_markdown())):
        table.save(tmp_path / f"a{suffix}")
        assert (tmp_path / f"a{suffix}").read_text() == f"{text}\n"
        assert "99" in text
    assert list(table) == ["b"]


def test_a_mat_file_has_a_valid_variable_for_each_column(tmp_path):
    Table({**TABLE, "mean_Mbit_s": [True, False]}).save(tmp_path / "a.mat")
    saved = {
        name: value for name, value in io.loadmat(tmp_path / "a.mat").items() if name[0] != "_"
    }
    assert list(saved) == ["method", "mean_Mbit_s", "x9_draws", "mean_Mbit_s_3", "schema_version"]
    assert {value.shape for value in saved.values()} == {(2, 1)}
    assert [cell.item() for cell in saved["method"][:, 0]] == TABLE["method"].tolist()
    assert np.array_equal(saved["mean_Mbit_s"][:, 0], TABLE["mean (Mbit/s)"], equal_nan=True)
    assert saved["x9_draws"].dtype == float
