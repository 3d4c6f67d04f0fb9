import numpy as np
import pytest

from wearline.health.levels import level_of
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, Observation
from wearline.prognostics import AgeModel
from wearline.prognostics.life.distributions import FAMILIES


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("shape", [0.8, 1.5, 6])
def test_the_level_by_age_rises_with_the_very_reading_that_passes_it(family, shape):
    life = AgeModel(FAMILIES[family](shape, 1000.0))
    monitor = Monitor(AssetSpec(life=life))
    for step in np.random.default_rng(0).uniform(0, 0.01 * life.replace_at_h, 300).tolist():
        monitor.observe(Observation(step))
        assert monitor.state.holds.age.level == level_of(life.hi(monitor.state.usage.age_h))
    assert monitor.state.holds.age.level == "alarm"
