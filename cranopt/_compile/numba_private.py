"""Every use of Numba's private parts. tests/compile/test_numba_private.py watches each."""

import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core import serialize, sigutils
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from cranopt._compile import dispatch

# The other fast-math flags would let the compiler assume that no NaN or infinity occurs.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "_nrt": False,
    "forceinline": False,  # or a kernel would inherit this from a caller that is inlined
    "no_cfunc_wrapper": True,
}


class _WholeProgram(Compiler):  # type: ignore[misc]
    """Makes an entry's copies of its callees private to it before they are optimised.

    Numba passes a NamedTuple as all the words of all its arrays, which here means hundreds of
    arguments. Only for a private function may LLVM drop those that are not used.
    """

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        library.enable_object_caching()
        optimise = getattr(library, "_optimize_final_module", None)

        def optimise_privately() -> None:
            for function in library._final_module.functions:
                if function.linkage.name == "linkonce_odr":
                    function.linkage = "internal"
            optimise()  # type: ignore[misc]

        if optimise is not None and self.state.library is None:
            library._optimize_final_module, self.state.library = optimise_privately, library
        return super().define_pipelines()


class _Entry(CPUDispatcher):  # type: ignore[misc]
    """A dispatcher on our own cache, since Numba's watches only the file that a kernel is in."""

    def compile(self, signature: Any) -> Any:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        with global_compiler_lock:
            if arguments not in self.overloads:
                processor = self.targetctx.codegen().magic_tuple()
                name = dispatch.file_name(self.py_func, arguments, processor)
                dispatch.obtain(name, self._load, lambda: self._build(arguments))
        return self.overloads[arguments].entry_point

    def _build(self, arguments: tuple[Any, ...]) -> bytes:
        super().compile(arguments)
        code: bytes = serialize.dumps(self.overloads[arguments]._reduce())
        return code

    def _load(self, code: bytes) -> None:
        self.targetctx.refresh()
        result = CompileResult._rebuild(self.targetctx, *pickle.loads(code))
        self.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        self.add_overload(result)


def dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the callable that compiles an entry when it is first called."""
    if numba.config.DISABLE_JIT:
        return function
    options = OPTIONS | {"nopython": True, "nogil": True}
    return _Entry(function, targetoptions=options, pipeline_class=_WholeProgram)  # type: ignore[no-any-return]
