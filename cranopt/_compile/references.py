"""Pass a NamedTuple of arrays to kernels by its address.

Numba would pass all the words of all its arrays, which here means hundreds of arguments to each
call, and most of the time spent compiling. A kernel can read the fields of such a tuple by name,
and hand it on, but not unpack or index it.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

_INDEX = ir.IntType(32)


class Reference(types.Type):  # type: ignore[misc]
    """The address of a NamedTuple of the type ``target``, which nothing changes."""

    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(name=f"&{target}")

    @property
    def key(self) -> Any:
        """What tells one such type from another."""
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        """A short name in the compiled code."""
        return self.instance_class.__name__, (self._code,)


def passed_as(kind: Any) -> Any:
    """Return the type in which kernels get a value of this type."""
    is_large = isinstance(kind, types.BaseNamedTuple) and _holds_arrays(kind)
    return Reference(kind) if is_large else kind


def _holds_arrays(kind: Any) -> bool:
    return isinstance(kind, types.Array) or any(map(_holds_arrays, getattr(kind, "types", ())))


def _least_bytes(kind: Any) -> int:
    """Return a lower bound on the size of an LLVM type."""
    if isinstance(kind, ir.Aggregate):
        return sum(map(_least_bytes, kind.elements))
    return max(1, kind.width // 8) if isinstance(kind, ir.IntType) else 8


@register_model(Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: Reference) -> None:
        self._target = manager.lookup(reference.target).get_value_type()
        super().__init__(manager, reference, self._target.as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        # These let LLVM keep the fields in registers across a loop that writes to the arrays.
        if isinstance(value, ir.Argument):
            value.add_attribute("noalias")
            value.attributes.dereferenceable = _least_bytes(self._target)
            value.attributes.align = 8
        return value


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, reference: Reference, value: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    address = builder.gep(value, [_INDEX(0), _INDEX(index)], inbounds=True)
    is_reference = isinstance(passed_as(reference.target[index]), Reference)
    return address if is_reference else builder.load(address)


@unbox(Reference)  # type: ignore[untyped-decorator]
def _unbox(reference: Reference, item: Any, unboxer: Any) -> Any:
    native, builder = unboxer.unbox(reference.target, item), unboxer.builder
    with builder.goto_entry_block():
        address = builder.alloca(native.value.type)
    builder.store(native.value, address)
    return NativeValue(address, is_error=native.is_error, cleanup=native.cleanup)
