"""The commands ``demo``, ``solve`` and ``check``."""

from pathlib import Path
from typing import Annotated, NoReturn

import typer
from typer import Argument, Option

import cranopt
from cranopt import Design, Objective, Problem, Result
from cranopt._support.atomic import as_path, require_writable
from cranopt.cli import options
from cranopt.cli.catalogue import DESIGN, FILE, GOAL, MODEL, POWER, SOLVING
from cranopt.cli.exits import ExitCode, exit_code, print_error, refusing_bad_input
from cranopt.cli.inputs import (
    objective_of,
    read_design,
    read_problem,
    solve_arguments,
)
from cranopt.cli.scenario import drawn_problem
from cranopt.cli.settings import Settings, with_settings
from cranopt.cli.summary import check_summary, result_summary
from cranopt.cli.terminal import make_console, printable, showing_progress
from cranopt.io import export, save
from cranopt.io.archive import is_archive
from cranopt.io.documents import check_json, result_json
from cranopt.io.exports import WRITERS, report_of
from cranopt.scoring.check import LINK_THRESHOLD

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog=(
        "Exit codes: 0 a feasible design; 2 bad input; 3 infeasible; 4 no design found; "
        "5 the result could not be saved; 130 interrupted."
    ),
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"cranopt {cranopt.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Design the downlink of a cloud radio access network, and prove how good the design is."""


@app.command()
@with_settings(MODEL, POWER, GOAL, SOLVING)
def demo(
    *,
    scenario: Annotated[
        str, Option(help="hexagonal, as in the paper, or cell_free.")
    ] = "hexagonal",
    rrhs: Annotated[int | None, Option(help="How many RRHs; by default 3, or 100.")] = None,
    users: Annotated[int | None, Option(help="How many users; by default 4, or 40.")] = None,
    seed: Annotated[int, Option(help="Which network to draw.")] = 0,
    side: Annotated[float | None, Option(help="Cell-free: the square's side in metres.")] = None,
    pilots: Annotated[int | None, Option(help="Cell-free: how many pilots.")] = None,
    coherence: Annotated[int | None, Option(help="Cell-free: symbols in a block.")] = None,
    settings: Settings,
    outputs: options.Outputs = None,
    picture: options.Plot = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Draw a random network, by default with the paper's parameters, and solve it."""
    with refusing_bad_input():
        sizes = {"rrhs": rrhs, "users": users, "side": side, "pilots": pilots}
        problem = drawn_problem(scenario, settings, seed=seed, coherence=coherence, **sizes)
        objective = objective_of(settings)
    _solve_and_exit(
        problem, objective, settings, outputs or [], picture, as_json=as_json, quiet=quiet
    )


@app.command()
@with_settings(FILE, MODEL, POWER, GOAL, SOLVING)
def solve(
    file: Annotated[Path, Argument(help="A channel file, or a saved problem or result.")],
    *,
    settings: Settings,
    outputs: options.Outputs = None,
    picture: options.Plot = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Solve the network in a channel file, or a problem that cranopt saved."""
    with refusing_bad_input():
        problem, saved = read_problem(file, settings)
        objective = objective_of(settings, saved)
        for output in outputs or []:
            _spare_inputs(output, file)
        if picture is not None and _is_one_of(picture, file):
            raise ValueError(f"--plot would replace the input {file}; name another file")
    _solve_and_exit(
        problem, objective, settings, outputs or [], picture, as_json=as_json, quiet=quiet
    )


@app.command()
@with_settings(FILE, MODEL, POWER, GOAL, DESIGN)
def check(
    file: Annotated[Path, Argument(help="A channel file, or a saved problem or result.")],
    design_file: Annotated[
        Path | None, Argument(help="Your own beamformers, or a saved design or result.")
    ] = None,
    *,
    settings: Settings,
    tolerance: Annotated[float, Option(help="The relative excess forgiven on each limit.")] = 1e-6,
    repair: Annotated[
        Path | None, Option(help="Save the nearest feasible design here, and score that one.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Score a design, and list the limits that it breaks."""
    with refusing_bad_input():
        problem, saved = read_problem(file, settings)
        item = saved if design_file is None else read_design(design_file, settings, problem)
        if item is None:
            raise ValueError(f"{file} holds no design; add a file with beamformers or a result")
        design = item.design if isinstance(item, Result) else item
        if design is None:
            raise ValueError(f"{design_file or file} holds a result without a design")
        objective = objective_of(settings, item)
        threshold = settings.get("link_threshold", LINK_THRESHOLD)
        report = cranopt.check(
            problem, design, objective=objective, tolerance=tolerance, link_threshold=threshold
        )
        if repair is not None:
            require_writable(repair)
            if repair.suffix.lower() in WRITERS or _is_one_of(repair, file, design_file or file):
                raise ValueError(f"--repair needs a .npz file of its own, got {repair}")
    failure = None
    if repair is not None:
        try:
            design = cranopt.repair(problem, design, objective=objective, link_threshold=threshold)
        except ValueError as error:
            print_error(error)
            failure = ExitCode.INFEASIBLE
        else:
            report = cranopt.check(problem, design, objective=objective, tolerance=tolerance)
            failure = None if _saved(repair, design, quiet=False) else ExitCode.NOT_SAVED
    if as_json:
        typer.echo(check_json(problem, report, objective))
    else:
        make_console().print(check_summary(problem, report, objective))
    raise typer.Exit(failure or (ExitCode.SUCCESS if report.feasible else ExitCode.INFEASIBLE))


def _is_one_of(output: Path, *inputs: Path) -> bool:
    output = as_path(output)
    return output.exists() and any(output.samefile(as_path(each)) for each in inputs)


def _spare_inputs(output: Path, file: Path) -> None:
    """A saved result still holds the problem that it replaces. Nothing else does."""
    if _is_one_of(output, file) and (output.suffix.lower() in WRITERS or not is_archive(file)):
        raise ValueError(f"--output would replace the input {file}; name another file")


def _solve_and_exit(
    problem: Problem,
    objective: Objective,
    settings: Settings,
    outputs: list[Path],
    picture: Path | None,
    *,
    as_json: bool,
    quiet: bool,
) -> NoReturn:
    with refusing_bad_input():
        arguments = solve_arguments(settings)
        for output in outputs:
            require_writable(output)
        if picture is not None:
            _require_picture(picture, outputs)
        with showing_progress(quiet=quiet) as callback:
            result = cranopt.solve(problem, objective=objective, callback=callback, **arguments)

    # Saving comes first, because printing can fail on a closed pipe.
    saved = [_saved(output, result, quiet=quiet) for output in outputs]
    if picture is not None:
        saved.append(_drawn(picture, result, quiet=quiet))
    if as_json:
        typer.echo(result_json(result, report_of(result)))
    else:
        make_console().print(result_summary(result, report_of(result)))
    raise typer.Exit(exit_code(result) if all(saved) else ExitCode.NOT_SAVED)


def _saved(path: Path, item: Result | Design, *, quiet: bool) -> bool:
    kind = type(item).__name__.lower()
    try:
        if isinstance(item, Result) and path.suffix.lower() in WRITERS:
            export(path, item)
        else:
            save(path, item)
    except OSError as error:
        print_error(error, f"the {kind} was not saved: ")
        return False
    if not quiet:
        make_console(stderr=True).print(printable(f"Saved the {kind} to {path}"), soft_wrap=True)
    return True


def _require_picture(picture: Path, outputs: list[Path]) -> None:
    from cranopt.plot.files import require_picture

    require_picture(picture)
    if as_path(picture).resolve() in {as_path(output).resolve() for output in outputs}:
        raise ValueError(f"--plot and --output both name {picture}; give each a file of its own")


def _drawn(path: Path, result: Result, *, quiet: bool) -> bool:
    from cranopt import plot

    try:
        plot.save(path, plot.overview(result))
    except OSError as error:
        print_error(error, "the picture was not saved: ")
        return False
    if not quiet:
        make_console(stderr=True).print(printable(f"Saved the picture to {path}"), soft_wrap=True)
    return True
