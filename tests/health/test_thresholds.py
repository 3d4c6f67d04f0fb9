"""How much evidence it takes to call a part damaged, and how much that then weighs."""

from dataclasses import astuple

import numpy as np
import pytest

from support.monitor import feed, known_life, noisy, watching
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, IndicatorSpec, Observation


def test_the_false_alarm_probability_is_the_assets_and_is_shared_among_its_indicators():
    def hi(names, probability):
        indicators = tuple(IndicatorSpec(name) for name in names)
        monitor = Monitor(AssetSpec(indicators=indicators, false_alarm_probability=probability))
        for value in [*noisy([1] * 60, spread=0.1), *[1.6] * 5]:
            monitor.observe(Observation(1, indicators=dict.fromkeys(names, value)))
        return monitor.health().hi

    assert hi("abcde", 1e-3) == pytest.approx(hi("a", 1e-3 / 5))
    assert hi("abcde", 1e-3) < hi("a", 1e-3)


def test_damage_shortens_the_forecast_only_as_far_as_it_is_believed():
    life = known_life(3, 2000)
    monitor = watching(life=life, model="exponential")
    feed(monitor, noisy([*[1] * 200, *np.geomspace(1, 1.8, 40)]))

    def failure_h(belief):
        monitor.state.damage.histories["x"].belief = belief
        return monitor.health().failure_h

    by_age = life.failure_h(monitor.health().age_h)
    assert 2 * failure_h(1).p50 < failure_h(0.3).p50 < 0.9 * by_age.p50
    assert astuple(failure_h(0)) == pytest.approx(astuple(by_age), rel=0.02)
