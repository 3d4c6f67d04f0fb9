import numpy as np
import pytest

from wearline.vibration import intensity


@pytest.mark.parametrize("offset_g", [0, 1])
def test_a_tone_has_its_textbook_figures(offset_g):
    tone = np.sqrt(2) / 9.80665 * np.sin(2 * np.pi * 50 * np.arange(20480) / 20480)
    found = intensity(tone + offset_g, 20480)
    assert found.velocity_rms_mm_s == pytest.approx(3.183, rel=2e-3)
    assert (found.kurtosis, found.crest_factor) == pytest.approx((1.5, np.sqrt(2)), rel=1e-4)


@pytest.mark.parametrize(
    ("file", "rms", "kurtosis"),
    [(0, 0.073475, 3.6288), (700, 0.112755, 4.0776), (979, 0.724996, 15.578)],
)
def test_reference_figures_of_a_real_bearing(data, file, rms, kurtosis):
    from scipy.io import wavfile

    rate, samples = wavfile.read(sorted((data / "ims/test2").iterdir())[file])
    found = intensity(samples[:, 0] / 1000, rate)
    assert (found.accel_rms_g, found.kurtosis) == pytest.approx((rms, kurtosis), rel=1e-4)
