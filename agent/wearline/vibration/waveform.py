"""Prepares a capture for arithmetic in single precision, which is twice as fast and ample."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Singles = NDArray[np.float32]

LEAST_SAMPLES = 16
LARGEST_G = 1e150  # Beyond this a level's square overflows. Such bytes were never a measurement.
SMALLEST_G = 1e-150
PLAIN_OFFSET = 8.0  # Times the size of the waveform. Such an offset costs under one digit.


@dataclass(frozen=True, slots=True)
class Waveform:
    """One channel's samples, normalised for analysis.

    They are free of their mean and in units of their own size, so that no offset or scale costs
    digits.
    """

    values: Singles
    unit_g: float
    variance: float
    drift: Singles
    """The share of each of `drift_shapes` in `values`."""
    mean_g: float
    low_g: float
    high_g: float
    sample_rate_hz: float


@functools.lru_cache(maxsize=8)
def drift_shapes(count: int) -> Singles:
    """The shapes that drift is fitted with: a line, a parabola and a cubic.

    They have mean zero and length one, and are at right angles.
    """
    time = np.linspace(-1, 1, count)
    square = time * time
    shapes = np.array(
        [time, square - square.mean(), time * (square - square @ square / square.sum())]
    )
    unit: Singles = (shapes / np.linalg.norm(shapes, axis=1, keepdims=True)).astype(np.float32)
    return unit


def waveform_of(samples_g: ArrayLike, sample_rate_hz: float) -> Waveform | None:
    """Check and normalise one channel's samples.

    None if a sample is not a number. Raises ValueError for what is no waveform.
    """
    samples = np.asarray(samples_g, dtype=float)
    if samples.ndim != 1:
        raise ValueError(f"give one channel at a time, not an array of shape {samples.shape}")
    if samples.size < LEAST_SAMPLES:
        raise ValueError(
            f"the waveform is too short: {samples.size} samples, and {LEAST_SAMPLES} are needed"
        )
    if not 0 < sample_rate_hz < math.inf:
        raise ValueError(f"the sample rate must be above 0 Hz, not {sample_rate_hz}")
    samples = np.ascontiguousarray(samples)
    low_g, high_g = float(samples.min()), float(samples.max())
    if not -LARGEST_G < low_g <= high_g < LARGEST_G:
        return None
    middle_g, unit_g = (high_g + low_g) / 2, max((high_g - low_g) / 2, SMALLEST_G)
    if max(abs(middle_g), 1e-9) < PLAIN_OFFSET * unit_g < 1e9:  # As nearly always: the fast way.
        middle_g, values = 0.0, samples.astype(np.float32)
        values *= 1 / unit_g
    else:
        values = ((samples - middle_g) / unit_g).astype(np.float32)
    mean = float(np.einsum("i->", values)) / values.size  # Three times as fast as `sum`.
    values -= mean
    return Waveform(
        values,
        unit_g,
        float(values.dot(values)) / values.size,
        drift_shapes(values.size).dot(values),
        middle_g + mean * unit_g,
        low_g,
        high_g,
        float(sample_rate_hz),
    )
