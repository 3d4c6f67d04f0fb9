"""A fleet with two failure modes, whose paths are not quite those of the learnt model."""

from dataclasses import replace

import numpy as np
import pytest

from support.engines import engines
from wearline.studies.learn import learn_model


def hindcast(model, runs):
    """The 80 % coverage and the median's error in ln(life left), at ages blind to the life."""
    random, inside, errors = np.random.default_rng(0), [], []
    for run in runs:
        rows = np.column_stack([run.columns[name] for name in ("duty", *model.columns)])
        indicators, weights = model.fusion.fused(model.standardised(rows))
        for seen in range(random.integers(30, 230), len(rows), 200):
            ages_h = run.times_h[:seen]
            sums = model.paths.curve.sums(ages_h, indicators[:seen], weights[:seen])
            low_h, median_h, high_h = model.paths.life_h(sums, ages_h[-1])[0]
            inside.append(low_h <= run.life_h <= high_h)
            errors.append(np.log((median_h - ages_h[-1]) / (run.life_h - ages_h[-1])))
    return np.mean(inside), np.mean(np.abs(errors))


@pytest.fixture(scope="module")
def model():
    return learn_model(engines(100, 1), regime_columns=["duty"])


@pytest.fixture(scope="module")
def unseen():
    return engines(500, 1001)


def test_the_80_percent_interval_holds_on_unseen_engines(model, unseen):
    assert hindcast(model, unseen)[0] == pytest.approx(0.8, abs=0.05)


def test_sensors_read_in_coarse_steps_do_not_mislead(model, unseen):
    fine = [name for name in model.columns if name not in ("ratio", "bypass")]
    without = learn_model(engines(100, 1), regime_columns=["duty"], columns=fine)
    assert hindcast(model, unseen)[1] < 1.1 * hindcast(without, unseen)[1]


def test_initial_wear_counted_once_forecasts_better_than_once_for_each_axis(model, unseen):
    def by_axis(mode):
        start, end = mode.wear
        shared = np.column_stack([start * start, start * end, end * end])
        return replace(mode, scatter=mode.scatter + shared, wear=0 * mode.wear)

    apart = replace(model.paths, modes=tuple(map(by_axis, model.paths.modes)))
    assert hindcast(model, unseen)[1] < hindcast(replace(model, paths=apart), unseen)[1]
