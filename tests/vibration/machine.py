"""A machine's vibration, made in the time domain from its parts' motion alone."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

# Elements, their diameter, the pitch diameter and the contact angle.
GEOMETRIES = [
    (9, 7.9, 39.0, 0),
    (8, 6.0, 31.6, 0),
    (16, 8.4, 71.5, 15),
    (13, 3.5, 25.6, 0),
    (12, 12.0, 60.0, 25),
    (19, 22.0, 180.0, 10),
]
RATES_HZ = [12000, 20480, 25600, 48000, 100000]


@dataclass(frozen=True)
class Recording:
    samples_g: np.ndarray
    sample_rate_hz: float
    speed_rpm: float
    geometry: tuple


def ringing(rng, times_s, sizes, count, rate_hz):
    """Impacts on a random resonance, with an RMS of 1."""
    kicks = np.zeros(count)
    inside = (times_s >= 0) & (times_s * rate_hz < count - 1)
    np.add.at(kicks, np.rint(times_s[inside] * rate_hz).astype(int), sizes[inside])
    natural_hz = rng.uniform(2000, min(0.42 * rate_hz, 20000))
    rung = signal.lfilter(*signal.iirpeak(natural_hz, rng.uniform(5, 20), rate_hz), kicks)
    return rung / rung.std()


def impacts(rng, fault, geometry, shaft_hz, seconds):
    """When a flaw is struck, and how hard."""
    elements, diameter, pitch, angle = geometry
    ratio = diameter / pitch * np.cos(np.radians(angle))
    slip = 1 - rng.uniform(0, 0.02)
    cage_hz = shaft_hz * (1 - ratio) / 2 * slip
    rate_hz, carried_hz = {
        "outer_race": (elements * cage_hz, 0),
        "inner_race": (elements * (shaft_hz - cage_hz), shaft_hz),
        "rolling_element": (shaft_hz * pitch / diameter * (1 - ratio**2) * slip, cage_hz),
        "cage": (cage_hz, 0),
    }[fault]
    count = int(seconds * rate_hz) + 2
    uneven = rng.random() < 0.75  # Otherwise like clockwork, which makes the impacts pure tones.
    wander = np.cumsum(rng.normal(1, uneven * rng.uniform(0, 0.005), count))
    times_s = (wander + rng.normal(0, uneven * 0.01, count) - rng.uniform(0, 1)) / rate_hz
    sizes = rng.lognormal(0, uneven * 0.25, count)
    load = np.cos(2 * np.pi * carried_hz * times_s + rng.uniform(0, 7))
    if carried_hz:
        sizes *= np.maximum(1 + rng.uniform(0.4, 1.5) * load, 0)
    if fault == "rolling_element":
        sizes[::2] *= rng.uniform(0.3, 1)
    return times_s, sizes


def record(rng, fault, strength, seconds=None, rate_hz=None, geometry=None, rpm=None):
    """`strength` is the fault's RMS over the broadband noise's."""
    rate_hz = rate_hz or int(rng.choice(RATES_HZ))
    geometry = geometry or GEOMETRIES[rng.integers(len(GEOMETRIES))]
    seconds, rpm = seconds or rng.uniform(1, 3), rpm or rng.uniform(900, 3000)
    count, shaft_hz = int(seconds * rate_hz), rpm / 60
    turns = shaft_hz * np.arange(count) / rate_hz

    def tone(order):
        return np.sin((2 * np.pi * (order * turns % 1) + rng.uniform(0, 7)).astype(np.float32))

    samples = rng.normal(size=count)
    for order in range(1, 11):
        samples += rng.uniform(0, 10) / order * tone(order)
    teeth = rng.integers(17, 60)
    wobble = 1 + rng.uniform(0, 0.6) * tone(1) + rng.uniform(0, 0.3) * tone(2)
    for order in (teeth, 2 * teeth, 3 * teeth):
        if order * shaft_hz < 0.45 * rate_hz:
            samples += rng.uniform(0, 4) * wobble * tone(order)
    if rng.random() < 0.4:
        knocks_s = (np.arange(int(turns[-1]) + 1) + rng.random()) / shaft_hz
        sizes = rng.lognormal(0, 0.1, knocks_s.size)
        samples += rng.uniform(0.2, 1.5) * ringing(rng, knocks_s, sizes, count, rate_hz)
    if fault:
        struck = impacts(rng, fault, geometry, shaft_hz, seconds)
        samples += strength * ringing(rng, *struck, count, rate_hz)
    return Recording(0.05 * samples, rate_hz, rpm * rng.uniform(0.995, 1.005), geometry)
