"""Reads NumPy's NPY files. The bytes are only ever taken as numbers, so a pickle cannot run."""

import io
import math
import warnings
from pathlib import Path

import numpy as np

from wearline_drivers.errors import InputError
from wearline_drivers.waveform_files.waveform import (
    UnfinishedError,
    WaveformFile,
    waveform_from_arrays,
)

NPY_MARK = b"\x93NUMPY"


def parse_npy(content: bytes, path: Path) -> WaveformFile:
    """Parse a vector, a matrix or named fields. The header says how long the whole file is."""
    file = io.BytesIO(content)
    try:
        with warnings.catch_warnings(action="ignore"):  # About headers that Python 2 wrote.
            if np.lib.format.read_magic(file) == (1, 0):
                shape, by_column, kind = np.lib.format.read_array_header_1_0(file)
            else:
                shape, by_column, kind = np.lib.format.read_array_header_2_0(file)
    except Exception:  # The header is Python source, and fails in as many ways.
        raise UnfinishedError(f"{path} is cut short or is not NPY; save it again") from None
    if kind.hasobject or not kind.itemsize or kind.shape or min(shape, default=0) < 1:
        raise InputError(
            f"{path} holds no array of numbers, and pickles are never loaded; "
            "save it with numpy.save(path, numpy.asarray(samples, float))"
        )
    missing = math.prod(shape) * kind.itemsize - (len(content) - file.tell())
    if missing > 0:
        raise UnfinishedError(f"{path} is cut short; record or copy it again")
    if missing < 0:
        raise InputError(f"{path} goes on after its first array; save one array to a file")
    array = np.frombuffer(content, kind, offset=file.tell())
    array = array.reshape(shape, order="F" if by_column else "C")
    fields = [(name, array[name]) for name in kind.names or ()]
    return waveform_from_arrays(fields or [("", array)], path, "NPY")
