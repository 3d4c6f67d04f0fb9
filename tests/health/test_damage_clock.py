"""The forecast rests on the damage's own clock, and on nothing that differs only in the field."""

from dataclasses import astuple
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import support.monitor
from support.monitor import feed, known_life, noisy, shaking
from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, IndicatorSpec, Observation
from wearline.health.state import MonitorState
from wearline.prognostics.degradation.wandering import DamageSpan
from wearline.vibration.zones import Boundaries, Zones

FIXTURES = Path(__file__).parents[1] / "fixtures"
RISING = np.geomspace(1, 1.9, 80).tolist()
OLD = {"life": known_life(3, 100_000), "initial_age_h": 20_000}
watching = partial(support.monitor.watching, stated_learn_for_h=48)


def left_h(monitor):
    return np.array(astuple(monitor.health().failure_h))


def after(levels, **spec):
    monitor = watching(**spec)
    feed(monitor, noisy([1] * 100) + noisy(levels, 1))
    return monitor


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.floats(1.6, 8), st.integers(5, 40)), min_size=1, max_size=3),
    st.integers(0, 1500),
    st.floats(0, 1e6),
    st.sampled_from(["auto", "linear", "exponential", "quadratic"]),
)
def test_healthy_hours_before_the_same_damage_change_no_quantile_by_half(
    stages, readings, earlier_h, model
):
    levels = [1.0]
    for level, count in stages:
        levels += np.geomspace(levels[-1], level, count).tolist()
    damage = noisy(levels + levels[-1:] * 3, 1)
    young, old = watching(model=model), watching(model=model, initial_age_h=earlier_h)
    feed(young, noisy([1] * 100) + damage)
    feed(old, noisy([1] * (100 + readings)) + damage)
    assert left_h(old) == pytest.approx(left_h(young), rel=0.5)


@pytest.mark.parametrize("model", ["auto", "linear", "exponential", "quadratic"])
def test_a_long_life_does_not_swamp_fast_damage(model):
    method = "priors" if model == "auto" else "life_point"
    old = left_h(after(RISING, model=model, method=method, **OLD))
    assert old == pytest.approx(left_h(after(RISING, model=model, method=method)), rel=0.1)
    assert old[1] < 500


def test_reading_sixty_times_as_often_hardly_moves_the_forecast():
    def forecast(per_hour):
        monitor = watching()
        levels = [*[1] * 100 * per_hour, *np.geomspace(1, 2, 200 * per_hour)]
        feed(monitor, noisy(levels), 1 / per_hour)
        return left_h(monitor)

    assert forecast(60) == pytest.approx(forecast(1), rel=0.3)


def test_damage_ten_times_as_slow_has_ten_times_as_long():
    slow = watching(stated_learn_for_h=480)
    feed(slow, noisy([1] * 100) + noisy(RISING, 1), 10)
    assert left_h(slow) == pytest.approx(10 * left_h(after(RISING)), rel=0.01)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("level", "spread"), [(1.25, 0.02), (1.0, 0.2)], ids=["step", "noise"])
def test_a_harmless_step_or_a_noisy_week_puts_no_short_life_on_a_part(level, spread, seed):
    monitor, short = after([], **OLD), 0
    for value in noisy([level] * 168, seed, spread):
        feed(monitor, [value])
        health = monitor.health()
        assert min(health.rul_h.p10, health.failure_h.p50) > 20_000
        short += health.failure_h.p10 < 2000
    assert short <= (0 if level > 1 else 3)  # For an hour or two, noise may near a warning.
    assert level == 1 or monitor.state.damage.onset_h


def test_a_first_sign_weighs_on_a_part_that_has_lived_its_life_and_not_on_a_young_one():
    young, worn = (after([1.3] * 30, **OLD | {"initial_age_h": h}) for h in (20_000, 90_000))
    assert left_h(worn)[1] < 2000 < 20_000 < left_h(young)[1]
    assert worn.health().condition.rul_h is None


@pytest.mark.parametrize("level", [1.6, 1.8, 2.0])
def test_a_step_of_minutes_on_a_working_machine_sets_no_deadline_of_minutes(level):
    monitor = support.monitor.watching()
    feed(monitor, noisy([1] * 400))
    feed(monitor, noisy([1] * 24), 1 / 6)
    (alert,) = feed(monitor, noisy([level] * 6, spread=0.002), 1 / 6)
    assert alert.level == "warning"
    assert alert.rul_h.p10 > 0.5 and alert.rul_h.p50 > 4 and alert.rul_h.p90 > 24


def test_a_level_that_stays_put_earns_a_longer_life_even_after_a_higher_peak():
    monitor = after([5] * 4 + [1.7] * 20)
    before_h = left_h(monitor)
    feed(monitor, noisy([1.7] * 2000))
    assert left_h(monitor)[0] > 2 * before_h[2]


@pytest.mark.parametrize("span_h", [150, 3000])
def test_recorded_spans_of_damage_move_and_narrow_the_forecast(span_h):
    spans = tuple(DamageSpan(span_h * share, True) for share in (0.8, 0.9, 1, 1, 1.1, 1.25))
    levels = [*RISING[:50], *[1.6] * 10]
    plain, taught = after(levels), after(levels, damage_spans=spans)
    assert (plain.health().forecast_basis, taught.health().forecast_basis) == ("generic", "site")
    since_onset_h = taught.state.usage.age_h - taught.state.damage.onset_h
    assert since_onset_h + left_h(taught)[1] == pytest.approx(span_h, rel=0.3)
    assert np.ptp(np.log(left_h(taught))) < np.ptp(np.log(left_h(plain))) / 2


def test_parts_taken_out_early_only_lengthen_the_forecast():
    plain = left_h(after(RISING))
    brief, long = (
        left_h(after(RISING, damage_spans=(DamageSpan(h, False),) * 5)) for h in (1, 900)
    )
    assert brief == pytest.approx(plain, rel=0.1)
    assert long[1] > 2 * plain[1]


def test_damage_that_has_outlasted_every_recorded_span_still_gets_a_forecast():
    spans = (DamageSpan(2, True), DamageSpan(2, True), DamageSpan(3, True))
    p10, p50, p90 = left_h(after(RISING, damage_spans=spans))
    assert 1 < p10 < p50 < p90 < 1000


def test_a_state_stored_in_mid_damage_by_the_first_release_goes_on():
    """It was stored 20,000 h old, after 100 healthy hours and `RISING`."""
    stored = MonitorState.parse((FIXTURES / "release-8180951/mid-damage.json").read_bytes())
    resumed = Monitor(watching(initial_age_h=20_000).spec, stored)
    fresh = after(RISING)
    assert abs(np.log(left_h(resumed) / left_h(fresh))).max() < np.log(2.5)
    for monitor in resumed, fresh:
        feed(monitor, noisy(np.geomspace(1.9, 2.8, 48), 2))
    assert left_h(resumed) == pytest.approx(left_h(fresh), rel=0.2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("indicator", [IndicatorSpec("x"), IndicatorSpec("x", failure=6)])
def test_a_range_narrows_by_degrees_and_a_warning_always_leaves_some_time(indicator, seed):
    monitor, widths = watching(indicator, **OLD), []
    feed(monitor, noisy([1] * 100, seed))
    for value in noisy(np.geomspace(1, 2.5, 60), seed):
        feed(monitor, [value])
        if (health := monitor.health()).level == "warning":
            assert health.rul_h.p50 >= 0.5
            widths.append(np.log(health.rul_h.p90 / health.rul_h.p10))
    assert len(widths) > 10
    assert np.diff(widths).min() > -np.log(3)


def test_an_alarm_never_stands_beside_a_long_life():
    eased = after([3] * 10 + [1.0] * 7, **OLD).health()
    assert (eased.level, eased.rul_h.p90) == ("alarm", 0)
    assert eased.failure_h.p50 < 1000
    zones = Zones(Boundaries(1.4, 2.8, 4.5))
    rough = Monitor(AssetSpec(channels=("daq.a",), zones=zones, **OLD))
    for _ in range(5):
        rough.observe(Observation(1, captured=shaking(0.5, 9.0)))
    assert (rough.health().level, rough.health().failure_h) == ("alarm", None)
