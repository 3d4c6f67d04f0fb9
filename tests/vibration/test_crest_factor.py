import numpy as np
import pytest

from wearline.vibration import analyze


@pytest.mark.parametrize("direction", [1, -1])
def test_the_crest_factor_is_of_the_greatest_peak_whichever_way_it_points(direction):
    samples = np.random.default_rng(0).normal(size=20480)
    samples[5000] = 12 * direction
    assert analyze(samples + 1, 20480).vibration.crest_factor == pytest.approx(12, rel=0.02)
