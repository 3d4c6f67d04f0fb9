"""How much evidence it takes to call a part damaged, and how much that then weighs."""

import pytest

from support.monitor import feed, noisy, watching
from wearline.health.forecast.damage import belief


def test_a_smaller_false_alarm_probability_asks_for_a_greater_rise():
    def hi(probability):
        monitor = watching(false_alarm_probability=probability, stated_learn_for_h=48)
        feed(monitor, [*noisy([1] * 60, spread=0.2), *[1.6] * 5])
        return monitor.health().hi

    assert hi(1e-9) < hi(1e-6) < hi(1e-3)


def test_a_rise_is_believed_by_its_index_and_a_first_sign_by_the_parts_age_too():
    assert belief(0.5, 0, share_failed=0.02) == pytest.approx(0.02)
    assert belief(0.5, 0, share_failed=0.95) == pytest.approx(0.5)
    for share_failed in 0.0, 0.3, None:
        assert belief(0.75, 0, share_failed) == pytest.approx(0.9)
        assert belief(1.0, 0, share_failed) > 0.98


def test_lasting_doubles_the_odds_of_damage_and_no_more():
    assert belief(0.5, 0, None) < belief(0.5, 1, None) < belief(0.5, 3, None)
    assert belief(0.5, 1e6, None) == pytest.approx(2 / 3)
