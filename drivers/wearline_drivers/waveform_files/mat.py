"""MATLAB files up to version 7: plain variables, and those inside structs and cells."""

import io
import math
import warnings
from pathlib import Path

import numpy as np

from wearline_drivers.errors import InputError
from wearline_drivers.tables.reader import LIMIT_BYTES
from wearline_drivers.tables.table import name_key
from wearline_drivers.waveform_files.arrays import NamedArray, is_real, waveform_from_arrays
from wearline_drivers.waveform_files.mat_elements import TooLargeError, byte_order, real_arrays
from wearline_drivers.waveform_files.waveform import UnfinishedError, WaveformFile

# Not "rate" or "frequency" alone, which as often mean the shaft's.
_RATE_NAMES = frozenset(
    {"fs", "sr", "srate", "samplerate", "samplingrate", "samplingfrequency", "samplefrequency"}
)
# Beside a recording, anything shorter is a setting, such as a date or a list of gains.
_LEAST_SAMPLES = 32


def is_mat(content: bytes, path: Path) -> bool:
    """Whether the file is a MAT file, or claims to be one."""
    # A text file's title may begin with the word MATLAB; a MAT header ends in its byte order.
    marked = content.startswith(b"MATLAB ") and byte_order(content) is not None
    return marked or path.suffix.lower() == ".mat"


def parse_mat(content: bytes, path: Path) -> WaveformFile:
    """Channels in the order in which they were saved, named as in `bearing.gs`."""
    if content.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{path} is a version 7.3 MAT file, which cannot be read; in MATLAB, save it with -v7"
        )
    arrays = _arrays(content, path)
    least = min(
        _LEAST_SAMPLES, max((max(array.shape, default=1) for _, array in arrays), default=0)
    )
    long = [(name, array) for name, array in arrays if max(array.shape, default=1) >= least]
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


def _arrays(content: bytes, path: Path) -> list[NamedArray]:
    damaged = UnfinishedError(f"{path} is cut short or damaged; save it again")
    if order := byte_order(content):
        try:
            return list(real_arrays(content, order, LIMIT_BYTES))
        except TooLargeError:
            raise InputError(
                f"{path} unpacks to more than the limit of {LIMIT_BYTES / 1e6:g} MB; "
                "save a shorter record"
            ) from None
        except ValueError:
            raise damaged from None
    if 0 not in content[:4]:  # Level 4 has no header, and begins with a small number.
        raise damaged
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(content))
    except Exception:  # scipy has no one error for a damaged file.
        raise damaged from None
    return [
        (name, value)
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and is_real(value)
    ]
