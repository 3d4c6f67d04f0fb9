"""What one capture's analysis costs, beside one FFT and a plain scipy.signal pipeline."""

import math
import sys
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal, stats

from wearline.vibration import FaultOrders, analyze
from wearline.vibration.bearing.orders import FAULTS

RATE_HZ = 20480
SPEED_RPM = 2000
ORDERS = FaultOrders.from_geometry(16, 0.331, 2.815, 15.17)
SIZES = (20480, 20483, 51200, 204800)  # The second is a prime.
MOST_FFTS = 6
MOST_OF_PLAIN = 0.25
ROUNDS = 15
TURN_S = 0.005


def capture(count: int, damaged: bool) -> NDArray[np.float64]:
    """Noise, a shaft tone and perhaps an outer race's impacts, in a converter's steps."""
    seconds = np.arange(count) / RATE_HZ
    samples = np.random.default_rng(0).normal(0, 0.1, count)
    samples += 0.05 * np.sin(math.tau * SPEED_RPM / 60 * seconds)
    since_s = seconds % (60 / SPEED_RPM / ORDERS.outer_race)
    samples += damaged * np.exp(-1500 * since_s) * np.sin(math.tau * 4300 * since_s)
    return np.round(samples, 3)


def plain(samples: NDArray[np.float64]) -> list[float]:
    """Levels, and fault lines in one fixed band, as they are usually written."""
    centred = signal.detrend(samples)
    low = signal.butter(4, (10, 1000), "bandpass", fs=RATE_HZ, output="sos")
    velocity = np.cumsum(signal.sosfiltfilt(low, centred)) / RATE_HZ
    high = signal.butter(4, (2000, 6000), "bandpass", fs=RATE_HZ, output="sos")
    envelope = np.abs(signal.hilbert(signal.sosfiltfilt(high, centred)))
    hertz, power = signal.periodogram(envelope, RATE_HZ, "hann")
    lines_hz = [getattr(ORDERS, fault) * SPEED_RPM / 60 for fault in FAULTS]
    lines = [power[np.abs(hertz - line_hz) < 3].max() for line_hz in lines_hz]
    return [centred.std(), velocity.std(), stats.kurtosis(centred), *lines]


def typical_s(*jobs: Callable[[], object]) -> list[float]:
    """The jobs take turns of equal length, so that a busy spell slows all alike."""
    turns: list[list[float]] = [[] for _ in jobs]
    for _ in range(ROUNDS):
        for job, times_s in zip(jobs, turns, strict=True):
            job()
            calls, start_s = 0, time.perf_counter()
            while (spent_s := time.perf_counter() - start_s) < TURN_S or not calls:
                job()
                calls += 1
            times_s.append(spent_s / calls)
    return [float(np.median(times_s)) for times_s in turns]


def measure(count: int, damaged: bool) -> bool:
    """Prints a row, and tells whether it is within the budget."""
    samples = capture(count, damaged)
    bare_s, own_s, plain_s = typical_s(
        lambda: fft.rfft(samples),
        lambda: analyze(samples, RATE_HZ, SPEED_RPM, ORDERS),
        lambda: plain(samples),
    )
    print(
        f"{count:8}  {'damaged' if damaged else 'healthy'}  {own_s * 1e6:7.0f}"
        f"  {own_s / bare_s:5.2f}  {own_s / plain_s:8.3f}"
        f"  {own_s * 1e9 / (count * math.log2(count)):15.2f}"
    )
    return own_s <= MOST_FFTS * bare_s and own_s <= MOST_OF_PLAIN * plain_s


if __name__ == "__main__":
    print(" samples  bearing       us   FFTs  of plain  ns per n log2 n")
    within = [measure(count, damaged) for count in SIZES for damaged in (False, True)]
    sys.exit(0 if all(within) else "over the budget")
