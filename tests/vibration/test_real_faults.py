"""Naming on labelled recordings of real bearings, at steady and at wandering speed."""

import csv
from collections import Counter

import numpy as np
import pytest
from scipy import ndimage, signal
from scipy.io import wavfile

from wearline.vibration import FaultOrders, analyze, course_from_tachometer
from wearline.vibration.bearing.orders import FAULTS

GEARBOX = FaultOrders.from_geometry(8, 0.3125, 1.319)


def manifest(folder):
    with (folder / "manifest.csv").open(newline="") as file:
        return [(row, *wavfile.read(folder / row["file"])) for row in csv.DictReader(file)]


def swung(samples, swing, rng):
    """The samples as if the speed had ramped with a gust on it, and the steady time of each."""
    along = np.linspace(-0.5, 0.5, samples.size)
    shape = rng.choice([-1, 1]) * along + 0.25 * np.sin(
        rng.uniform(3, 7) * along + rng.uniform(0, 7)
    )
    places = np.cumsum(1 + swing * (shape - shape.mean()) / np.ptp(shape)).clip(0, samples.size - 1)
    return ndimage.map_coordinates(signal.resample_poly(samples, 2, 1), [2 * places]), places


def tally(data, swing, pulses_per_turn=None):
    rng, found, swings = np.random.default_rng(3), Counter(), []
    for row, rate_hz, stored in manifest(data / "cwru"):
        samples, rpm, course = stored / 32768 * float(row["scale"]), float(row["speed_rpm"]), None
        if swing:
            samples, places = swung(samples, swing, rng)
        if pulses_per_turn:
            pulses = 5.0 * (pulses_per_turn * rpm / 60 * places / rate_hz % 1 < 0.3)
            course = course_from_tachometer(pulses, rate_hz, pulses_per_turn)
        orders = FaultOrders(*(float(row[fault]) for fault in FAULTS))
        analysis = analyze(samples, rate_hz, rpm, orders, course=course)
        if named := analysis.diagnosis.fault:
            found["right" if named == row["fault"] else "wrong"] += 1
            swings.append(analysis.vibration.speed_swing)
    print(swing, dict(found))
    return found, np.median(swings)


@pytest.mark.parametrize(
    ("swing", "pulses_per_turn", "least"), [(0, None, 36), (0.04, None, 35), (0.4, 2, 35)]
)
def test_seeded_faults_are_named_however_the_speed_swings(data, swing, pulses_per_turn, least):
    found, found_swing = tally(data, swing, pulses_per_turn)
    assert found["right"] >= least
    assert found["wrong"] <= 4
    assert found_swing == pytest.approx(swing, abs=0.005, rel=0.1)


@pytest.mark.parametrize("told", [True, False])
def test_the_sound_bearings_of_an_inverter_fed_gearbox_are_seldom_named(data, told):
    named = {}
    for row, rate_hz, stored in manifest(data / "gearbox"):
        if row["bearing_faults"]:
            continue
        known = {
            "course": course_from_tachometer(stored[:, 2], rate_hz, 10),
            "supply_hz": float(row["supply_hz"]),
        }
        for side in (0, 1):
            samples, rpm = stored[:, side] / 5000, float(row["speed_rpm"])
            found = analyze(samples, rate_hz, rpm, GEARBOX, **(known if told else {}))
            named[row["file"], side] = found.diagnosis.fault
    print(told, {key: fault for key, fault in named.items() if fault})
    assert len(named) == 36
    assert sum(map(bool, named.values())) <= 4
    assert named["helical1_40hz_Low_1.wav", 0] is named["helical1_40hz_Low_1.wav", 1] is None


def test_a_supply_line_on_a_fault_frequency_is_set_aside_when_the_supply_is_known():
    times_s = np.arange(40960) / 20480
    since_s = times_s % (1 / 92.2)  # Twice the supply, and 3.07 orders.
    samples = np.exp(-1500 * since_s) * np.sin(2 * np.pi * 6000 * since_s)
    samples += np.random.default_rng(0).normal(0, 0.1, times_s.size)
    assert analyze(samples, 20480, 1800, GEARBOX).diagnosis.fault == "outer_race"
    assert analyze(samples, 20480, 1800, GEARBOX, supply_hz=46.1).diagnosis.fault is None
