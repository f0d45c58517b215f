"""`sweep` and `load_study`."""

import warnings
from collections.abc import Mapping
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cranopt._support.atomic import PathLike, as_path
from cranopt._support.validate import choice, count
from cranopt._version import __version__
from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem
from cranopt.study.batch import Batch, Task
from cranopt.study.contenders import Contender, Methods, contenders_of
from cranopt.study.driver import Backlog, Pack, drive
from cranopt.study.networks import Grid, check_points, grid_points, own_draws, shared_arguments
from cranopt.study.plan import Plan, enter
from cranopt.study.pools import check_client, open_pool
from cranopt.study.progress import showing_progress
from cranopt.study.results import Results
from cranopt.study.row import ERROR
from cranopt.study.store import Store, writing

# The results hold about 140 bytes for each solve, in one array.
_MOST_SOLVES = 25_000_000
_DEFAULT_DRAWS = 100


def sweep(
    network: Mapping[str, Any] | Problem | None = None,
    *,
    grid: Grid | None = None,
    methods: Methods = "auto",
    draws: int | None = None,
    seed: int = 0,
    channels: ArrayLike | None = None,
    objective: str = "energy_efficiency",
    store: PathLike | None = None,
    designs: bool = True,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    **arguments: Any,
) -> Results:
    """Solve every draw at every point of a grid with every method.

    All points and methods see the same draws, and no result depends on the workers. A solve that
    fails becomes a row with its error. Ctrl-C stores what is done, and then raises.

    Parameters
    ----------
    network
        Arguments of `random_problem`, `Problem` and `PowerModel`, in one dict. With `channels`,
        it may be a `Problem`, whose own channels are not used.
    grid
        Those of the same arguments that vary: a dict of lists for all their combinations, or a
        list of dicts for just these points.
    methods
        A list of names and functions, or a dict of them by label. In a dict, a method may be a
        dict of `solve`'s arguments, such as ``{"method": "l0", "options": L0Options(xi=2)}``.
        A function takes a `Problem` and returns beamformers, a `Design`, a `Result` or None.
    draws, seed
        Draw d is ``random_problem(seed=(seed, d))``. By default 100, or all of `channels`.
    channels
        Your own draws: complex [draw, user, rrh, antenna].
    objective
        "energy_efficiency", "sum_rate" or "min_power".
    store
        A file that keeps the rows. The same call resumes it, and more draws, points or methods
        extend it. Any other change is refused.
    designs
        False keeps only the rows' numbers.
    workers
        How many local processes solve; by default one per core. 1 solves in this process.
    client
        In place of `workers`: a ``dask.distributed.Client``, or a scheduler's address.
    progress
        Whether to show progress on stderr.
    **arguments
        ``rel_gap``, ``time_limit``, ``node_limit``, ``backend`` or ``threads``, for each of our
        methods that does not set its own.

    Examples
    --------
    >>> results = sweep(grid={"fronthaul_capacity": [5, 10]}, methods=["fast"], draws=8)
    >>> results.summary()["mean"].shape
    (2,)
    """
    random = channels is None
    own = None if channels is None else own_draws(channels, draws)
    draws = count("draws", _DEFAULT_DRAWS if draws is None else draws) if own is None else len(own)
    seed, objective = count("seed", seed, least=0), choice("objective", objective, Objective)
    points = grid_points(grid, random=random)
    shared = shared_arguments(network, points[0], random=random)
    check_points(shared, points, seed, own)
    contenders = contenders_of(methods, objective, arguments)
    if (solves := draws * len(points) * len(contenders)) > _MOST_SOLVES:
        raise ValueError(
            f"the study is too large: {solves:,} solves, and the limit is {_MOST_SOLVES:,}; "
            "lower draws, or split it into studies with different seeds"
        )
    _check_pool(workers, client)
    hows = [each.how if workers == 1 else _pickled(each) for each in contenders]
    facts = {
        "network": shared,
        "grid": sorted(points[0]),
        "objective": objective,
        "seed": seed if random else 0,
        "channel_shape": None if own is None else list(own.shape[1:]),
        "designs": bool(designs),
    }
    with writing(None if store is None else as_path(store)) as opened:
        plan = enter(opened, facts, points, contenders, draws, own)
        done = plan.count_done(opened)
        if left := plan.size - done:
            with (
                open_pool(workers, client, left) as pool,
                showing_progress(done, plan.size, shown=progress) as advance,
            ):
                backlog = Backlog(plan.missing(opened), left)
                drive(backlog, _packer(plan, hows, own), pool, opened, advance)
    _warn_of_errors(opened, plan)
    return Results(opened, plan)


def load_study(path: PathLike) -> Results:
    """Return all that a store holds, even if it is unfinished or still being written."""
    store = Store(as_path(path), create=False)
    return Results(store, Plan.whole(store))


def _check_pool(workers: int | None, client: object) -> None:
    if workers is not None:
        count("workers", workers)
    if client is not None:
        if workers is not None:
            raise ValueError("workers counts local processes, so leave it out with a cluster")
        check_client(client)


def _pickled(contender: Contender) -> bytes:
    try:
        return bytes(cloudpickle.dumps(contender.how))
    except Exception as error:
        raise TypeError(
            f"methods[{contender.label!r}] cannot be sent to a worker ({error}); create that "
            "object inside the function, or pass workers=1"
        ) from error


def _packer(plan: Plan, hows: list[Any], channels: NDArray[Any] | None) -> Pack:
    methods = dict(zip(plan.labels, hows, strict=True))
    arguments = {number: plan.facts["network"] | point for number, point in plan.points.items()}

    def pack(tasks: list[Task], seconds: float) -> Batch:
        draws = {task.draw for task in tasks}
        return Batch(
            tasks=tasks,
            arguments={task.point: arguments[task.point] for task in tasks},
            channels={} if channels is None else {d: np.array(channels[d]) for d in draws},
            methods={task.method: methods[task.method] for task in tasks},
            seed=plan.facts["seed"],
            objective=plan.facts["objective"],
            designs=plan.facts["designs"],
            seconds=seconds,
            version=__version__,
        )

    return pack


def _warn_of_errors(store: Store, plan: Plan) -> None:
    query = (
        "SELECT method, count(*), min(draw), error FROM solves "
        f"WHERE {plan.condition} AND status = ? GROUP BY method"
    )
    for method, failed, draw, error in list(store.select(query, ERROR)):
        warnings.warn(
            f"{failed} of the solves of {plan.labels[method]!r} failed, the first on draw {draw} "
            f"with {error}; each has a row with its error",
            RuntimeWarning,
            stacklevel=3,
        )
