"""MATLAB's formats v5, v6 and v7, through SciPy.

SciPy trusts the sizes and type codes in a file, and a wrong one can crash the process. So each
variable is unpacked under a cap and its structure verified before SciPy sees it.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from cranopt.io.formats.variables import Cells, Node, in_memory, refused
from cranopt.io.limits import (
    MAX_BYTES,
    MAX_DEPTH,
    MAX_PARTS,
    FileError,
    damaged,
    require_entries,
    require_within,
    truncated,
)

BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_HEADER_BYTES = 128
# Types of elements, and classes of arrays, as the format numbers them.
_INT32, _MATRIX, _COMPRESSED = 5, 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
# This much of a variable, packed or not, holds its class and its shape.
_PEEK_BYTES = 1024


class _Stored(NamedTuple):
    """Where a variable is in the file. `unpacked` is its size if it is compressed."""

    offset: int
    size: int
    unpacked: int | None


def read_mat(path: Path) -> dict[str, Node]:
    """Return the file's variables."""
    with path.open("rb") as stream:
        return _read(stream, path.stat().st_size)


def _read(stream: BinaryIO, file_size: int) -> dict[str, Node]:
    header = stream.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise truncated("it ends within its header")
    if (order := BYTE_ORDERS.get(header[-4:])) is None:
        raise damaged("its header has no byte order")
    try:
        variables: dict[str, Node] = {}
        for stored in _survey(stream, file_size, order):
            matrix = _unpack(stream, stored)
            _verify(matrix, order, depth=0)
            variables |= _load(header + struct.pack(f"{order}II", _MATRIX, len(matrix)) + matrix)
    except FileError:
        raise
    except Exception as error:  # SciPy raises many types, some of them its own
        raise damaged(error) from error
    return variables


def _survey(stream: BinaryIO, file_size: int, order: str) -> list[_Stored]:
    """Find the variables, and refuse what is too large from their first bytes alone."""
    found, offset, total = [], _HEADER_BYTES, 0
    while offset < file_size:
        stream.seek(offset)
        if len(start := stream.read(_PEEK_BYTES)) < 8:
            raise truncated("it ends within a variable")
        kind, size = struct.unpack_from(f"{order}II", start)
        if (left := file_size - offset - 8) < size:
            raise truncated(f"a variable has {left:,} bytes of {size:,}")
        unpacked = None
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start[8:], _PEEK_BYTES)
            kind, unpacked = struct.unpack_from(f"{order}II", start)
        if kind != _MATRIX:
            raise damaged(f"an element of type {kind} stands where a variable should")
        require_within(total := total + (unpacked or size), MAX_BYTES, "bytes when unpacked")
        if unpacked or size:
            flags, _, kind, length = struct.unpack_from(f"{order}4I", start, 16)
            if kind == _INT32:
                _require_size(flags & 0xFF, struct.unpack_from(f"{order}{length // 4}I", start, 32))
        found.append(_Stored(offset + 8, size, unpacked))
        offset += 8 + size
    return found


def _require_size(array_class: int, shape: tuple[int, ...]) -> None:
    if array_class in (_CELL, _STRUCT, _OBJECT):
        require_within(math.prod(shape), MAX_PARTS, "cells or fields")
    elif array_class != _SPARSE:
        require_entries(shape)


def _unpack(stream: BinaryIO, stored: _Stored) -> memoryview:
    stream.seek(stored.offset)
    body = stream.read(stored.size)
    if stored.unpacked is None:
        return memoryview(bytearray(body))
    inflater = zlib.decompressobj()
    body = inflater.decompress(body, stored.unpacked + 16)
    if not inflater.eof:
        raise damaged("a compressed variable has the wrong length")
    return memoryview(bytearray(body))[8:]


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while content:
        kind, size = struct.unpack_from(f"{order}II", content)
        if small_size := kind >> 16:
            yield kind & 0xFFFF, content[4 : 4 + small_size]
            content = content[8:]
        elif size > len(content) - 8:
            raise damaged("an element is longer than its variable")
        else:
            yield kind, content[8 : 8 + size]
            content = content[8 + size + -size % 8 :]


def _verify(matrix: memoryview, order: str, depth: int) -> None:
    """Confirm that an array has just the data and the nested arrays that its class calls for."""
    if not matrix:
        return
    require_within(depth, MAX_DEPTH, "levels of nesting")
    data, children = [], 0
    for kind, body in _elements(matrix, order):
        if kind == _MATRIX:
            children += 1
            _verify(body, order, depth + 1)
        elif kind in _DATA_TYPES and not children:
            data.append(body)
        else:
            raise damaged(f"an element has the unknown type {kind}")
        require_within(children + len(data), MAX_PARTS, "cells or fields")
    (flags,) = struct.unpack_from(f"{order}I", data[0])
    array_class = flags & 0xFF
    if flags & _LOGICAL_FLAG and len(data) == 6:
        # Octave gives a sparse logical the class of a dense one.
        struct.pack_into(f"{order}I", data[0], 0, flags - array_class + _SPARSE)
        array_class = _SPARSE
    if array_class == _OPAQUE:
        expected = (4, 1)
    else:
        shape = struct.unpack(f"{order}{len(data[1]) // 4}I", data[1])
        _require_size(array_class, shape)
        if array_class == _CELL:
            expected = (3, math.prod(shape))
        elif array_class in (_STRUCT, _OBJECT):
            fields = len(data[-1]) // max(1, struct.unpack(f"{order}I", data[-2])[0])
            expected = (5 + (array_class == _OBJECT), math.prod(shape) * fields)
        elif array_class == _FUNCTION:
            expected = (3, 1)
        else:
            expected = (4 + 2 * (array_class == _SPARSE) + bool(flags & _COMPLEX_FLAG), 0)
    if (len(data), children) != expected:
        raise damaged("an array lacks some of its parts")


def _load(content: bytes) -> dict[str, Node]:
    from scipy.io import loadmat

    loaded = loadmat(io.BytesIO(content), chars_as_strings=False)
    return {name: _node(value) for name, value in loaded.items() if not name.startswith("__")}


def _node(value: Any) -> Node:
    if hasattr(value, "toarray"):
        return refused("is sparse; save full() of it")
    if type(value) is not np.ndarray:
        return refused("is a MATLAB object; save its numbers as a plain array")
    if value.dtype.names:
        structs: list[Node] = [
            {name: _node(entry[name]) for name in value.dtype.names} for entry in value.ravel("F")
        ]
        return structs[0] if value.size == 1 else Cells(value.shape, structs)
    if value.dtype.hasobject:
        return Cells(value.shape, [_node(entry) for entry in value.ravel("F")])
    return in_memory(value, "matlab")
