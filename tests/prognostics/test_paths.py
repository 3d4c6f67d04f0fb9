import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearline.prognostics import Normal, PathBelief, PathSums, bernstein
from wearline.prognostics.quantiles import quantiles_of

PRIOR = PathBelief.of(Normal(0.1, 0), Normal(0.008, 0.003**2))


def after(readings):
    sums = PathSums()
    for time, signal in readings:
        sums = sums.after(time, signal)
    return sums


def test_reference_bernstein_prior():
    fit = bernstein([80, 95, 100, 120, 150])
    assert (fit.c, fit.a) == pytest.approx((104.10959, 0.0425679), rel=1e-6)
    prior = fit.rate_prior(0.9)
    assert (prior.mean, prior.variance) == pytest.approx((0.9 / fit.c, fit.a * (0.9 / fit.c) ** 2))


def test_reference_posterior_and_life_left():
    path = after([(10, 0.21), (20, 0.29), (30, 0.42)]).posterior(PRIOR, 0.02)
    assert (*path.mean, path.covariance[1, 1]) == pytest.approx(
        (0.1, 0.01028462, 2.769231e-7), rel=1e-6
    )
    ahead = np.linspace(0, 100, 5000)
    left = quantiles_of(ahead, path.survival(1.0, 30, ahead, noise=0.02))
    assert (left.p10, left.p50, left.p90) == pytest.approx((51.606, 57.509, 64.168), abs=1e-3)


@given(
    st.lists(st.tuples(st.integers(0, 1000), st.floats(-10, 10)), min_size=1),
    st.floats(0.1, 1),
    st.integers(2, 3),
)
def test_the_recursive_posterior_equals_the_batch_one(readings, noise, size):
    times, signals = np.array(readings).T
    means, spreads = np.array([0.1, 0.008, 0])[:size], np.array([0.1, 0.003, 1e-5])[:size]
    design = np.vstack([np.vander(times, size, increasing=True) * spreads / noise, np.eye(size)])
    batch = np.linalg.lstsq(design, np.append(signals / noise, means / spreads))[0]
    path = after(readings).posterior(PathBelief(means, np.diag(spreads**2)), noise)
    assert path.mean / spreads == pytest.approx(batch, rel=1e-6, abs=1e-6)
    assert path.covariance / np.outer(spreads, spreads) == pytest.approx(
        np.linalg.inv(design.T @ design), abs=1e-7
    )


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_least_squares_is_numpys_in_any_unit(unit):
    times = np.linspace(0, unit, 50)
    signals = 1 + (times / unit) ** 2 + np.random.default_rng(0).normal(0, 0.05, 50)
    path, scatter = after(zip(times, signals, strict=True)).least_squares(2)
    assert path.mean == pytest.approx(np.polyfit(times, signals, 2)[::-1], rel=1e-5)
    assert scatter == pytest.approx(0.05, rel=0.2)


def test_one_more_point_is_one_more_reading():
    direct = after([(10, 0.2), (80, 1.0)]).posterior(PRIOR, 0.02)
    added = after([(10, 0.2)]).posterior(PRIOR, 0.02).through(80, Normal(1.0, 0.02**2))
    assert added.at(50) == pytest.approx(direct.at(50))


def test_precision_weighting():
    assert Normal(100, 400).joined(Normal(60, 100)) == Normal(68, 80)
