import numpy as np
import pytest
from scipy.io import wavfile

from wearline.vibration import FaultOrders, analyze

ORDERS = FaultOrders.from_geometry(16, 0.331, 2.815, 15.17)
TIME_S = np.arange(20480) / 20480
NOISE = np.random.default_rng(0).normal(0, 0.1, TIME_S.size)


def sine(hertz):
    return np.sin(2 * np.pi * hertz * TIME_S)


FAULTY = {
    "silence": (0 * NOISE, None, "flat"),
    "gravity alone": (0 * NOISE + 0.981, None, "flat"),
    "on a rail": (0 * NOISE - 32.768, None, "stuck"),
    "on a small rail": (0 * NOISE + 1, 1, "stuck"),
    "trembling on a rail": (9.99 + NOISE / 100, 10, "stuck"),
    "goes to a rail": (np.where(TIME_S > 0.2, 10, NOISE), None, "stuck"),
    "one NaN": (np.where(TIME_S == 0.5, np.nan, NOISE), None, "not_a_number"),
    "infinite": (np.where(TIME_S == 0.5, -np.inf, NOISE), None, "not_a_number"),
    "swinging": (NOISE + 3 * sine(1.3), None, "loose_cable"),
    "swinging slowly": (NOISE + 8 * sine(0.4), None, "loose_cable"),
    "swinging to the rails": (np.clip(NOISE + 12 * sine(2), -10, 10), 10, "loose_cable"),
    "settling after a break": (NOISE + 15 * np.exp(-TIME_S / 0.2), None, "loose_cable"),
}
SOUND = {
    "stopped": np.round(NOISE * 4) * 0.002,
    "stopped, with a bias": 5 + np.round(NOISE * 2) * 0.002,
    "a tone of whole samples": 3 * sine(1024),
    "a quantised tone": np.round(sine(50), 3),
    "a large low tone": 5 * sine(12),
    "offset": NOISE + 12,
    "drift": NOISE + 20 * TIME_S,
    "a little sway": NOISE + 0.2 * sine(1),
}


@pytest.mark.parametrize("case", FAULTY)
def test_a_sensor_fault_is_named_and_gives_no_levels(case):
    samples, full_scale_g, fault = FAULTY[case]
    found = analyze(samples, 20480, 2000, ORDERS, full_scale_g)
    assert found.vibration.sensor_fault == fault
    assert found.vibration.accel_rms_g is found.diagnosis is found.line_level is None


@pytest.mark.parametrize("case", SOUND)
def test_a_sound_sensor_is_not_blamed(case):
    found = analyze(SOUND[case], 20480, 2000, ORDERS)
    assert (found.vibration.sensor_fault, found.vibration.clipped) == (None, False)
    assert found.diagnosis.fault is None


def test_a_slow_machine_may_sway():
    assert analyze(0.7 * sine(3) + NOISE / 10, 20480, 180).vibration.sensor_fault is None


@pytest.mark.parametrize("full_scale_g", [None, 5, 50])
@pytest.mark.parametrize("gain", [16, 50, 1000])
def test_vibration_that_clips_is_a_lower_bound(gain, full_scale_g):
    found = analyze(np.clip(gain * NOISE, -5, 5), 20480, full_scale_g=full_scale_g).vibration
    assert found.clipped
    assert 1.5 < found.accel_rms_g < gain * NOISE.std()


@pytest.mark.parametrize(
    ("files", "g_per_count", "clipped"),
    [("ims/test2/*", 1e-3, [975, 979]), ("femto/*/*", 2e-3, [])],
)
def test_no_real_capture_is_a_sensor_fault(data, files, g_per_count, clipped):
    paths, seen = sorted(data.glob(files + ".wav")), []
    assert len(paths) > 900
    for index, path in enumerate(paths):
        rate_hz, counts = wavfile.read(path)
        for channel in counts.reshape(len(counts), -1).T:
            found = analyze(channel * g_per_count, rate_hz).vibration
            assert found.sensor_fault is None, path
            seen += [index] * found.clipped
    assert seen == clipped
