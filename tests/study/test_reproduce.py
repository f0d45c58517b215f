"""``cranopt reproduce --quick``: every figure is written, from the studies beside it."""

import re
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import cranopt
from cranopt.cli.commands import app
from cranopt.study import load_study

pytest.importorskip("matplotlib")
paper = pytest.importorskip("cranopt.study.paper")

FIGURES = "fig3a fig3b fig4a fig4b fig5a fig5b fig6 fig7 fig8a fig8b table2"


def run(*arguments):
    line = ["reproduce", "--workers", "1", *map(str, arguments)]
    return CliRunner().invoke(app, line, catch_exceptions=False)


def cells(page, label):
    (line,) = [each for each in page.read_text().splitlines() if each.startswith(f"| {label} |")]
    return line.strip("| ").split(" | ")[1:]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home := tmp_path_factory.mktemp("home"))
        outcome = run("--quick")
    assert outcome.exit_code == 0, outcome.output
    assert "fig8b.png" in outcome.stdout
    return home / "reproduction-quick"


def test_there_is_one_picture_per_figure(folder):
    assert {path.stem for path in folder.glob("*.png")} == set(FIGURES.split())
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in folder.glob("*.png"))
    assert all(
        (folder / f"{stem}.pdf").read_bytes().startswith(b"%PDF") for stem in FIGURES.split()
    )


def test_every_claim_has_a_measurement(folder):
    pages = [path.read_text() for path in folder.glob("*.md")]
    assert len(pages) == 8
    assert not any(re.search(r"\b(nan|inf)\b", page) for page in pages)
    printed, *ours = cells(folder / "timing.md", "l0 (Alg. 3)")
    assert (printed, len(ours)) == ("7", 2)


def test_no_solve_fails_or_beats_a_bound(folder):
    for path in folder.glob("*.study"):
        study = load_study(path)
        assert set(study.rows["status"]) <= {"optimal", "feasible"}
        best, bound = np.nanmax(study.values(), axis=2), np.nanmin(study.values("bound"), axis=2)
        assert (best <= bound).all()


def test_the_tables_hold_what_a_plain_solve_gives(folder):
    def fast(**arguments):
        return cranopt.solve(cranopt.random_problem(7, 14, seed=(0, 0), **arguments), "fast")

    links = fast(fronthaul_capacity=22).design.links.sum()
    assert cells(folder / "table2.md", "fast")[0] == f"{links / 7:.1f} / {links / 14:.1f}"
    # 100 W per Gnat/s is 1 W per nat/s/Hz at 10 MHz.
    costly = cranopt.PowerModel.paper().replace(processing_power=1.0)
    expected = fast(fronthaul_capacity=40, power=costly).objective
    assert cells(folder / "fig7.md", "fast")[1] == f"{expected:.3f}"
    expected = fast(fronthaul_capacity=40, max_antenna_power=0.01).objective
    assert cells(folder / "fig8.md", "fast")[0] == f"{expected:.3f}"


def test_figure_6_has_a_bound_whose_budget_can_change(folder, tmp_path):
    def row(folder, label):
        return np.array(cells(folder / "fig6.md", label), float)

    shutil.copy(folder / "large.study", tmp_path)
    assert run(tmp_path, "--quick", "--only", "fig6", "--bound-seconds", 0.01).exit_code == 0
    study = load_study(tmp_path / "large.study")
    for home, seconds in ((folder, 0.3), (tmp_path, 0.01)):
        low, high = study.values("bound")[:2, 0, study.methods.index(f"exact, {seconds} s")]
        assert row(home, "proved bound") == pytest.approx([min(low, high), high], abs=5e-4)
        assert (row(home, "proved bound") > row(home, "best design known")).all()
        assert (row(home, "best design known") >= row(home, "fast")).all()


MINE = """
import cranopt

def design(problem):
    if problem.fronthaul_capacity[0] != {fails_at}:
        return cranopt.solve(problem, "regularized_zf")
"""


def test_further_methods_join_the_figures_and_leave_the_claims(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(folder / "small.study", tmp_path)
    flags = (
        ".",
        "--quick",
        "--only",
        "fig5",
        "--method",
        "mine.py:design",
        "--method",
        "max_ratio",
    )

    def outages(fails_at, *more):
        (tmp_path / "mine.py").write_text(MINE.format(fails_at=fails_at))
        outcome = run(*flags, *more)
        if outcome.exit_code:
            return outcome.stderr
        page = (tmp_path / "fig5.md").read_text()
        assert page.startswith((folder / "fig5.md").read_text().rpartition("\n\n")[0])
        return [float(each) for each in re.search(r"\| design (.*)", page)[1].split("|")[1:-1]]

    at_10, at_20, missing = outages(20)
    assert (at_10 > 0, at_20, missing) == (True, 0, 3)
    assert "redo" in outages(99)
    assert outages(99, "--redo", "design")[2] == 0


def test_a_further_method_is_drawn_under_its_own_label(folder, tmp_path, monkeypatch):
    legends = {}

    def save(path, figure):
        legends[path.name] = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]

    monkeypatch.setattr(paper.plot, "save", save)
    shutil.copy(folder / "large.study", tmp_path)
    label, parts = "_a|$b$", ["fig6", "table2", "fig7", "fig8"]
    paper.reproduce(tmp_path, only=parts, quick=True, workers=1, methods={label: "regularized_zf"})
    assert len(legends) == 10
    assert all(label in texts for texts in legends.values())
    assert legends["fig6.pdf"][0].startswith("proved bound")
    assert r"\_a\|\$b\$" in (tmp_path / "fig6.md").read_text()


def test_more_draws_extend_a_run_and_another_seed_is_refused(folder, tmp_path):
    shutil.copy(folder / "small.study", tmp_path)
    before = load_study(tmp_path / "small.study").values("seconds")
    assert run(tmp_path, "--quick", "--only", "fig5", "--small-draws", 4).exit_code == 0
    after = load_study(tmp_path / "small.study").values("seconds")
    assert after.shape[1] == 4
    assert np.array_equal(after[:, :3], before, equal_nan=True)
    outcome = run(tmp_path, "--quick", "--only", "fig5", "--seed", 1)
    assert outcome.exit_code == 2
    assert "seed" in outcome.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--only fig9", "only"),
        ("--large-draws 0", "large_draws"),
        ("--seed -1", "seed"),
        ("--bound-seconds inf", "bound_seconds"),
        ("--method fast", "methods"),
        ("--method wmse", "method"),
        ("--redo mine", "redo"),
    ],
)
def test_bad_input_creates_nothing(tmp_path, flags, message):
    outcome = run(tmp_path / "new", *flags.split())
    assert outcome.exit_code == 2
    assert f"{message} must" in outcome.stderr
    assert not (tmp_path / "new").exists()


def test_ctrl_c_draws_no_half_finished_run(tmp_path, monkeypatch):
    from cranopt.study.paper import convergence

    def stopped(problem, **arguments):
        return cranopt.solve(problem, callback=lambda progress: True, **arguments)

    monkeypatch.setattr(convergence, "solve", stopped)
    assert run(tmp_path, "--quick").exit_code == 130
    assert not list(tmp_path.iterdir())
