import pytest
from pydantic import ValidationError

from support.agent import replay
from support.monitor import feed, noisy, watching
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, CaptureAnalysis, IndicatorSpec, Observation
from wearline.health.state import MonitorState
from wearline.settings.asset import IndicatorSettings
from wearline.vibration import Analysis, Vibration


def kurtosis(**more):
    return IndicatorSpec("x", trends=False, kurtosis=True, **more)


def capture(monitor, value):
    seen = CaptureAnalysis({"daq.a": Analysis(Vibration(0.1, 1.0, value))})
    return monitor.observe(Observation(1.0, captured=seen))


@pytest.mark.parametrize(
    ("spec", "sound", "high", "level", "words"),
    [
        (kurtosis(), 3, 4.3, "warning", "kurtosis at x is 4.3; a sound bearing gives 3."),
        (kurtosis(), 3, 40, "warning", "is 40.0"),
        (kurtosis(), 5, 9, "warning", "gives 3, and 5.0 is normal here"),
        (kurtosis(zero=-3), 0, 1.3, "warning", "is 1.3; a sound bearing gives 0."),
        (kurtosis(limit=6), 3, 7, "alarm", "is 7, and its limit is 6"),
    ],
)
def test_it_warns_in_plain_words_and_alarms_only_at_a_stated_limit(spec, sound, high, level, words):
    (alert,) = feed(watching(spec), [sound] * 400 + [high] * 30)
    assert alert.level == level
    assert words in alert.message


def test_a_rise_from_3_in_the_first_week_warns_and_is_not_learnt():
    monitor = watching(kurtosis())
    assert feed(monitor, [3.0] * 6 + [5.0] * 4, 24)
    assert not feed(monitor, [5.0] * 60, 24)
    assert monitor.health().level == "warning"


def test_its_index_goes_on_moving_and_never_alarms():
    monitor, his = watching(kurtosis()), []
    for value in (3, 5, 10, 100, 1e6):
        feed(monitor, [value] * 400)
        his.append(monitor.health().hi)
    assert 0.75 < his[1] < his[2] - 0.02 < his[3] - 0.04 < his[4] < 1


@pytest.mark.parametrize("step_h", [2, 24])
@pytest.mark.parametrize(
    "values",
    [
        pytest.param([3, 3, 3, 3, 40, 40, 40] * 20, id="knocks"),
        pytest.param([7] * 200, id="always impulsive"),
        pytest.param([1.6] * 50 + [3] * 50, id="a tone that fades"),
        pytest.param([0] * 30 + [4.5] * 50 + [0] * 30 + [4.5] * 30, id="standstills"),
    ],
)
def test_what_is_not_damage_gives_no_onset(values, step_h):
    monitor = watching(kurtosis())
    for value in noisy(values):
        feed(monitor, [value], step_h)
        assert monitor.state.damage.onset_h is None


def test_the_level_beside_it_tells_of_a_standstill():
    monitor = Monitor(AssetSpec(indicators=(kurtosis(), IndicatorSpec("rms"))))
    for rms, value in [(1, 5)] * 400 + [(0.01, 30)] * 50:
        monitor.observe(Observation(1, indicators={"x": value, "rms": rms}))
        assert monitor.state.damage.onset_h is None


def test_gears_may_be_impulsive_at_one_speed_only():
    monitor = watching(kurtosis(), regime_by=("speed",))
    for rpm, value in [(1800, 3.1), (2400, 3.5), (2700, 9.5)] * 2:
        assert not feed(monitor, noisy([value] * 40), operating={"speed": rpm})
        assert monitor.state.damage.onset_h is None


def test_excess_kurtosis_that_is_not_declared_is_a_problem_with_a_remedy():
    monitor = watching(kurtosis())
    assert not feed(monitor, [0.05, -0.02, 0.1] * 20)
    assert "zero = -3" in monitor.health().problems[0]


@pytest.mark.parametrize(
    "bad", [{"direction": "falling"}, {"failure": 9}, {"zero": 3}, {"limit": 2}]
)
def test_settings_that_do_not_suit_kurtosis_are_refused(bad):
    with pytest.raises(ValidationError, match=r"kurtosis"):
        IndicatorSettings(signal="plc.k", kind="kurtosis", **bad)


def test_a_channel_stored_without_kurtosis_gains_it_and_keeps_its_baselines():
    spec = AssetSpec(channels=("daq.a",), sources={"daq.a": "1"})
    monitor = Monitor(spec)
    for _ in range(400):
        capture(monitor, None)
    monitor = Monitor(spec, MonitorState.parse(monitor.state.dump()))
    outcomes = [capture(monitor, value) for value in [3.0] * 200 + [6.0] * 24]
    assert [event.kind for each in outcomes for event in each.events] == ["onset"]
    assert (
        "kurtosis at daq.a is 6.0"
        in next(each.alerts for each in outcomes if each.alerts)[0].message
    )


@pytest.mark.parametrize("late_days", [0, 5, 10])
def test_a_real_turbine_bearing_is_warned_of_in_good_time(data, tmp_path, late_days):
    head, *rows = (data / "turbine_bearing/trend.csv").read_text().splitlines()
    (tmp_path / "log.csv").write_text("\n".join([head, *rows[late_days:], ""]))
    (tmp_path / "a.toml").write_text("""
agent.id = "turbine"
[devices.log]
driver = "table"
path = "log.csv"
time_column = "time"
signals = { rms.column = "rms", kurtosis.column = "kurtosis" }
[assets.bearing]
indicators = ["log.rms", { signal = "log.kurtosis", kind = "kurtosis" }]
life.initial_age_h = 30000
""")
    messages = replay(tmp_path / "a.toml")
    alerts = [each for each in messages if each["type"] == "alert"]
    assert 1 <= len(alerts) <= 3
    assert alerts[0]["level"] == "warning"
    assert 10 <= (messages[-1]["age_h"] - alerts[0]["age_h"]) / 24 <= 35
