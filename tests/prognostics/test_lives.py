"""Failure histories, and the settings by which they become a time to replace."""

import math

import numpy as np
import pytest
from scipy import stats

from wearline.prognostics import AgeModel, Lives, Weibull, fit_life
from wearline.prognostics.life.duty import Duty

FAILURES_H = [410.0, 530.0, 470.0, 620.0, 380.0, 560.0]


def test_load_scales_the_age_at_entry_as_it_does_the_age_at_the_end():
    lives = Lives.from_rows([100, 800], entry_h=[40, 400], load=[20, 5]).at_load(10, 3)
    assert (lives.ages_h.tolist(), lives.entry_h.tolist()) == ([800, 100], [320, 50])


@pytest.mark.parametrize("entry_h", [-1, 101])
def test_a_part_cannot_enter_before_it_is_new_or_after_its_end(entry_h):
    with pytest.raises(ValueError, match="entry age"):
        Lives.from_rows([100], entry_h=entry_h)


def test_a_row_counts_for_as_many_parts_as_it_says():
    lives = Lives.from_rows([100, 200], failed=[True, False], counts=[3, 40])
    assert (lives.failures, lives.survivors) == (3, 40)


@pytest.mark.parametrize(("shape", "fitted"), [(None, 2), (5, 1)])
def test_aic_charges_for_each_parameter_that_was_fitted(shape, fitted):
    fit = fit_life(Lives.of(FAILURES_H), shape=shape)
    likelihood = stats.weibull_min.logpdf(FAILURES_H, fit.best.shape, 0, fit.best.scale_h).sum()
    assert fit.aic == pytest.approx(2 * fitted - 2 * likelihood)


def test_a_gamma_fit_is_as_sure_of_the_mean_life_as_the_sample_allows():
    fit = fit_life(Lives.of(FAILURES_H), "gamma")
    # The mean is shape times scale, so the variance of its logarithm is the sum of all four.
    assert fit.covariance.sum() == pytest.approx(1 / (len(FAILURES_H) * fit.best.shape), rel=1e-3)


@pytest.mark.parametrize(("reliability", "margin"), [(0.99, 1.2), (0.9, 2.0)])
def test_a_part_that_is_due_has_the_stated_chance_of_outliving_the_margin(reliability, margin):
    due_h = AgeModel(Weibull(3, 1000), reliability, margin).replace_at_h
    survival = stats.weibull_min(3, scale=1000).sf
    assert survival(margin * due_h) / survival(due_h) == pytest.approx(reliability)


def test_the_range_of_the_life_left_is_that_of_the_fits_ninety_percent_limits():
    fit = fit_life(Lives.of(FAILURES_H), shape=5)
    found, reach = AgeModel(fit).actuarial(0), stats.norm.ppf(0.95) / (5 * math.sqrt(6))
    assert [found.rul_low_h, found.rul_high_h] == pytest.approx(
        found.rul_h * np.exp([-reach, reach])
    )


def test_a_duty_that_has_changed_is_followed_within_a_few_years():
    duty = Duty()
    for rate in [*[1.0] * 3650, *[4.0] * 1095]:
        duty.run(24, rate)
    assert duty.mean_rate == pytest.approx(4, rel=0.05)
