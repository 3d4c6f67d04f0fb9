"""The checks that every judge must pass. A new judge adds its case to `CASES`."""

import math
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import pytest

from support.fleet import fleet
from wearline.datafiles.learned_model import write_model
from wearline.health.judges.panel import AnyJudge
from wearline.health.monitor import Monitor
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec, IndicatorSpec, TemperatureSpec
from wearline.health.state import MonitorState
from wearline.settings.learned import LearnedModels
from wearline.studies.learn import learn_model
from wearline.vibration.zones import Boundaries, Zones
from wearline_drivers import SignalSettings

HEALTHY_H, WORN_H = 500, 900
SOUND = dict.fromkeys(("daq.a:inner_race", "daq.a:rolling_element", "daq.a:cage"), 2.0)


@dataclass
class Case:
    """An asset with one source that goes from `healthy` to `worn`, in a unit of size `unit`."""

    source: str
    spec_in: object
    healthy: float
    worn: float
    has_unit: bool = True
    reads: str | None = None
    beside: dict | None = None


def zoned(unit):
    zones = Zones(Boundaries(None, 2.8 * unit, 4.5 * unit))
    return AssetSpec(indicators=(IndicatorSpec("x", velocity=True),), zones=zones)


def indicator(**keys):
    return lambda unit: AssetSpec(indicators=(IndicatorSpec("x", **keys),))


def channel(unit):
    return AssetSpec(channels=("daq.a",))


CASES = {
    "level": Case("x", indicator(), 1, 4),
    "limit": Case("x", lambda unit: indicator(limit=3 * unit)(unit), 1, 4),
    "kurtosis": Case("x", indicator(kurtosis=True, trends=False), 3, 6, has_unit=False),
    "line": Case("daq.a:shaft_1x", channel, 1, 4),
    "fault": Case("daq.a:fault", channel, 2, 90, False, "daq.a:outer_race", SOUND),
    "zone": Case("x:velocity_zone", zoned, 1, 5, reads="x"),
    "temperature_limit": Case(
        "t:limit",
        lambda unit: AssetSpec(temperatures=(TemperatureSpec("t", 65),)),
        50,
        75,
        has_unit=False,
        reads="t",
    ),
    "temperature": Case(
        "t",
        lambda unit: AssetSpec(temperatures=(TemperatureSpec("t"),), heat_inputs=("power",)),
        50,
        75,
        has_unit=False,
    ),
}


def rows(case, step_h=1.0, unit=1.0, first_age_h=0.0):
    """The load has a unit too, so that it changes where the source has none."""
    rng = np.random.default_rng(0)
    for hour in np.arange(0, WORN_H, step_h).tolist():
        share = max(0, hour - HEALTHY_H) / (WORN_H - HEALTHY_H)
        value = case.healthy * (case.worn / case.healthy) ** share * rng.lognormal(0, 0.01)
        values = {case.reads or case.source: value * (unit if case.has_unit else 1)}
        power = {"power": unit * (100 + 10 * math.sin(hour / 9))}
        yield Row(first_age_h + hour, step_h, step_h, values | (case.beside or {}), power)


def course(case, restart_every=0, step_h=1.0, unit=1.0, **more):
    """The hour at which each step is first reached, and the last index."""
    spec, reached = case.spec_in(unit), {}
    monitor = Monitor(spec)
    for at, row in enumerate(rows(case, step_h, unit, **more)):
        if restart_every and not at % restart_every:
            monitor = Monitor(spec, MonitorState.parse(monitor.state.dump()))
        monitor.judging.take(row)
        reached.setdefault(monitor.state.holds.step(case.source), at * step_h)
    del reached[0]
    return reached, monitor.state.judges[case.source]


each_judge = pytest.mark.parametrize("kind", CASES)


def test_every_judge_has_a_case():
    """The learnt model's index follows the part's age by design, and is checked apart."""
    assert {each().kind for each in get_args(AnyJudge)} == {*CASES, "learned"}


@each_judge
def test_it_is_quiet_while_the_part_is_healthy_and_finds_the_wear(kind):
    reached, judge = course(CASES[kind])
    assert judge.kind == kind
    assert min(reached.values()) > HEALTHY_H
    assert max(reached) >= (0.5 if kind == "fault" else 0.75)


@each_judge
@pytest.mark.parametrize(
    "change", [{"unit": 25.4}, {"unit": 1e-3}, {"first_age_h": 60_000.0}], ids=str
)
def test_another_unit_or_an_older_part_changes_nothing(kind, change):
    (reached, judge), (same, other) = course(CASES[kind]), course(CASES[kind], **change)
    assert same == pytest.approx(reached, abs=1)
    assert other.hi == pytest.approx(judge.hi, rel=1e-3)


@each_judge
def test_a_restart_changes_nothing(kind):
    assert course(CASES[kind], restart_every=37) == course(CASES[kind])


@each_judge
@pytest.mark.parametrize("step_h", [1 / 6, 8])
def test_a_faster_or_slower_reading_moves_each_step_by_little(kind, step_h):
    reached, other = course(CASES[kind])[0], course(CASES[kind], step_h=step_h)[0]
    assert other == pytest.approx(reached, abs=24 + 3 * step_h)


@each_judge
def test_a_later_start_moves_each_step_by_little(kind):
    case = CASES[kind]
    monitor, reached = Monitor(case.spec_in(1)), {}
    for hour, row in list(enumerate(rows(case)))[100:]:
        monitor.judging.take(row)
        reached.setdefault(monitor.state.holds.step(case.source), hour)
    assert reached == pytest.approx({0: 100} | course(case)[0], abs=24)


@each_judge
def test_a_row_in_doubt_teaches_nothing(kind):
    monitor = Monitor(CASES[kind].spec_in(1))
    for row in rows(CASES[kind]):
        monitor.judging.take(replace(row, running=None))
    assert monitor.panel.learning() == 0


def test_a_learnt_model_goes_on_through_a_restart(tmp_path):
    write_model(learn_model(fleet(20, 1)), tmp_path / "model.json")
    (run,) = fleet(1, 2)
    columns = {f"plc.{name}": values.tolist() for name, values in run.columns.items()}
    models = LearnedModels(dict.fromkeys(columns, SignalSettings()))
    spec = AssetSpec(learned=models.spec(tmp_path / "model.json", {}, []))
    whole, broken = Monitor(spec), Monitor(spec)
    for at, age_h in enumerate(run.times_h.tolist()):
        broken = Monitor(spec, MonitorState.parse(broken.state.dump()))
        for monitor in whole, broken:
            monitor.judging.take(
                Row(age_h, 1, 1, {name: each[at] for name, each in columns.items()})
            )
    assert broken.state == whole.state
    assert whole.state.holds.condition == "alarm"
