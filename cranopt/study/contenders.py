"""The methods of a study, ours and the user's, each under its label."""

import inspect
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from cranopt._support.validate import choice
from cranopt.model.objectives import Objective
from cranopt.model.problem import Problem
from cranopt.study.fingerprint import fingerprint
from cranopt.study.networks import plain

Function: TypeAlias = Callable[[Problem], object]
Methods: TypeAlias = (
    str | Function | Sequence[str | Function] | Mapping[str, str | Function | Mapping[str, Any]]
)

SHARED_ARGUMENTS = ("backend", "rel_gap", "time_limit", "node_limit", "threads")
_OWN_ARGUMENTS = ("method", *SHARED_ARGUMENTS, "links", "options")


class Contender(NamedTuple):
    """`how` is a `Request` or the user's function.

    A store compares the `description`: every setting, and under "chosen" the names of those that
    are not at their defaults.
    """

    label: str
    how: Any
    description: dict[str, Any]


def contenders_of(
    methods: Methods, objective: Objective, shared: Mapping[str, Any]
) -> list[Contender]:
    """Check every method and its arguments."""
    for name in shared:
        if name not in SHARED_ARGUMENTS:
            raise TypeError(
                f"sweep takes no argument {name!r}; a parameter of the network belongs in network "
                "or grid, and a method's options or links in methods"
            )
    contenders = []
    for label, method in _labelled(methods).items():
        if not isinstance(label, str) or not label:
            raise TypeError(f"each label in methods must be some text, got {label!r}")
        try:
            contenders.append(_contender(label, method, objective, shared))
        except (TypeError, ValueError) as error:
            raise type(error)(f"methods[{label!r}]: {error}") from None
    if not contenders:
        raise ValueError("methods is empty; name at least one, such as 'fast'")
    return contenders


def _labelled(methods: Methods) -> Mapping[str, Any]:
    if isinstance(methods, Mapping):
        return methods
    labelled = {}
    is_list = isinstance(methods, Sequence) and not isinstance(methods, str)
    for method in methods if is_list else [methods]:  # type: ignore[union-attr]
        label = method if isinstance(method, str) else getattr(method, "__name__", None)
        if label is None or label in labelled:
            raise ValueError(
                f"methods needs a label of its own for {reprlib.repr(method)}; "
                "pass a dict, as in {'label': method}"
            )
        labelled[label] = method
    return labelled


def _contender(
    label: str, method: object, objective: Objective, shared: Mapping[str, Any]
) -> Contender:
    if callable(method):
        _require_one_argument(method)
        description = {"method": "function", "code": fingerprint(method), "chosen": ["code"]}
        return Contender(label, method, description)
    from cranopt.solving.request import Request

    own = method if isinstance(method, Mapping) else {"method": method}
    for name in own:
        choice("each argument", name, _OWN_ARGUMENTS)
    request = Request.checked(objective=objective, **{"method": label, **shared, **own})
    settings, defaults = _settings(request), _settings(Request.checked(method=request.method))
    chosen = [name for name, value in settings.items() if value != defaults.get(name)]
    return Contender(label, request, settings | {"chosen": chosen})


def _settings(request: Any) -> dict[str, Any]:
    settings = {"method": request.method, "backend": request.backend_name, "links": None}
    return dict(plain(settings | request.recorded_options()))


def _require_one_argument(function: Callable[..., object]) -> None:
    try:
        inspect.signature(function).bind(None)
    except ValueError:  # compiled functions may have no signature
        return
    except TypeError as error:
        raise TypeError(
            f"the function must take one Problem ({error}); bind others with functools.partial"
        ) from None
