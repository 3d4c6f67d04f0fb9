"""How hard a machine shakes: RMS of acceleration and velocity, kurtosis and crest factor."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

MM_S2_PER_G = 9806.65
VELOCITY_BAND_HZ = (10.0, 1000.0)
SLOW_RPM = 600.0
SLOW_BAND_FROM_HZ = 2.0
LOWEST_BIN = 5  # Below this, the Hann window's skirt makes the integral wrong by over 1 %.


@dataclass(frozen=True, slots=True)
class Intensity:
    """One waveform's level, with its mean removed."""

    accel_rms_g: float
    velocity_rms_mm_s: float
    kurtosis: float | None
    crest_factor: float | None
    velocity_band_hz: tuple[float, float]


def intensity(
    samples_g: ArrayLike, sample_rate_hz: float, speed_rpm: float | None = None
) -> Intensity:
    """Raises ValueError for a waveform that is too short or holds NaN."""
    samples = np.asarray(samples_g, dtype=float)
    if samples.size < 4 * LOWEST_BIN or not np.isfinite(samples).all():
        raise ValueError("the waveform is too short, or holds values that are not numbers")
    samples = samples - samples.mean()
    squares = samples * samples
    variance = float(squares.mean())
    window = np.hanning(samples.size + 1)[:-1]
    hertz = fft.rfftfreq(samples.size, 1 / sample_rate_hz)
    slow = speed_rpm is not None and abs(speed_rpm) < SLOW_RPM
    low = max(SLOW_BAND_FROM_HZ if slow else VELOCITY_BAND_HZ[0], float(hertz[LOWEST_BIN]))
    high = min(VELOCITY_BAND_HZ[1], sample_rate_hz / 2)
    band = (hertz >= low) & (hertz <= high)
    velocity = np.abs(fft.rfft(samples * window)[band]) / (2 * np.pi * hertz[band])
    return Intensity(
        accel_rms_g=math.sqrt(variance),
        velocity_rms_mm_s=MM_S2_PER_G
        * math.sqrt(2 * (velocity @ velocity) / (samples.size * (window @ window))),
        kurtosis=float(squares @ squares) / samples.size / variance**2 if variance else None,
        crest_factor=math.sqrt(squares.max() / variance) if variance else None,
        velocity_band_hz=(low, high),
    )
