import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, IndicatorSpec, MeterSpec, Observation


class Bench:
    def __init__(self, first, wraps_at_h=65536.0, **spec):
        self.monitor = Monitor(AssetSpec(meter=MeterSpec(1.0, wraps_at_h), **spec))
        self.events, self.ages = [], []
        self.read(first, first, every_h=0.001)

    def read(self, *readings, every_h=1.0, **seen):
        for reading in readings:
            self.events += self.monitor.observe(Observation(every_h, reading, **seen)).events
            self.ages.append(self.monitor.health().age_h)
        return self.ages[-1]


@pytest.mark.parametrize("modulus", [65536, 10000])
def test_a_wrap_counts_on(modulus):
    bench = Bench(modulus - 2, modulus)
    assert bench.read(1, 1, every_h=1.5) == modulus + 1
    assert bench.events == []


def test_after_a_reset_age_carries_on_with_one_event():
    bench = Bench(1200)
    assert bench.read(0, 0, 0, every_h=0.01) == 1200
    assert bench.read(1, 2, 3) == 1203
    assert [event.kind for event in bench.events] == ["meter_reset"]


def test_a_new_meter_with_more_hours_adds_none_of_them():
    bench = Bench(1200)
    assert bench.read(40000, 40001, 40002) == 1202


@pytest.mark.parametrize("wild", [[0], [0] * 30, [1200 + 65536], [66736, 66736], [3, 9e9, 1100]])
def test_wild_readings_are_ignored(wild):
    bench = Bench(1200, 2.0**32)
    assert bench.read(*wild, every_h=1 / 3600) == 1200
    assert bench.read(1200, 1201) == 1201
    assert bench.events == []


@pytest.mark.parametrize("start", [[0] * 5, [99999]])
def test_a_wild_start_does_not_set_the_age(start):
    bench = Bench(None)
    assert bench.read(*start, *[1200] * 4, every_h=1 / 3600) == 1200


@pytest.mark.parametrize("off_by_the_clock_h", [720.0, 0.0])
@pytest.mark.parametrize("first", [1200, 65000])
def test_hours_run_while_the_agent_was_off_count(first, off_by_the_clock_h):
    bench = Bench(first)
    bench.read(None, every_h=off_by_the_clock_h, after_gap=True)
    assert bench.read(*[(first + 700) % 65536] * 4, every_h=1 / 3600) == first + 700


def test_age_is_interpolated_between_whole_hours():
    bench = Bench(100, indicators=(IndicatorSpec("x"),))
    bench.read(*(100 + minute // 60 for minute in range(1, 300)), every_h=1 / 60, running=True)
    assert bench.ages[2:] == pytest.approx(
        [100 + minute / 60 for minute in range(1, 300)], abs=0.02
    )


def test_a_meter_in_the_wrong_unit_is_reported():
    bench = Bench(100)
    bench.read(*range(160, 2000, 60), every_h=1 / 60)
    health = bench.monitor.health()
    assert (health.age_h, health.quality) == (100, "uncertain")
    assert "faster than time" in health.problems[0]


@given(
    st.lists(st.tuples(st.integers(0, 65535) | st.integers(498, 510), st.floats(0, 2)), max_size=60)
)
def test_age_never_goes_back_and_a_lone_leap_never_outruns_time(readings):
    bench = Bench(500)
    for reading, elapsed_h in readings:
        bench.read(reading, every_h=elapsed_h, running=True)
    assert bench.ages[1:] == sorted(bench.ages[1:])
    assert bench.ages[-1] - 500 <= 1.05 * sum(elapsed_h for _, elapsed_h in readings) + 3


def test_a_recording_may_leap_ahead_and_start_again():
    monitor = Monitor(AssetSpec(meter=MeterSpec(recorded=True)))
    for reading in (100, 5000, 0, 500, 1000):
        monitor.observe(Observation(0.0, reading))
    assert monitor.health().age_h == 6000


def test_a_wild_reading_just_after_a_restart_is_doubted_and_taken_back():
    bench = Bench(1200)
    bench.read(None, every_h=0, after_gap=True)
    assert bench.read(65535, 65535, every_h=1 / 3600) == 1200
    assert bench.read(*[65535] * 5, every_h=1 / 3600) == 65535
    assert bench.read(1200, 1200, 1201) == 1201


def test_one_wild_row_of_a_recording_is_taken_back():
    monitor = Monitor(AssetSpec(meter=MeterSpec(recorded=True)))
    for reading in (480, 490, 99999, 510, 520, 530):
        monitor.observe(Observation(0.0, reading))
    assert monitor.health().age_h == 530


def test_a_dated_recording_counts_the_hours_that_were_run_while_it_paused():
    monitor = Monitor(AssetSpec(meter=MeterSpec(recorded=True)))
    for reading in (100, 101, 102, 103, 900, 901):
        monitor.observe(Observation(1.0, reading, dated=True, interrupted=reading == 900))
    assert monitor.health().age_h == 901
