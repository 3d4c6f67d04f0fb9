"""What is kept and what goes when the part, or its configuration, is changed."""

from dataclasses import replace

import numpy as np
import pytest

from support.monitor import feed, known_life, noisy, watching
from wearline.health.parts import fit_new_part, put_back
from wearline.health.spec import IndicatorSpec, LoadSpec, MeterSpec, Observation


def worn(**spec):
    """A part of 100 h whose indicator has risen to a warning."""
    monitor = watching(life=known_life(3, 1e5), stated_learn_for_h=50, **spec)
    monitor.observe(Observation(0))
    feed(monitor, noisy([*[1] * 60, *np.geomspace(1, 2, 40)]), operating={"torque": 20})
    assert monitor.health().level == "warning"
    return monitor


def renew(monitor, hours_ago=0.0):
    """Fit a new part. Gives the old one's age and equivalent age."""
    state, ended_h, borne = fit_new_part(monitor.state, hours_ago)
    monitor.adopt(monitor.spec, state)
    return ended_h, ended_h + borne.extra_h


def reconfigure(monitor, **changes):
    monitor.adopt(replace(monitor.spec, **changes), monitor.state)
    return monitor.health()


def test_hours_since_a_late_reported_replacement_go_to_the_new_part_at_the_machines_duty():
    monitor = worn(load=LoadSpec(10))
    assert renew(monitor, hours_ago=30) == pytest.approx([70, 70 * 8])
    health = monitor.health()
    assert (health.age_h, health.condition, health.level) == (30, None, "nominal")
    assert health.actuarial.equivalent_age_h == pytest.approx(30 * 8)
    assert health.actuarial.load_rate == pytest.approx(8)


def test_a_part_cannot_have_come_out_before_it_was_fitted():
    with pytest.raises(ValueError, match="only 100 h"):
        renew(worn(), hours_ago=101)


def test_undoing_a_replacement_restores_the_old_part_with_the_hours_run_since():
    monitor = worn(load=LoadSpec(10))
    before, condition = monitor.state, monitor.health().condition
    ended_h = renew(monitor)
    feed(monitor, [2] * 10, operating={"torque": 20})
    monitor.adopt(monitor.spec, put_back(monitor.state, before, ended_h[0]))
    health = monitor.health()
    assert (health.age_h, health.actuarial.equivalent_age_h) == pytest.approx((110, 110 * 8))
    assert (health.condition.hi, health.condition.onset_h) == (condition.hi, condition.onset_h)


def test_alerts_are_numbered_on_through_a_replacement_and_its_undoing():
    monitor = worn()
    before, ended_h = monitor.state, renew(monitor)
    alerts = monitor.observe(Observation(0)).alerts
    monitor.adopt(monitor.spec, put_back(monitor.state, before, ended_h[0]))
    alerts += monitor.observe(Observation(0)).alerts
    assert [(each.alert_seq, each.level) for each in alerts] == [(2, "nominal"), (3, "warning")]


@pytest.mark.parametrize("edit", [{"installed_at_h": 400}, {"sources": {"hour meter": "2"}}])
def test_edits_that_would_correct_the_first_parts_age_leave_its_successors_alone(edit):
    monitor = watching(meter=MeterSpec(1.0), sources={"hour meter": "1"})
    feed(monitor, [1] * 3, hours=1000, running=False)
    renew(monitor, hours_ago=50)
    reconfigure(monitor, **edit)
    feed(monitor, [1] * 3, hours=1000, running=False)
    assert monitor.health().age_h == 50


def test_correcting_the_age_moves_the_onset_with_it():
    monitor = worn()
    onset_h = monitor.health().condition.onset_h
    assert reconfigure(monitor, initial_age_h=1000).condition.onset_h == onset_h + 1000


@pytest.mark.parametrize("indicators", [(), (IndicatorSpec("y"),)])
def test_the_warning_and_the_onset_outlast_the_removal_of_their_sensor(indicators):
    monitor = worn()
    onset_h = monitor.health().condition.onset_h
    health = reconfigure(monitor, indicators=indicators)
    assert (health.level, health.condition.onset_h) == ("warning", onset_h)
    renew(monitor)
    assert monitor.health().level == "nominal"
