"""Waveforms from named arrays, as binary formats hold them."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearline_drivers.contracts import Samples
from wearline_drivers.errors import InputError
from wearline_drivers.waveform_files.sample_rate import find_time, rate_from_times_hz
from wearline_drivers.waveform_files.waveform import WaveformFile

NamedArray = tuple[str, NDArray[Any]]


def is_real(array: NDArray[Any]) -> bool:
    """Whether the array holds integers or floats."""
    return array.dtype.kind in "iuf"


def as_samples(array: NDArray[Any]) -> Samples:
    """The same values as doubles. Integers are not scaled."""
    with np.errstate(invalid="ignore", over="ignore"):  # The analysis reports what is not finite.
        return array.astype(np.float64)


def waveform_from_arrays(
    arrays: Iterable[NamedArray], path: Path, form: str, rate_hz: float | None = None
) -> WaveformFile:
    """A matrix is several channels, with time along its longer side. A vector `t` is the time."""
    names: list[str] = []
    channels: list[Samples] = []
    for name, array in arrays:
        matrix = np.atleast_2d(array.squeeze())
        if matrix.ndim == 2 and matrix.size > 1 and is_real(matrix):
            for i, row in enumerate(matrix.T if len(matrix) >= matrix.shape[1] else matrix, 1):
                names.append(name if name and 1 in matrix.shape else f"{name}.{i}".lstrip("."))
                channels.append(as_samples(row))
    time, unit_s = find_time([name.rpartition(".")[2] for name in names])
    if time is not None:
        name, times_s = names.pop(time), channels.pop(time) * unit_s
        if rate_hz is None and all(len(channel) == len(times_s) for channel in channels):
            rate_hz = rate_from_times_hz(times_s, lambda i: f"{path}, {name!r}, sample {i + 1}")
            form += f", with times in {name!r}"
    if not channels:
        raise InputError(
            f"{path} holds no samples; save them as a vector or matrix of real numbers"
        )
    return WaveformFile(tuple(channels), tuple(names), form, rate_hz)
