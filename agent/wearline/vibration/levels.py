"""Measures vibration levels: overall, by band, and at once and twice the shaft speed."""

import bisect
import itertools
import math

import numpy as np

from wearline.vibration.results import Vibration
from wearline.vibration.spectrum import Spectrum
from wearline.vibration.waveform import Singles, Waveform, cached_if_short

MM_S2_PER_G = 9806.65
BAND_EDGES_HZ = [10, 2000, 5000, 10000, 50000]
VELOCITY_HZ = (10.0, 1000.0)
SLOW_VELOCITY_FROM_HZ = 2.0
SLOW_SHAFT_HZ = 10.0  # 600 rpm.
LEAST_CYCLES = 5  # In the capture. Below that, what leaks from drift swamps the integral.
LENGTH_ERROR = 0.02  # A capture this much too short still covers a band: clocks differ.
TONE_RESOLUTIONS = 2.0  # Either side of a tone: the window's main lobe.
SPEED_ERROR = 0.02  # A shaft's tone is taken this far either side of the speed given.


def is_slow(shaft_hz: float | None) -> bool:
    """Whether the shaft turns below the usual velocity band."""
    return shaft_hz is not None and shaft_hz < SLOW_SHAFT_HZ


def velocity_from_hz(shaft_hz: float | None) -> float:
    """Where the velocity band of a shaft at this speed begins."""
    return SLOW_VELOCITY_FROM_HZ if is_slow(shaft_hz) else VELOCITY_HZ[0]


def needed_s(from_hz: float, duration_s: float) -> float | None:
    """How long a capture must be for a band that begins here. None if `duration_s` is enough."""
    least_s = LEAST_CYCLES / from_hz
    return least_s if duration_s < (1 - LENGTH_ERROR) * least_s else None


def levels_of(
    wave: Waveform, spectrum: Spectrum, shaft_hz: float | None, clipped: bool
) -> Vibration:
    """Measure a capture's levels.

    One that it is too short or too slowly sampled to show is None.
    """
    from_hz, duration_s = velocity_from_hz(shaft_hz), 1 / spectrum.resolution_hz
    low_hz = max(from_hz, LEAST_CYCLES * spectrum.resolution_hz)
    high_hz = min(VELOCITY_HZ[1], spectrum.top_hz)
    velocity_mm_s = _velocity_mm_s(spectrum, low_hz, high_hz) if low_hz < high_hz else None
    from_10_hz_mm_s = None
    if high_hz > VELOCITY_HZ[0] and not needed_s(VELOCITY_HZ[0], duration_s):
        from_10_hz_mm_s = (
            _velocity_mm_s(spectrum, VELOCITY_HZ[0], high_hz)
            if low_hz < VELOCITY_HZ[0]
            else velocity_mm_s
        )
    squares = wave.values * wave.values
    rms_g = math.sqrt(wave.variance) * wave.unit_g
    return Vibration(
        accel_rms_g=rms_g,
        velocity_rms_mm_s=velocity_mm_s,
        kurtosis=float(squares.dot(squares)) / squares.size / wave.variance**2,
        crest_factor=max(wave.high_g - wave.mean_g, wave.mean_g - wave.low_g) / rms_g,
        velocity_band_hz=(low_hz, high_hz) if low_hz < high_hz else None,
        bands_g=_bands_g(spectrum),
        shaft_1x_mm_s=_shaft_mm_s(spectrum, shaft_hz, 1),
        shaft_2x_mm_s=_shaft_mm_s(spectrum, shaft_hz, 2),
        clipped=clipped,
        velocity_from_10_hz_mm_s=from_10_hz_mm_s,
        velocity_needs_s=needed_s(from_hz, duration_s),
    )


def _bands_g(spectrum: Spectrum) -> dict[str, float]:
    edges_hz = BAND_EDGES_HZ[: bisect.bisect_left(BAND_EDGES_HZ, spectrum.top_hz) + 1]
    names = [f"{low}-{high}" for low, high in itertools.pairwise(edges_hz)]
    return dict(zip(names, spectrum.rms_g(edges_hz), strict=True)) if names else {}


@cached_if_short
def _inverse_squares(count: int) -> Singles:
    weights = np.arange(count, dtype=np.float32)
    weights[0] = 1
    weights *= weights
    np.reciprocal(weights, out=weights)
    return weights


def _velocity_mm_s(spectrum: Spectrum, low_hz: float, high_hz: float) -> float:
    span = spectrum.span(low_hz, high_hz)
    # A power of two, so that one table serves captures of many lengths.
    total = float(spectrum.power[span].dot(_inverse_squares(1 << span.stop.bit_length())[span]))
    return MM_S2_PER_G * spectrum.to_rms_g * math.sqrt(total) / (math.tau * spectrum.step_hz)


def _shaft_mm_s(spectrum: Spectrum, shaft_hz: float | None, order: int) -> float | None:
    if shaft_hz is None or shaft_hz < LEAST_CYCLES * spectrum.resolution_hz:
        return None
    tone_hz = order * shaft_hz
    reach_hz = TONE_RESOLUTIONS * spectrum.resolution_hz + SPEED_ERROR * tone_hz
    if tone_hz + reach_hz > spectrum.top_hz:
        return None
    return _velocity_mm_s(spectrum, tone_hz - reach_hz, tone_hz + reach_hz)
