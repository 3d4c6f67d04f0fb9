import numpy as np
import pytest

from support.monitor import feed, noisy, watching
from support.turbine import ROWS_A_DAY, alerts_of, levels, records
from wearline.health.spec import IndicatorSpec
from wearline.health.state import MonitorState
from wearline.pipeline.asset_log import summary


@pytest.fixture
def year(data):
    return records(data / "turbines/R80711.csv.gz")


def days(count, high, hours_high=8):
    """Hourly readings that are 1 by night, and `high` for a shift."""
    return ([1.0] * (24 - hours_high) + [high] * hours_high) * count


@pytest.mark.parametrize(
    ("first_day", "last_day", "resonance_rpm"),
    [(0, 365, 1720), (10, 70, 1150), (30, 90, 1250), (60, 120, 1050)],
)
def test_a_resonance_in_real_wind_raises_nothing(year, first_day, last_day, resonance_rpm):
    assert alerts_of(year, levels(year, resonance_rpm), first_day, last_day) == []


def test_a_fault_in_real_wind_warns_once_and_then_alarms(year):
    healthy = levels(year)
    growth = 3 ** ((np.arange(healthy.size) / ROWS_A_DAY - 120).clip(0) / 60)
    found = alerts_of(year, healthy * growth, 60, 190)
    assert [alert.level for _, alert in found] == ["warning", "alarm"]
    assert 120 < found[0][0] < 165


@pytest.mark.parametrize("step_h", [1 / 6, 1, 8])
def test_learning_takes_two_weeks_of_running_at_any_reading_rate(step_h):
    monitor, week = watching(), round(168 / step_h)
    assert monitor.health().learning == 0
    feed(monitor, noisy([1] * week), step_h)
    feed(monitor, [0.0] * week, step_h, running=False)
    assert monitor.health().learning == pytest.approx(0.5, abs=0.03)
    assert "% learnt" in summary(monitor.health())
    feed(monitor, noisy([1] * (week + 3)), step_h)
    assert monitor.health().learning is None


def test_a_run_of_an_hour_at_one_speed_is_judged_in_full():
    monitor = watching(regime_by=("speed",))
    alerts = feed(monitor, [1.0] * 30 + [2.5] * 5, 1 / 60, operating={"speed": 1800})
    assert [alert.level for alert in alerts] == ["alarm"]


def test_a_young_baseline_learns_a_daily_swing_and_still_sees_damage():
    monitor = watching()
    feed(monitor, [1.0] * 30 + days(8, 1.8))
    assert feed(monitor, days(60, 1.8)) == []
    assert feed(monitor, [4.0] * 5)[-1].level == "alarm"


def test_no_swing_is_learnt_past_a_stated_limit():
    monitor = watching(IndicatorSpec("x", limit=2))
    feed(monitor, [1.0] * 30 + days(8, 2.1))
    assert monitor.health().level == "alarm"


def test_an_alert_does_not_come_back_day_after_day():
    alerts = feed(watching(), [1.0] * 340 + days(60, 1.8, hours_high=3))
    assert [alert.level for alert in alerts] == ["warning", "nominal", "warning"]


def test_each_return_is_held_longer_until_a_quiet_season_has_passed():
    monitor = watching()
    feed(monitor, [1.0] * 600)

    def hours_held():
        assert [alert.level for alert in feed(monitor, [1.8] * 5)] == ["warning"]
        return next(hour for hour in range(1000) if feed(monitor, [1.0]))

    assert [hours_held() for _ in range(5)] == pytest.approx([24, 72, 288, 720, 720], abs=3)
    feed(monitor, [1.0] * 2200)
    assert hours_held() == pytest.approx(24, abs=3)


def test_a_baseline_stored_without_its_progress_is_not_provisional_again():
    stored = b"""{"condition": {"indicators": {"x": {"regimes": {"known": {"0,0":
        {"anchor": [0, 0], "baseline": {"count": 50, "level": 1, "recent": 1}}}}}}}}"""
    assert MonitorState.parse(stored).condition.learning(watching().spec) is None
