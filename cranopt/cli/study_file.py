"""Turn a study's TOML file into the arguments of `sweep`."""

import dataclasses
import importlib.util
import sys
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from cranopt.cli.catalogue import GROUPS, MODEL, POWER, SOLVING, Group
from cranopt.cli.inputs import model_arguments, objective_of, read_channels, solve_arguments
from cranopt.cli.settings import Given, Settings, read_toml
from cranopt.io.layouts import LAYOUTS
from cranopt.io.limits import naming, require_readable
from cranopt.scenarios.hexagonal import PAPER_ARGUMENTS
from cranopt.study.networks import cross

_SIZES = ("rrhs", "users")
_KINDS = {"draws": int, "seed": int, "designs": bool, "store": str, "channels": str}
_OWN_KEYS = (*_KINDS, *_SIZES, "grid", "methods")


def read_study(path: Path) -> tuple[dict[str, Any], list[Path]]:
    """Return the arguments of `sweep`, and the files that they came from."""
    table = read_toml(path)
    own = {key: table.pop(key) for key in _OWN_KEYS if key in table}
    _require_kinds(own, table, path)
    settings = Settings.from_table(table, path)
    arguments: dict[str, Any] = {
        name: own[name] for name in ("draws", "seed", "designs") if name in own
    }
    base = {} if "channels" in own else PAPER_ARGUMENTS
    network, grid = _network_and_grid(own.get("grid", {}), settings, base, path)
    inputs = [path]
    if "channels" in own:
        inputs.append(path.parent / own["channels"])
        layout = LAYOUTS.get(settings.get("layout"))
        if layout and layout.scale_by == "noise_power" and "noise_power" in grid[0]:
            raise ValueError(
                f"{path} varies the noise, but its layout holds channels divided by one noise "
                "power; vary max_rrh_power"
            )
        channels = read_channels(inputs[-1], settings, network | grid[0])
        arguments["channels"] = channels.reshape(-1, *channels.shape[-3:])
    return arguments | {
        "network": network | {name: own[name] for name in _SIZES if name in own},
        "grid": grid,
        "methods": _methods(own.get("methods"), settings, path),
        "objective": objective_of(settings),
        "store": path.parent / own.get("store", f"{path.stem}.study"),
    }, inputs


def _require_kinds(own: Mapping[str, Any], others: Mapping[str, Any], path: Path) -> None:
    words = {int: "a whole number", bool: "true or false", str: "a file's name in quotes"}
    for key, kind in _KINDS.items():
        if key in own and type(own[key]) is not kind:
            raise ValueError(f"{key} in {path} must be {words[kind]}, got {own[key]!r}")
    settings = {setting.name for group in GROUPS for setting in group.settings}
    for key in others.keys() - settings:
        if close := get_close_matches(key.lower(), _OWN_KEYS, n=1, cutoff=0.8):
            raise ValueError(f"{path} has the unknown key {key!r}; did you mean {close[0]!r}?")


def _settings_of(table: Mapping[str, Any], path: Path, owner: str, *groups: Group) -> Settings:
    settings = Settings.from_table(table, path)
    for name in settings.given.keys() - {each.name for group in groups for each in group.settings}:
        raise ValueError(f"{path} has {name!r} under {owner}, where it cannot stand; move it")
    return settings


def _points(grid: object, path: Path) -> list[dict[str, Any]]:
    if isinstance(grid, dict) and all(isinstance(each, list) and each for each in grid.values()):
        return cross(grid)
    if isinstance(grid, list) and grid and all(isinstance(each, dict) for each in grid):
        return grid
    raise ValueError(
        f"every key under [grid] in {path} must have a list of values, as in fronthaul = [5, 10]; "
        "a key that does not vary belongs above the first table"
    )


def _network_and_grid(
    grid: object, settings: Settings, base: Mapping[str, Any], path: Path
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Read each point in full, since a unit such as dBm/Hz ties one value to another."""
    points = []
    varied: dict[str, None] = {}
    for point in _points(grid, path):
        sizes = {name: point.pop(name) for name in _SIZES if name in point}
        own = _settings_of(point, path, "[grid]", MODEL, POWER)
        arguments = model_arguments(settings | own, base) | sizes
        if "power" in arguments:
            arguments |= dataclasses.asdict(arguments.pop("power"))
        points.append(arguments)
        varied |= dict.fromkeys(name for name in (*sizes, *own.given) if name != "preset")
    first = points[0]
    varied |= {name: None for each in points for name in first if each.get(name) != first[name]}
    network = {name: value for name, value in first.items() if name not in varied}
    return network, [{name: each[name] for name in varied if name in each} for each in points]


def _methods(methods: object, settings: Settings, path: Path) -> dict[str, Any]:
    if methods is None:
        from cranopt.solving.request import Request

        methods = [settings.get("method", Request.checked().method)]
    elif "method" in settings.given:
        raise ValueError(f"{path} sets both method and methods; keep methods")
    if isinstance(methods, list) and all(isinstance(name, str) for name in methods):
        methods = {name: {} for name in methods}
    if not isinstance(methods, dict) or not all(isinstance(m, dict) for m in methods.values()):
        raise ValueError(
            f'methods in {path} must be a list of names, as in methods = ["exact", "fast"], or a '
            "table [methods.LABEL] for each"
        )
    chosen = {}
    for label, table in methods.items():
        if "function" in table:
            if len(table) > 1:
                raise ValueError(f"[methods.{label}] in {path} takes no key beside function")
            chosen[label] = _function(table["function"], path)
        else:
            named = Settings({"method": Given(label, f"methods in {path}")})
            own = _settings_of(table, path, f"[methods.{label}]", SOLVING)
            chosen[label] = solve_arguments(settings | named | own)
    return chosen


def _function(reference: object, path: Path) -> Any:
    """Load ``file.py:name``. The file travels to the workers, so they need not have it."""
    import cloudpickle

    file, _, name = str(reference).rpartition(":")
    source = (path.parent / file).absolute()
    spec = importlib.util.spec_from_file_location(f"_cranopt_user_{source.stem}", source)
    if spec is None or spec.loader is None:
        raise ValueError(f'function in {path} must look like "mine.py:design", got {reference!r}')
    with naming(source):
        require_readable(source)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(source.parent))
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)
    if not callable(function := getattr(module, name, None)):
        raise ValueError(f"{source} has no function {name!r}")
    return function
