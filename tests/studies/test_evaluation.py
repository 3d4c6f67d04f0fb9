from dataclasses import replace

import numpy as np
import pytest

from wearline.health.spec import AssetSpec, IndicatorSpec
from wearline.prognostics import Lives, fit_life
from wearline.studies.evaluation import (
    METHODS,
    caveats,
    evaluate,
    follow,
    leave_one_out,
    with_learned,
)
from wearline.studies.runs import Run
from wearline_drivers import InputError

SPEC = AssetSpec(indicators=(IndicatorSpec("x"),))


def run(life_h, readings=100, name="x"):
    shares = np.linspace(0, 1, readings)
    noise = np.random.default_rng(life_h).normal(0, 0.02, readings)
    return Run(str(life_h), life_h * shares, {name: np.exp(4 * (shares - 0.55).clip(0) + noise)})


RUNS = [run(life_h) for life_h in (100, 170, 260, 400)]


def test_a_run_is_never_in_its_own_history_and_an_unfailed_one_is_only_there():
    cases = leave_one_out([*RUNS, replace(run(300), failed=False)], SPEC)
    assert [each.unit for each, _ in cases] == ["100", "170", "260", "400"]
    assert cases[0][1].life.fit.best == fit_life(Lives.of([170, 260, 400], [300])).best


def test_forecasts_use_only_the_past():
    own, spec = leave_one_out(RUNS, SPEC)[0]
    changed = replace(own, columns={"x": own.columns["x"] * np.where(own.times_h > 80, 2, 1)})
    before, after = follow(own, spec), follow(changed, spec)
    same = (before.left_h == after.left_h).all(1)
    assert same[before.ages_h <= 80].all()
    assert not same[before.ages_h > 85].any()


def test_every_method_is_its_own_and_the_default_beats_age_on_plain_wear():
    found = evaluate(leave_one_out(RUNS, SPEC)[1:3])
    assert len({found.overall(name).pinball_h for name in METHODS}) == len(METHODS)
    assert found.overall("age").loss == 1
    assert found.overall("auto").end_loss < 0.5
    assert 0.2 < found.overall("auto").lead < 0.45


def test_a_learnt_model_has_not_seen_the_run_that_it_forecasts():
    def forecast(fleet):
        _, spec = next(with_learned(leave_one_out(fleet, SPEC), fleet))
        return evaluate([(RUNS[0], spec)], ["learned"]).traces["learned"][0].left_h

    def bent(own):
        return replace(own, columns={"x": own.columns["x"] ** 2})

    plain = forecast(RUNS)
    np.testing.assert_array_equal(forecast([bent(RUNS[0]), *RUNS[1:]]), plain)
    assert not np.array_equal(forecast([*RUNS[:3], bent(RUNS[3])]), plain)


def test_a_columns_name_changes_nothing():
    own, spec = leave_one_out(RUNS, SPEC)[0]
    renamed = follow(run(100, name="DE:x"), replace(spec, indicators=(IndicatorSpec("DE:x"),)))
    np.testing.assert_array_equal(renamed.left_h, follow(own, spec).left_h)


def test_gaps_and_a_late_start_are_no_obstacle():
    own, spec = leave_one_out(RUNS, SPEC)[0]
    values = np.where(np.arange(100) % 7, own.columns["x"], np.nan)
    trace = follow(Run("late", own.times_h[20:], {"x": values[20:]}), spec)
    assert trace.shares.min() >= 0.2 and np.isfinite(trace.left_h).all() and trace.warned_h


def test_runs_too_short_for_a_baseline_are_said_to_be():
    runs = [run(100, 8), run(150, 8), run(200)]
    found = evaluate(leave_one_out(runs, SPEC), ["auto"])
    assert [each.loss for each in found.scores("auto")][:2] == [1, 1]
    assert "2 of 3 runs are too short" in " ".join(caveats(runs, SPEC, found))


@pytest.mark.parametrize(
    ("runs", "said"), [(RUNS[:2], "at least 3"), ([run(100) for _ in range(3)], "different ages")]
)
def test_a_fleet_that_gives_no_history_is_refused(runs, said):
    with pytest.raises(InputError, match=said):
        leave_one_out(runs, SPEC)
