"""Envelope spectra of several bands, cut from the capture's one transform.

A fault's impacts ring some resonance, which differs from machine to machine. So every band is
demodulated, and the band that shows a fault best speaks for it.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from wearline.vibration.spectrum import Spectrum
from wearline.vibration.waveform import Singles

BAND_SHARES = (1 / 16, 1 / 2)  # Of the whole spectrum: the least and greatest width.
BANDS_AT_ONCE = 4  # The FFT takes four rows for little more than the price of one.
LEAST_OVERLAPPED_BINS = 12000  # A short capture's fixed costs leave no time for bands to overlap.
TONE_BLOCK = 64  # Bins over which the spectrum's floor is taken.
# Of a band's noise, the most that one bin keeps. A gear tone would drown the band otherwise, but
# very regular impacts are tones too, and must outlast the cut.
TONE_SHARE = 1 / 32
FLOOR_BLOCK = 32  # Bins over which an envelope's floor is taken.
LEAST_BAND_BINS = 4 * FLOOR_BLOCK
NEIGHBOURS_SHARE = 0.95  # Of a bin's noise power, what the window makes its neighbours repeat.
ROUNDING = 1e-10  # Of the waveform's size, squared. A floor below it is patterned by rounding.
LEAST_NOISE = 2e-3  # A hundredth of what noise gives, so that a clean signal has a floor too.
TINY = np.float32(1e-30)


@dataclass(frozen=True, slots=True)
class Envelopes:
    """The envelope spectra of a capture, one row for each band."""

    power: Singles
    mean_power: Singles
    """Of each envelope's mean, which is left out of `power`."""
    step_hz: float
    resolution_hz: float
    starts: tuple[int, ...]
    width_hz: float
    to_g: float
    """Turns the root of `power` into an amplitude."""

    def band_hz(self, row: int) -> tuple[float, float]:
        """The band that was demodulated."""
        low_hz = self.starts[row] * self.step_hz
        return low_hz, low_hz + self.width_hz

    def most_impulsive(self) -> int:
        """The band whose envelope varies most about its mean."""
        return int((self.power.sum(1) / (self.mean_power + TINY)).argmax())

    def over_noise(self, pool: int) -> Singles:
        """Power over the noise beside it, with `pool` bins taken as one.

        Noise has a mean and a spread of 1, however many are pooled.
        """
        rows, power, looks = len(self.power), self.power, 1.0
        if pool > 1:
            kept = power.shape[1] // (pool * FLOOR_BLOCK) * pool * FLOOR_BLOCK
            power = power[:, :kept].reshape(rows, -1, pool) @ np.ones(pool, np.float32)
            looks = pool / (1 + NEIGHBOURS_SHARE * (1 - 1 / pool))
        blocks = power.reshape(-1, FLOOR_BLOCK)
        ratio: Singles = (blocks / _floor(blocks, looks)).reshape(rows, -1)
        if pool > 1:
            ratio = np.maximum((ratio - 1) * np.float32(looks**0.5) + 1, 0)
        return ratio


@functools.lru_cache(maxsize=64)
def _log_mean(count: int, looks: float) -> tuple[Singles, float]:
    """What takes a mean, and by how much noise's mean logarithm falls short of its mean's."""
    return np.full(count, 1 / count, np.float32), math.log(looks) - float(special.digamma(looks))


def _floor(blocks: Singles, looks: float = 1.0) -> Singles:
    """Each row's noise, from its geometric mean: lines hardly move that, and a median is dear."""
    logs = blocks + TINY
    np.log(logs, out=logs)
    weights, bias = _log_mean(blocks.shape[1], looks)
    floor: Singles = np.exp(logs.dot(weights) + bias)[:, None]
    return floor


@functools.lru_cache(maxsize=64)
def _layout(count: int, bins: int) -> tuple[tuple[int, ...], int]:
    """Where the bands that cover `count` bins start, and half their width, which is near `bins`."""
    blocks = fft.prev_fast_len(bins // (2 * FLOOR_BLOCK), real=True)
    rows = count / (blocks * FLOOR_BLOCK) - 2
    if count < LEAST_OVERLAPPED_BINS:
        rows /= 2
    rows = BANDS_AT_ONCE * max(1, round(rows / BANDS_AT_ONCE))
    gapless = fft.next_fast_len(math.ceil(count / (2 * rows + 1) / FLOOR_BLOCK), real=True)
    half = FLOOR_BLOCK * max(blocks, gapless)
    # The lowest half band holds shaft and gear tones, and no resonance.
    return tuple(half + row * (count - 3 * half) // (rows - 1) for row in range(rows)), half


def envelopes_of(spectrum: Spectrum, wanted_hz: float) -> Envelopes | None:
    """Reaching up to `wanted_hz` if the sample rate allows. None for too short a capture."""
    count = (spectrum.bins.size - 1) // TONE_BLOCK * TONE_BLOCK
    bins = min(
        max(2 * wanted_hz / spectrum.step_hz, BAND_SHARES[0] * count, LEAST_BAND_BINS),
        BAND_SHARES[1] * count,
    )
    if bins < LEAST_BAND_BINS:
        return None
    starts, half = _layout(count, int(bins))
    power = spectrum.power[1 : count + 1].reshape(-1, TONE_BLOCK)
    floor = _floor(power)
    limit = floor * (TONE_SHARE * 2 * half)
    gain = np.maximum(power, limit)
    np.divide(limit * (floor > ROUNDING * count), gain, out=gain)
    np.sqrt(gain, out=gain)
    tamed = spectrum.bins[1 : count + 1] * gain.ravel()
    bands = np.concatenate([tamed[start : start + 2 * half] for start in starts]).reshape(
        -1, 2 * half
    )
    # The capture's window is still on the envelope, so it needs no other.
    envelopes = np.abs(fft.ifft(bands, overwrite_x=True))
    lines = np.abs(fft.rfft(envelopes, overwrite_x=True)[:, :half])
    lines *= lines
    mean_power = lines[:, 0].copy()
    lines[:, :2] = lines[:, 2:4]
    lines += mean_power[:, None] * (LEAST_NOISE / half)
    return Envelopes(
        lines,
        mean_power,
        spectrum.step_hz,
        spectrum.resolution_hz,
        starts,
        2 * half * spectrum.step_hz,
        2 * spectrum.to_amplitude_g,
    )
