"""The one Fourier transform of a capture, from which every spectral figure is taken."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from wearline.vibration.waveform import Singles, Waveform, cached_if_short, drift_shapes

HANN_MEAN_SQUARE = 3 / 8


@cached_if_short
def _hann(count: int) -> Singles:
    window = np.arange(count, dtype=np.float32)
    window *= math.pi / count
    np.sin(window, out=window)
    window *= window
    return window


@dataclass(frozen=True, slots=True)
class Spectrum:
    """The Fourier transform of a waveform under a Hann window, with its scale factors."""

    bins: NDArray[np.complex64]
    power: Singles
    """The squared size of each bin."""
    step_hz: float
    resolution_hz: float
    """One over the capture's length. `step_hz` is less where it was padded."""
    to_rms_g: float
    """The factor that turns the root of a sum over `power` into an RMS."""
    to_amplitude_g: float
    """The factor that turns the root of one bin's `power` into a tone's amplitude."""

    @property
    def top_hz(self) -> float:
        """The highest frequency, which is half the sample rate."""
        return self.step_hz * (self.bins.size - 1)

    def span(self, low_hz: float, high_hz: float) -> slice:
        """The bins from `low_hz` to `high_hz`."""
        last = math.floor(min(high_hz / self.step_hz + 1e-6, self.bins.size - 1))
        return slice(max(1, math.ceil(min(low_hz / self.step_hz - 1e-6, last + 1))), last + 1)

    def rms_g(self, edges_hz: list[int]) -> list[float]:
        """The RMS acceleration from each edge to the next. All but the last lie below `top_hz`."""
        size = self.power.size
        edges = [math.ceil(min(edge_hz / self.step_hz - 1e-6, size)) for edge_hz in edges_hz]
        sums = np.add.reduceat(self.power[: edges[-1] + 1], edges[:-1]).tolist()
        return [self.to_rms_g * math.sqrt(total) for total in sums]


def spectrum_of(wave: Waveform) -> Spectrum:
    """Transform a waveform, with its drift taken out first.

    An awkward length is padded: a prime costs five times more.
    """
    count = wave.values.size
    windowed = wave.drift.dot(drift_shapes(count))
    np.subtract(wave.values, windowed, out=windowed)
    windowed *= _hann(count)
    length = 2 * fft.next_fast_len((count + 1) // 2, real=True)
    bins = fft.rfft(windowed, length if length > count else None, overwrite_x=True)
    power = np.abs(bins)
    power *= power
    return Spectrum(
        bins,
        power,
        wave.sample_rate_hz / length,
        wave.sample_rate_hz / count,
        wave.unit_g * math.sqrt(2 / (HANN_MEAN_SQUARE * count * length)),
        wave.unit_g * 4 / count,
    )
