"""The decorators that make a function a kernel.

No kernel allocates, so all are compiled without reference counting. That shortens compilation
and removes an atomic operation for each array that a call passes on.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import overload

from cranopt._compile.digest import ROLES
from cranopt._compile.numba_private import CALLEE_OPTIONS, dispatcher, register_callee

Function = TypeVar("Function", bound=Callable[..., Any])


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls. It releases the GIL and is cached on disk."""
    ROLES[function] = "entry"
    return cast(Function, dispatcher(function))


def kernel(function: Function) -> Function:
    """Mark a function that other kernels call. Called from Python, it runs as plain Python."""
    ROLES[function] = "kernel"
    register_callee(function, inline=False)
    return function


def inline(function: Function) -> Function:
    """Mark a kernel so small that a call would cost more than its work."""
    ROLES[function] = "inline"
    register_callee(function, inline=True)
    return function


def implements(generic: Callable[..., Any], owner: type) -> Callable[[Function], Function]:
    """Make a kernel the body of ``generic`` where the first argument is an ``owner``.

    ``generic`` is a ``functools.singledispatch`` function and ``owner`` a NamedTuple class.
    Choosing by type keeps the cache valid, which passing compiled functions does not.
    """

    def register(function: Function) -> Function:
        def choose(first: Any, *_others: Any) -> Function | None:
            return function if getattr(first, "instance_class", None) is owner else None

        ROLES[function] = "kernel"
        overload(generic, jit_options=CALLEE_OPTIONS, strict=False)(choose)
        cast(Any, generic).register(owner, function)
        return function

    return register
