"""Prepares a capture for arithmetic in single precision, which is twice as fast and ample."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Singles = NDArray[np.float32]

LEAST_SAMPLES = 16
LARGEST_G = 1e150  # Beyond this a level's square overflows. Such bytes were never a measurement.
SMALLEST_G = 1e-150
PLAIN_OFFSET = 8.0  # Times the size of the waveform. Such an offset costs under one digit.
LONGEST_CACHED = 2**18  # Samples. With `CACHED_LENGTHS`, all caches together hold under 22 MB.
CACHED_LENGTHS = 4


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


def cached_if_short(make: Callable[[int], Singles]) -> Callable[[int], Singles]:
    """Keep the last few arrays that `make` gives for a length, but never a long one.

    Lengths may vary with every capture, so `make` should cost less than a Fourier transform.
    """
    cached = functools.lru_cache(maxsize=CACHED_LENGTHS)(make)

    @functools.wraps(make)
    def array(count: int) -> Singles:
        return cached(count) if count <= LONGEST_CACHED else make(count)

    return array


@cached_if_short
def drift_shapes(count: int) -> Singles:
    """The shapes that drift is fitted with: a line, a parabola and a cubic.

    They have mean zero and length one, and are at right angles: they are Gram's polynomials.
    """
    shapes = np.empty((3, count), np.float32)
    line, parabola, cubic = shapes
    line[:] = np.arange(count, dtype=np.float32)
    line -= (count - 1) / 2
    np.multiply(line, line, out=parabola)
    np.subtract(parabola, (3 * count**2 - 7) / 20, out=cubic)
    cubic *= line
    parabola -= (count**2 - 1) / 12
    product = float(count)
    for degree, divisor in enumerate((12, 180, 2800), 1):
        product *= count**2 - degree**2
        shapes[degree - 1] *= math.sqrt(divisor / product)
    return shapes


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
