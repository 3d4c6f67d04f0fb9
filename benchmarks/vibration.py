"""What one capture's analysis costs, beside one FFT and a plain scipy.signal pipeline."""

import math
import sys
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal, stats

from wearline.vibration import FaultOrders, analyze, course_from_tachometer
from wearline.vibration.bearing.orders import FAULTS

RATE_HZ = 20480
SPEED_RPM = 2000
ORDERS = FaultOrders.from_geometry(16, 0.331, 2.815, 15.17)
SIZES = (20480, 20483, 51200, 204800)  # The second is a prime.
MOST_FFTS = {"steady": 8, "tachometer": 20, "no tachometer": 80}
SWING = 0.04
ROUNDS = 15
TURN_S = 0.005


def capture(count: int, damaged: bool, swing: float) -> NDArray[np.float64]:
    """Two rows: noise, a shaft tone and perhaps an outer race's impacts; and a tachometer."""
    turns = np.cumsum(1 + swing * np.linspace(-0.5, 0.5, count)) * SPEED_RPM / 60 / RATE_HZ
    samples = np.random.default_rng(0).normal(0, 0.1, count) + 0.05 * np.sin(math.tau * turns)
    since_s = turns % (1 / ORDERS.outer_race) * 60 / SPEED_RPM
    samples += damaged * np.exp(-1500 * since_s) * np.sin(math.tau * 4300 * since_s)
    return np.round([samples, 5.0 * (2 * turns % 1 < 0.3)], 3)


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
    """Prints a row, and tells whether it is within the budgets."""
    (samples, _), (swung, pulses) = capture(count, damaged, 0), capture(count, damaged, SWING)
    bare_s, plain_s, *own_s = typical_s(
        lambda: fft.rfft(samples),
        lambda: plain(samples),
        lambda: analyze(samples, RATE_HZ, SPEED_RPM, ORDERS, steady=True),
        lambda: analyze(
            swung, RATE_HZ, orders=ORDERS, course=course_from_tachometer(pulses, RATE_HZ, 2)
        ),
        lambda: analyze(swung, RATE_HZ, SPEED_RPM, ORDERS),
    )
    ffts = [each_s / bare_s for each_s in own_s]
    print(
        f"{count:8}  {'damaged' if damaged else 'healthy'}  {own_s[0] / plain_s:8.3f}",
        *(f"{each:14.1f}" for each in ffts),
    )
    return all(each <= most for each, most in zip(ffts, MOST_FFTS.values(), strict=True))


if __name__ == "__main__":
    print(" samples  bearing  of plain", *(f"{name:>14}" for name in MOST_FFTS), " (in FFTs)")
    within = [measure(count, damaged) for count in SIZES for damaged in (False, True)]
    sys.exit(0 if all(within) else "over the budget")
