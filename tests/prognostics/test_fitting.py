import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from wearline.prognostics import (
    Gamma,
    Lives,
    NoFitError,
    NormalLife,
    Weibull,
    compare_fits,
    fit_life,
    fit_load_exponent,
)
from wearline.prognostics.life.fitting import log_likelihood


def by_scipy(family, failures, survivors):
    lives = stats.CensoredData(failures, right=survivors)
    if family == "normal":
        mean, deviation = stats.norm.fit(lives)
        return NormalLife(mean / deviation, mean)
    shape, _, scale = {"weibull": stats.weibull_min, "gamma": stats.gamma}[family].fit(
        lives, floc=0
    )
    return {"weibull": Weibull, "gamma": Gamma}[family](shape, scale)


@settings(max_examples=25)
@given(
    st.sampled_from(["weibull", "gamma", "normal"]),
    st.integers(0, 999),
    st.floats(0.8, 8),
    st.integers(5, 60),
    st.integers(0, 30),
)
def test_fits_agree_with_scipy(family, seed, shape, failed, survived):
    ages = 10 * np.random.default_rng(seed).weibull(shape, failed + survived)
    lives = Lives.of(ages[:failed], ages[failed:])
    ours, theirs = fit_life(lives, family).best, by_scipy(family, ages[:failed], ages[failed:])
    assert log_likelihood(ours, lives) >= log_likelihood(theirs, lives) - 1e-8
    assert (ours.shape, ours.scale_h) == pytest.approx((theirs.shape, theirs.scale_h), rel=2e-3)


@pytest.mark.parametrize("family", ["weibull", "gamma", "normal"])
def test_counts_and_units_change_nothing(family):
    plain = fit_life(Lives.of([100, 100, 200], [300, 300, 300]), family)
    counted = fit_life(Lives.from_rows([100e-9, 200e-9, 300e-9], [1, 1, 0], [2, 1, 3]), family)
    assert counted.best.shape == pytest.approx(plain.best.shape, rel=1e-5)
    assert counted.bounds()[1] == pytest.approx(np.array(plain.bounds()[1]) * 1e-9, rel=1e-3)


@pytest.mark.parametrize(
    ("family", "truth"),
    [("weibull", stats.weibull_min(3)), ("gamma", stats.gamma(4)), ("normal", stats.norm(10, 2))],
)
def test_aic_finds_the_true_family_in_truncated_lives(family, truth):
    rng = np.random.default_rng(0)
    ages, entries = truth.rvs(20000, random_state=rng), rng.uniform(0, 0.7 * truth.mean(), 20000)
    seen = ages > entries
    best = compare_fits(Lives.from_rows(ages[seen], entry_h=entries[seen]))[0].best
    assert best.family == family
    assert best.mean_life_left_h() == pytest.approx(truth.mean(), rel=0.02)


@pytest.mark.parametrize(
    "lives", [Lives.of([50, 50, 50]), Lives.of([400], [100, 200, 300]), Lives.of([], [100])]
)
def test_lives_with_no_finite_fit_ask_for_a_shape(lives):
    with pytest.raises(NoFitError, match="shape"):
        fit_life(lives)


def test_a_known_shape_serves_one_failure_or_none():
    assert fit_life(Lives.of([400], [100, 200, 300]), shape=2).best.scale_h == pytest.approx(
        547.7, abs=0.05
    )
    bound = fit_life(Lives.of([], [100, 200, 300]), shape=2)
    assert bound.is_lower_bound
    assert bound.best.scale_h == pytest.approx(246.6, abs=0.05)


def test_bounds_stay_positive():
    assert fit_life(Lives.of([100, 200], [300, 400, 400])).bounds(0.95)[1] == pytest.approx(
        (151, 2406), abs=0.6
    )


def test_the_load_exponent_is_recovered():
    rng = np.random.default_rng(0)
    load = rng.uniform(20, 60, 400)
    found = fit_load_exponent(
        Lives.from_rows(1000 * rng.weibull(2.5, 400) * (load / 40) ** -3, load=load)
    )
    assert abs(found.exponent - 3) < 3 * found.standard_error < 0.3
