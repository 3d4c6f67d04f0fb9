from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import support.monitor
from support.agent import replay
from support.monitor import feed, known_life, noisy
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, IndicatorSpec, Observation

PATHS = {
    "linear": lambda share: 1 + 5 * share,
    "exponential": lambda share: 6**share,
    "quadratic": lambda share: 1 + 1.5 * share + 3.5 * share**2,
}
STATED = IndicatorSpec("x", failure=6)
watching = partial(support.monitor.watching, stated_learn_for_h=48)


def wearing(shape, seed, upto, hours=150):
    """Healthy for 60 h, then on a path that reaches 6 after `hours`."""
    rng, path = (
        np.random.default_rng(seed),
        PATHS[shape](np.maximum(0, np.arange(-60, upto)) / hours),
    )
    noise = rng.normal(0, 0.02, path.size)
    return (path * np.exp(noise) if shape == "exponential" else path + noise).tolist()


def coverage(shape, trials, **spec):
    rng, inside = np.random.default_rng(0), 0
    for seed in range(trials):
        monitor, hours = watching(STATED, **spec), rng.uniform(80, 160)
        upto = int(hours * rng.uniform(0.4, 0.8))
        feed(monitor, wearing(shape, seed, upto, hours))
        left = monitor.health().failure_h
        inside += left.p10 <= hours - (upto - 1) <= left.p90
    return inside / trials


@pytest.mark.parametrize(
    ("shape", "method"), [*((shape, "priors") for shape in PATHS), ("exponential", "least_squares")]
)
def test_on_its_own_kind_of_path_the_interval_holds_the_truth_four_times_in_five(shape, method):
    assert coverage(shape, 800, model=shape, method=method) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("shape", PATHS)
def test_auto_finds_a_steady_paths_shape_and_its_end(shape):
    monitor = watching(STATED)
    feed(monitor, wearing(shape, 1, 121))
    health = monitor.health()
    assert (health.condition.model, health.forecast_basis) == (shape, "trend")
    assert health.failure_h.p50 == pytest.approx(30, rel=0.1)
    assert coverage(shape, 30) >= 0.8


def drifting(drift, trials):
    """Coverage and the share too late, where ln of the rate takes a step of `drift` each hour."""
    rng, found = np.random.default_rng(0), []
    while len(found) < trials:
        path = np.cumsum(np.log(6) / 120 * np.exp(np.cumsum(rng.normal(0, drift, 1000))))
        if path[-1] < np.log(6):
            continue
        hours = np.interp(np.log(6), path, np.arange(path.size))
        monitor, upto = watching(STATED), int(hours * rng.uniform(0.4, 0.8))
        feed(monitor, noisy([1] * 60 + np.exp(path[:upto]).tolist(), len(found)))
        if left := monitor.health().failure_h:
            found.append((left.p10 <= hours - upto + 1 <= left.p90, hours - upto + 1 < left.p10))
    return np.mean(found, 0)


def test_auto_is_not_lulled_by_a_rate_that_drifts():
    covered, too_late = drifting(0.05, 300)
    assert 0.7 <= covered <= 0.88
    assert too_late <= 0.1


def test_auto_trusts_no_shape_after_steps_and_healing():
    monitor = watching()
    feed(monitor, noisy([1] * 200 + [2] * 30 + [*np.linspace(2, 1.4, 30)] + [2.5] * 30))
    health = monitor.health()
    assert health.condition.model == "wandering"
    assert health.failure_h.p90 > 10 * health.failure_h.p10


def test_a_spike_does_not_move_the_forecast():
    calm, spiked, values = watching(STATED), watching(STATED), wearing("exponential", 0, 100)
    feed(calm, values)
    feed(spiked, [*values[:-20], 500.0, *values[-19:]])
    assert spiked.health().failure_h.p50 == pytest.approx(calm.health().failure_h.p50, rel=0.03)


def test_a_falling_indicator_is_forecast_to_its_stated_failure():
    monitor = watching(IndicatorSpec("x", rising=False, limit=4, failure=2))
    feed(monitor, [7 - value for value in wearing("linear", 0, 46)])
    health = monitor.health()
    assert (health.rul_h.p50, health.failure_h.p50) == pytest.approx((15, 75), rel=0.15)


def test_a_false_onset_is_taken_back_and_age_speaks_again():
    monitor = watching(life=known_life(3, 5000))
    feed(monitor, noisy([1] * 100 + [1.3] * 20))
    assert monitor.health().stage == "degradation"
    feed(monitor, noisy([1] * 30))
    health = monitor.health()
    assert (health.stage, health.forecast_basis, health.condition.onset_h) == ("age", "age", None)
    assert health.failure_h == monitor.spec.life.failure_h(health.age_h)


def test_the_worst_of_several_indicators_speaks():
    monitor = Monitor(
        AssetSpec(indicators=(IndicatorSpec("slow", failure=6), STATED), stated_learn_for_h=48)
    )
    for slow, fast in zip(
        wearing("linear", 0, 100, 500), wearing("linear", 1, 100, 120), strict=True
    ):
        monitor.observe(Observation(1, indicators={"slow": slow, "x": fast}))
    assert monitor.health().failure_h.p50 == pytest.approx(21, rel=0.15)


@pytest.mark.parametrize(
    "settings_", [{"method": "life_point", "fusion": "none"}, {"fusion": "precision"}]
)
def test_the_papers_transitions_pull_an_early_forecast_towards_that_from_age(settings_):
    def p50(**spec):
        monitor = watching(STATED, life=known_life(40, 155), model="linear", **spec)
        feed(monitor, wearing("linear", 0, 33, 300))
        return monitor.health().failure_h.p50

    assert known_life(40, 155).failure_h(93).p10 < p50(**settings_) < 0.9 * p50(fusion="none")


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.floats(0.3, 200), st.integers(1, 15)), min_size=1, max_size=6),
    st.sampled_from(["auto", *PATHS]),
    st.sampled_from([None, 50, 1e4]),
    st.sampled_from([0, 1e-4, 1, 1e3]),
    st.sampled_from([IndicatorSpec("x"), STATED, IndicatorSpec("x", limit=3)]),
)
def test_the_two_forecasts_are_always_one_coherent_distribution(
    steps, model, scale_h, step_h, indicator
):
    monitor = watching(indicator, model=model, life=scale_h and known_life(3, scale_h))
    feed(monitor, noisy([1] * 30), step_h)
    for level, count in steps:
        feed(monitor, [level] * count, step_h)
        health = monitor.health()
        if (rul := health.rul_h) and (failure := health.failure_h):
            assert 0 <= rul.p10 <= rul.p50 <= rul.p90 <= failure.p90 < np.inf
            assert rul.p10 <= failure.p10 <= failure.p50 <= failure.p90
            assert (rul.p90 == 0) >= (health.hi >= 1)


def test_the_time_left_of_a_real_turbine_bearing_does_not_grow_with_the_evidence(data):
    path = data / "turbine_bearing/trend.csv"
    hours, *columns = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3)).T
    indicators = IndicatorSpec("rms"), IndicatorSpec("k", kurtosis=True, trends=False)
    monitor, medians_h = Monitor(AssetSpec(indicators=indicators)), []
    for step_h, rms, kurtosis in zip(np.diff(hours, prepend=0), *columns, strict=True):
        monitor.observe(Observation(step_h, indicators={"rms": rms, "k": kurtosis}))
        if (health := monitor.health()).level == "warning":
            assert health.forecast_basis == "generic"
            medians_h.append(health.rul_h.p50)
    assert len(medians_h) >= 7
    assert max(medians_h) <= 1.05 * medians_h[0] < 500


@pytest.mark.parametrize("bearing", [1, 2])
def test_the_survivors_of_ims_test_1_are_quiet_for_300_hours(tmp_path, data, bearing):
    (tmp_path / "a.toml").write_text(f"""
[agent]
id = "rig"
[devices.log]
driver = "table"
path = "{data}/ims/trends/test1_bearing{bearing}.csv"
signals.hours.column = "hours"
signals.rms.column = "rms"
[assets.bearing]
running_hours = "log.hours"
indicators = ["log.rms"]
""")
    messages = replay(tmp_path / "a.toml")
    assert messages[-1]["age_h"] > 345
    assert [each for each in messages if each["type"] == "alert" and each["age_h"] < 300] == []
