"""Finds the real arrays in a MAT file of level 5, which MATLAB 5 to 7 write.

scipy's reader is not used: a damaged length or type can crash the process inside it, or make it
take gigabytes. Here no array can be larger than the bytes that hold it.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from wearline_drivers.waveform_files.arrays import NamedArray

HEADER_BYTES = 128
BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
# Kinds of element.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
# Classes of matrix, and its flags.
_CELL, _STRUCT, _OBJECT, _NUMERIC = 1, 2, 3, range(6, 16)
_COMPLEX = 0x800

MatElement = tuple[int, memoryview]


class TooLargeError(Exception):
    """The file unpacks to more than is allowed."""


def byte_order(content: bytes) -> str | None:
    """As the header's end gives it. None if there is no such header."""
    return BYTE_ORDERS.get(content[HEADER_BYTES - 2 : HEADER_BYTES])


def real_arrays(content: bytes, order: str, limit_bytes: int) -> Iterator[NamedArray]:
    """In the order saved. Raises ValueError if the file is damaged, or TooLargeError."""
    try:
        for kind, body in _elements(memoryview(content)[HEADER_BYTES:], order):
            if kind == _COMPRESSED:
                unpacked = _unpack(body, limit_bytes)
                limit_bytes -= len(unpacked)
                [(kind, body)] = _elements(unpacked, order)
            yield from _in_matrix((kind, body), order, None)
    except (struct.error, zlib.error, LookupError, RecursionError) as error:
        raise ValueError(error) from None


def _unpack(body: memoryview, limit_bytes: int) -> memoryview:
    stream = zlib.decompressobj()
    unpacked = stream.decompress(body, limit_bytes + 1)
    if len(unpacked) > limit_bytes:
        raise TooLargeError
    if not stream.eof:
        raise ValueError("its checksum is missing")
    return memoryview(unpacked)


def _elements(content: memoryview, order: str) -> Iterator[MatElement]:
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # A small element, held inside its tag.
            kind, size, start, at = kind & 0xFFFF, kind >> 16, start - 4, start
        if start + size > min(at, len(content)):
            raise ValueError("an element is cut short")
        yield kind, content[start : start + size]


def _text(content: memoryview) -> str:
    return bytes(content).partition(b"\0")[0].decode(errors="replace")


def _in_matrix(matrix: MatElement, order: str, name: str | None) -> Iterator[NamedArray]:
    """A variable bears its own name, and what is inside one is given a `name`."""
    if matrix[0] != _MATRIX:
        raise ValueError("a matrix was expected")
    parts = list(_elements(matrix[1], order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0] if parts else 0
    class_ = flags & 0xFF
    if flags & _COMPLEX or class_ not in (_CELL, _STRUCT, _OBJECT, *_NUMERIC):
        return
    _, (_, dimensions), (_, own_name), *rest = parts
    shape, name = np.frombuffer(dimensions, f"{order}u4").tolist(), name or _text(own_name)
    if not name:  # MATLAB's own workspace for function handles and objects.
        return
    if class_ in _NUMERIC:
        [(kind, values)] = rest
        yield name, np.frombuffer(values, order + _NUMBERS[kind]).reshape(shape, order="F")
        return
    fields, count = [""], math.prod(shape)
    if class_ != _CELL:
        (_, stated), (_, names), *rest = rest[1:] if class_ == _OBJECT else rest
        (width,) = struct.unpack(f"{order}I", stated)
        fields = [f".{_text(names[at : at + width])}" for at in range(0, len(names), width or 1)]
    if len(rest) != count * len(fields):
        raise ValueError("a struct or cell does not hold what it states")
    for at, inner in enumerate(rest):
        place, field = divmod(at, len(fields))
        yield from _in_matrix(inner, order, name + f".{place + 1}" * (count > 1) + fields[field])
