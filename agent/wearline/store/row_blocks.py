"""Rows as bytes: one at a time as JSON, or many as a compact block. Each comes back exactly.

A row is a `Shape`, which seldom differs from its neighbours', and a list of numbers. A block is
its version in one byte, and then, compressed, a line of JSON with the shapes, and the columns of
numbers. The first bytes of a column's numbers come together, then their second, and so on, since
like bytes compress best.
"""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.health.rows import DIGITS, Row
from wearline.store.checksums import DamageError

VERSION = 1
POWERS = np.array([float(10**power) for power in range(23)])  # Those that a float holds exactly.
ZERO = (
    1 << 23
)  # A decimal is a byte for the place of its point, and three for its digits plus this.


class Shape(NamedTuple):
    """All of a row but its numbers."""

    values: Sequence[str]
    operating: Sequence[str]
    has_age: bool
    running: bool | None
    interrupted: bool
    at_least: Sequence[str]
    at_most: Sequence[str]
    anew: Sequence[str]
    is_telling: bool

    def columns(self) -> list[str]:
        """The name of each number."""
        named = [f"v{name}" for name in self.values] + [f"o{name}" for name in self.operating]
        return ["time_s", "run_h", "elapsed_h", *named, *["age_h"] * self.has_age]

    def row(self, numbers: Iterator[float]) -> Row:
        """The row of this shape with those numbers."""
        time_s, run_h, elapsed_h = next(numbers), next(numbers), next(numbers)
        values = dict(zip(self.values, numbers, strict=False))
        operating = dict(zip(self.operating, numbers, strict=False))
        return Row(
            next(numbers, None),
            run_h,
            elapsed_h,
            values,
            operating,
            self.running,
            self.interrupted,
            frozenset(self.at_least),
            frozenset(self.at_most),
            frozenset(self.anew),
            time_s,
            self.is_telling,
        )


class Columns(NamedTuple):
    """Rows side by side. What a row lacks is NaN."""

    time_s: NDArray[np.float64]
    age_h: NDArray[np.float64]
    values: dict[str, NDArray[np.float64]]


def _split(row: Row) -> tuple[Shape, list[float]]:
    shape = Shape(
        tuple(row.values),
        tuple(row.operating),
        row.age_h is not None,
        None if row.running is None else bool(row.running),
        bool(row.interrupted),
        tuple(sorted(row.at_least)),
        tuple(sorted(row.at_most)),
        tuple(sorted(row.anew)),
        bool(row.is_telling),
    )
    numbers = [row.time_s, row.run_h, row.elapsed_h, *row.values.values(), *row.operating.values()]
    return shape, numbers if row.age_h is None else [*numbers, row.age_h]


def dump_row(row: Row) -> bytes:
    """One row by itself."""
    return json.dumps(_split(row), separators=(",", ":")).encode()


def parse_row(text: bytes) -> Row:
    """The reverse of `dump_row`."""
    shape, numbers = json.loads(text)
    return Shape(*shape).row(iter(numbers))


def pack(rows: Iterable[Row]) -> bytes:
    """A block of these rows."""
    shapes: dict[Shape, tuple[int, list[str]]] = {}
    columns = defaultdict[str, list[float]](list)
    for shape, numbers in map(_split, rows):
        place, names = shapes.get(shape) or shapes.setdefault(shape, (len(shapes), shape.columns()))
        columns["shape"].append(place)
        for name, number in zip(names, numbers, strict=True):
            columns[name].append(number)
    arrays = {name: _narrowed(np.array(each, "<f8")) for name, each in columns.items()}
    sizes = {name: (each.itemsize, len(each)) for name, each in arrays.items()}
    head = json.dumps([list(shapes), sizes], separators=(",", ":")).encode()
    body = b"".join(x.view(np.uint8).reshape(len(x), -1).T.tobytes() for x in arrays.values())
    return bytes([VERSION]) + zlib.compress(head + b"\n" + body)


def unpack(block: bytes) -> list[Row]:
    """The rows of a block."""
    shapes, arrays = _decoded(block)
    columns = {name: iter(each.tolist()) for name, each in arrays.items()}
    sources = [[columns[name] for name in each.columns()] for each in shapes]
    return [shapes[at].row(map(next, sources[at])) for at in map(int, columns["shape"])]


def unpack_columns(block: bytes) -> Columns:
    """The times, ages and values of a block, many times as fast as its rows."""
    shapes, arrays = _decoded(block)
    places, held = arrays["shape"].astype(int), [set(each.columns()) for each in shapes]

    def column(name: str) -> NDArray[np.float64]:
        full = np.full(len(places), np.nan)
        full[np.array([name in each for each in held])[places]] = arrays.get(name, [])
        return full

    values = {name[1:]: column(name) for name in arrays if name.startswith("v")}
    return Columns(arrays["time_s"], column("age_h"), values)


def _decoded(block: bytes) -> tuple[list[Shape], dict[str, NDArray[np.float64]]]:
    if block[0] != VERSION:
        raise DamageError(f"a block of the journal has the unknown version {block[0]}")
    head, _, body = zlib.decompress(block[1:]).partition(b"\n")
    listed, sizes = json.loads(head)
    columns, at = {}, 0
    for name, (width, count) in sizes.items():
        raw = np.frombuffer(body, np.uint8, width * count, at).reshape(width, count).T.tobytes()
        numbers = np.frombuffer(raw, "<f8") if width == 8 else _widened(np.frombuffer(raw, "<i4"))
        columns[name], at = numbers, at + width * count
    return [Shape(*each) for each in listed], columns


def _narrowed(numbers: NDArray[np.float64]) -> NDArray[np.float64] | NDArray[np.int32]:
    """The numbers as decimals of four bytes, if that loses nothing."""
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.floor(np.log10(np.abs(numbers))), posinf=0, neginf=0)
        places = np.clip(DIGITS - 1 - sizes, 1 - len(POWERS), len(POWERS) - 1).astype(np.int32)
        digits = np.rint(numbers * 10.0**places).astype(np.int32)
    decimals = (places << 24 | (digits + ZERO) & 0xFFFFFF).astype("<i4")
    return decimals if np.array_equal(_widened(decimals), numbers) else numbers


def _widened(decimals: NDArray[np.int32]) -> NDArray[np.float64]:
    digits, places = (decimals & 0xFFFFFF) - ZERO, decimals >> 24
    powers = POWERS[np.abs(places)]
    return np.asarray(np.where(places > 0, digits / powers, digits * powers), np.float64)
