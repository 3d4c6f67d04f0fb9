from dataclasses import astuple, replace

import numpy as np
import pytest

from support.fleet import ONE_MODE, TWO_MODES, fleet, until
from wearline.studies.learn import forecast, learn_model
from wearline_drivers import InputError


def hindcast(model, runs, method="auto"):
    """The 80 % coverage, and the median's mean error in hours, at ages drawn blind to the life."""
    random, inside, errors_h = np.random.default_rng(0), [], []
    for run in runs:
        seen = until(run, random.uniform(10, 130))
        if not seen.failed:
            left_h, truth_h = forecast(model, seen, method), run.life_h - seen.life_h
            inside.append(left_h.p10 <= truth_h <= left_h.p90)
            errors_h.append(abs(left_h.p50 - truth_h))
    return np.mean(inside), np.mean(errors_h)


@pytest.mark.parametrize(("modes", "rate"), [(ONE_MODE, 0.03), (ONE_MODE, 0), (TWO_MODES, 0.03)])
def test_modes_are_counted_and_the_80_percent_interval_covers_80_percent(modes, rate):
    model = learn_model(fleet(400, 1, modes, rate))
    assert len(model.paths.modes) == len(modes)
    assert hindcast(model, fleet(1500, 2, modes, rate))[0] == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(("rate", "shape"), [(0, "linear"), (0.03, "convex"), (-0.02, "concave")])
def test_the_path_shape_is_chosen_by_evidence(rate, shape):
    assert learn_model(fleet(20, 3, rate=rate)).paths.curve.shape == shape


@pytest.mark.parametrize("duty", ["steps", "smooth"])
def test_a_duty_far_larger_than_the_wear_is_removed(duty):
    model = learn_model(fleet(60, 4, duty=duty), regime_columns=["load"])
    steady_h = hindcast(learn_model(fleet(60, 4)), fleet(200, 5))[1]
    assert hindcast(model, fleet(200, 5, duty=duty))[1] < 1.25 * steady_h
    assert duty == "smooth" or len(model.regimes.centres) == 3


def test_units_that_have_not_failed_keep_the_lives_from_looking_short():
    runs = [until(run, 95) for run in fleet(80, 6)]

    def median_life_h(runs):
        paths = learn_model(runs).paths
        return paths.curve.scale_h * np.exp(paths.modes[0].mean[0])

    assert median_life_h(runs) == pytest.approx(100, rel=0.05)
    assert median_life_h([run for run in runs if run.failed]) < 90


def test_gaps_and_useless_columns_cost_little():
    random = np.random.default_rng(7)

    def spoilt(run):
        size = run.times_h.size
        columns = {
            name: np.where(random.random(size) < 0.1, np.nan, values)
            for name, values in run.columns.items()
        }
        useless = {"still": np.ones(size), "blank": np.full(size, np.nan)}
        return replace(run, columns=columns | useless | {"left": run.life_h - run.times_h})

    notes, train, test = [], fleet(60, 8), fleet(200, 9)
    model = learn_model(list(map(spoilt, train)), notes=notes)
    assert (model.columns, len(notes)) == (("a", "b", "c"), 3)
    assert hindcast(model, map(spoilt, test))[1] < 1.2 * hindcast(learn_model(train), test)[1]


def test_a_falling_indicator_with_a_stated_level_needs_no_failure():
    runs = [until(run, 55) for run in fleet(30, 10, rate=0, noise=0.01)]
    model = learn_model(runs, columns=["b"], failure_level=-0.6)
    assert hindcast(model, fleet(100, 11, rate=0, noise=0.01))[1] < 8


def test_each_prior_improves_on_least_squares_and_the_default_on_all():
    model, test = learn_model(fleet(60, 12)), fleet(200, 13)
    errors_h = {m: hindcast(model, test, m)[1] for m in ("auto", "type1", "gpm1", "gpm2", "gpm3")}
    assert max(errors_h["gpm2"], errors_h["gpm3"]) < errors_h["gpm1"]
    assert min(errors_h, key=errors_h.get) == "auto"


def test_the_unit_of_time_does_not_matter():
    runs, seen = fleet(12, 14), until(fleet(1, 15)[0], 60)
    slow = [replace(run, times_h=run.times_h * 1024) for run in (seen, *runs)]
    assert np.array(astuple(forecast(learn_model(slow[1:]), slow[0]))) / 1024 == pytest.approx(
        astuple(forecast(learn_model(runs), seen))
    )


def test_too_few_failures_are_refused():
    with pytest.raises(InputError, match="3 units that failed"):
        learn_model([until(run, 30) for run in fleet(10, 16)])


def test_a_failure_level_on_the_wrong_side_is_refused():
    with pytest.raises(InputError, match="move away"):
        learn_model(fleet(10, 17), columns=["a"], failure_level=-0.3)
