"""A shaft is followed by its tachometer, whatever the pulses look like."""

import numpy as np
import pytest
from scipy.io import wavfile

from wearline.vibration import course_from_tachometer

RATE_HZ, SECONDS = 12000, 4
TIMES_S = np.arange(RATE_HZ * SECONDS) / RATE_HZ


def turns_of(swing, times_s=TIMES_S):
    return 29.3 * (times_s + swing / 2 * (np.cos(1) - np.cos(np.pi * times_s + 1)) / np.pi)


def pulses(swing=0.0, marks=(0, 0.5), missed=0.0, doubled=0.0, jitter=0.0, seed=0):
    rng = np.random.default_rng(seed)
    at = (np.arange(118)[:, None] + marks).ravel() + 0.1
    at = at[rng.random(at.size) >= missed]
    strays = at[rng.random(at.size) < doubled]
    at = np.append(at, strays + rng.uniform(0.1, 0.9, strays.size) / len(marks))
    starts = np.interp(at, turns_of(swing), np.arange(TIMES_S.size), right=np.inf)
    signal = rng.normal(0, 0.02, TIMES_S.size)
    for start in starts[np.isfinite(starts)] + rng.normal(0, jitter, np.isfinite(starts).sum()):
        signal[int(start) : int(start) + 4] += 1
    return signal


def worst_turns(course, swing):
    return np.ptp(course.turns - turns_of(swing, course.times_s)) / 2


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (-24, 24), (1e-3, -7)])
def test_a_swing_of_two_fifths_is_followed_by_two_pulses_a_turn(scale, offset):
    course = course_from_tachometer(scale * pulses(0.4) + offset, RATE_HZ, 2)
    assert course.exact
    assert course.times_s[-1] == SECONDS
    assert course.swing == pytest.approx(0.4, abs=0.01)
    assert worst_turns(course, 0.4) < 0.005


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("marks", [(0,), (0, 0.5), (0, 0.44)])
def test_missed_and_doubled_pulses_are_borne(seed, marks):
    signal = pulses(0.4, marks, missed=0.05, doubled=0.05, seed=seed)
    assert worst_turns(course_from_tachometer(signal, RATE_HZ, len(marks)), 0.4) < 0.03


@pytest.mark.parametrize("marks", [(0, 0.4), (0, 0.22, 0.41, 0.57, 0.8)])
def test_uneven_marks_and_jitter_are_no_swing(marks):
    course = course_from_tachometer(pulses(0, marks, jitter=1), RATE_HZ, len(marks))
    assert course.swing < 0.001
    assert course.mean_rpm == pytest.approx(29.3 * 60, rel=1e-4)


@pytest.mark.parametrize(
    ("signal", "words"),
    [
        (np.zeros(TIMES_S.size), "no pulses"),
        (np.random.default_rng(0).normal(size=TIMES_S.size), "irregular"),
        (pulses() * (TIMES_S < 3), "part of the capture"),
        (np.full(TIMES_S.size, np.nan), "not numbers"),
        (np.sin(2 * np.pi * 10 * TIMES_S**2), "started or stopped"),
    ],
)
def test_what_cannot_be_followed_is_refused_in_words(signal, words):
    with pytest.raises(ValueError, match=words):
        course_from_tachometer(signal, RATE_HZ, 2)


def test_a_real_tachometer_shows_a_steady_shaft(data):
    for path in sorted((data / "gearbox").glob("*.wav")):
        rate_hz, samples = wavfile.read(path)
        assert course_from_tachometer(samples[:, 2], rate_hz, 10).swing < 0.03
