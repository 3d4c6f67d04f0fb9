"""MATLAB files up to version 7: plain variables, and those inside structs and cells."""

import io
import math
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wearline_drivers.daq.arrays import NamedArray, is_real, waveform_from_arrays
from wearline_drivers.daq.waveform import UnfinishedError, Waveform
from wearline_drivers.errors import InputError
from wearline_drivers.tables.table import name_key

MAT_MARK = b"MATLAB "
# Not "rate" or "frequency" alone, which as often mean the shaft's.
_RATE_NAMES = frozenset(
    {"fs", "sr", "srate", "samplerate", "samplingrate", "samplingfrequency", "samplefrequency"}
)
# Beside a recording, anything shorter is a setting, such as a date or a list of gains.
_LEAST_SAMPLES = 32
_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_ELEMENT_KINDS = frozenset(range(1, 19)) - {8, 10, 11}


def parse_mat(content: bytes, path: Path) -> Waveform:
    """Channels in the order in which they were saved, named as in `bearing.gs`."""
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{path} is a version 7.3 MAT file, which cannot be read; in MATLAB, save it with -v7"
        )
    try:
        if order := _BYTE_ORDERS.get(content[_HEADER_BYTES - 2 : _HEADER_BYTES]):
            _check_elements(memoryview(content)[_HEADER_BYTES:], order)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except Exception:  # scipy has no one error for a damaged file.
        raise UnfinishedError(f"{path} is cut short or damaged; save it again") from None
    arrays = [
        array
        for name, value in variables.items()
        if not name.startswith("__")
        for array in _numbers_in(name, value)
    ]
    least = min(_LEAST_SAMPLES, max((max(array.shape) for _, array in arrays), default=0))
    long = [(name, array) for name, array in arrays if max(array.shape) >= least]
    rates_hz = {
        float(array.item()): name
        for name, array in arrays
        if name_key(name.rpartition(".")[2]).removesuffix("hz") in _RATE_NAMES
        and array.size == 1
        and 0 < array.item() < math.inf
    }
    if len(rates_hz) != 1:
        return waveform_from_arrays(long, path, "MAT")
    rate_hz, name = rates_hz.popitem()
    return waveform_from_arrays(long, path, f"MAT, with the rate in {name!r}", rate_hz)


def _check_elements(content: memoryview, order: str) -> None:
    """An element of unknown kind crashes the process in scipy. Compressed ones have a checksum."""
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # A small element, held inside its tag.
            kind, size = kind & 0xFFFF, 0
        at += 8
        if kind not in _ELEMENT_KINDS:
            raise ValueError(kind)
        if kind == _MATRIX:
            _check_elements(content[at : at + size], order)
        at += size if kind == _COMPRESSED else size + -size % 8


def _numbers_in(name: str, value: object) -> Iterator[NamedArray]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _numbers_in(f"{name}.{key}", inner)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for place, inner in enumerate(value if isinstance(value, list) else value.flat, 1):
            yield from _numbers_in(f"{name}.{place}", inner)
    elif isinstance(value, np.ndarray | np.number | int | float):
        array = np.atleast_1d(value)
        if is_real(array):
            yield name, array
