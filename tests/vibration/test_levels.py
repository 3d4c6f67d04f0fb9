import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy.io import wavfile

from wearline.vibration import FaultOrders, analyze
from wearline.vibration.curves import envelope_curve, spectrum_curve

ORDERS = FaultOrders.from_geometry(16, 0.331, 2.815, 15.17)


def tone(hertz, mm_s, seconds=1.0, rate_hz=20480, phase=0.3):
    amplitude_g = np.sqrt(2) * mm_s * 2 * np.pi * hertz / 9806.65
    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    return amplitude_g * np.sin(2 * np.pi * hertz * times_s + phase)


def noise(count=20480):
    return np.random.default_rng(0).normal(size=count)


def test_velocity_is_within_one_percent_whatever_else_is_there():
    rng, errors = np.random.default_rng(1), []
    for trial in range(400):
        hertz = (20, 800, 20 * 40 ** rng.random(), 20 * 40 ** rng.random())[trial % 4]
        seconds = 0.5 if trial % 3 else rng.uniform(0.5, 2)
        rate_hz = rng.choice([12000, 20480, 25600, 48828])
        samples = tone(hertz, 3, seconds, rate_hz, rng.uniform(0, 7))
        times_s = np.arange(samples.size) / rate_hz
        samples += rng.choice([0, 1, -1e4]) + rng.uniform(-5, 5) * times_s
        samples += rng.uniform(0, 0.2) * np.sin(rng.uniform(0, 4) * times_s + rng.uniform(0, 7))
        samples += rng.choice([0, 20]) * np.sin(2 * np.pi * rng.uniform(1500, 5500) * times_s)
        found = analyze(samples, rate_hz).vibration
        assert not found.clipped
        errors.append(abs(found.velocity_rms_mm_s / 3 - 1))
    print(f"worst velocity error {max(errors):.2%}")
    assert max(errors) < 0.01


@pytest.mark.parametrize("offset_g", [0, 1, 1e6])
def test_a_tone_has_its_textbook_figures(offset_g):
    found = analyze(tone(50, 3.183, phase=0) + offset_g, 20480).vibration
    assert found.accel_rms_g == pytest.approx(1 / 9.80665, rel=1e-4)
    assert found.bands_g["10-2000"] == pytest.approx(found.accel_rms_g, rel=1e-3)
    assert (found.kurtosis, found.crest_factor) == pytest.approx((1.5, np.sqrt(2)), rel=1e-4)


@pytest.mark.parametrize(
    ("file", "rms", "kurtosis"),
    [(0, 0.073475, 3.6288), (700, 0.112755, 4.0776), (979, 0.724996, 15.578)],
)
def test_reference_figures_of_a_real_bearing(data, file, rms, kurtosis):
    rate_hz, counts = wavfile.read(sorted((data / "ims/test2").glob("*.wav"))[file])
    found = analyze(counts[:, 0] / 1000, rate_hz).vibration
    assert (found.accel_rms_g, found.kurtosis) == pytest.approx((rms, kurtosis), rel=1e-4)


@pytest.mark.parametrize("speed_rpm", [1790, -1790, 1815])
def test_shaft_levels_in_either_direction_and_with_the_speed_a_little_off(speed_rpm):
    samples = tone(29.83, 4) + tone(59.66, 1.5) + tone(89.49, 9)
    found = analyze(samples, 20480, speed_rpm).vibration
    assert (found.shaft_1x_mm_s, found.shaft_2x_mm_s) == pytest.approx((4, 1.5), rel=0.01)


def test_the_velocity_band_follows_the_speed_and_the_capture():
    slow = analyze(tone(4, 5, 4, 2048), 2048, 240).vibration
    assert slow.velocity_band_hz == (2, 1000)
    assert slow.velocity_rms_mm_s == pytest.approx(5, rel=0.01)
    assert analyze(noise(2560), 25600).vibration.velocity_band_hz == (50, 1000)
    assert analyze(noise(1000), 1000).vibration.velocity_band_hz == (10, 500)
    assert analyze(noise(64), 25600).vibration.velocity_rms_mm_s is None


@pytest.mark.parametrize("scale", [1e-100, 1e-25, 1e25, 1e100])
def test_scale_changes_nothing_else(scale):
    plain, scaled = (analyze(noise() * by, 20480, 2000, ORDERS) for by in (1, scale))
    assert scaled.vibration.velocity_rms_mm_s / scale == pytest.approx(
        plain.vibration.velocity_rms_mm_s, rel=1e-4
    )
    assert scaled.diagnosis.evidence == pytest.approx(plain.diagnosis.evidence, abs=0.01)


@pytest.mark.parametrize("count", [16, 17, 255, 513, 1125, 4099, 20483, 30375])
@pytest.mark.parametrize("rate_hz", [1, 100, 20480, 1e6])
def test_any_length_rate_and_speed_gives_strict_json(count, rate_hz):
    spike = np.eye(1, count)[0]
    for samples in (noise(count), spike, np.linspace(0, 1, count), np.arange(count) % 2):
        for speed_rpm in (None, 0, np.nan, 1e-3, 12, -2000, np.float32(900), 1e12):
            found = analyze(samples, rate_hz, speed_rpm, ORDERS)
            json.dumps(asdict(found), allow_nan=False)
            assert not (found.diagnosis and found.diagnosis.fault)


@pytest.mark.parametrize(
    ("samples", "rate_hz", "words"),
    [([], 1e3, "too short"), (np.ones((99, 2)), 1e3, "one channel"), (noise(), 0, "sample rate")],
)
def test_what_is_no_waveform_is_refused(samples, rate_hz, words):
    with pytest.raises(ValueError, match=words):
        analyze(samples, rate_hz)


@pytest.mark.parametrize("orders", [None, ORDERS])
def test_curves_show_a_tone_and_a_modulation_at_their_size(orders):
    times_s = np.arange(20480) / 20480
    hertz, amplitude_g = spectrum_curve(0.5 * np.sin(2 * np.pi * 300 * times_s), 20480)
    assert (hertz[amplitude_g.argmax()], amplitude_g.max()) == pytest.approx((300, 0.5), rel=1e-3)

    carrier = np.fft.irfft(np.fft.rfft(noise()) * (abs(np.arange(10241) - 6800) < 400))
    samples = carrier * (1 + 0.8 * np.sin(2 * np.pi * 236 * times_s)) + 0.01 * noise()[::-1]
    hertz, amplitude_g, (low_hz, high_hz) = envelope_curve(samples, 20480, 2000, orders)
    assert hertz[amplitude_g.argmax()] == 236
    assert low_hz < 6800 < high_hz
    assert amplitude_g.max() == pytest.approx(0.8 * np.sqrt(np.pi / 2) * carrier.std(), rel=0.2)
    assert envelope_curve(np.zeros(20480), 20480, 2000, orders) is None
