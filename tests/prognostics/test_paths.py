import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearline.prognostics import Normal, RatePosterior, bernstein
from wearline.prognostics.quantiles import quantiles_of

PRIOR = Normal(0.008, 0.003**2)


def after(readings):
    path = RatePosterior(0.1)
    for time, signal in readings:
        path = path.after(time, signal)
    return path


def test_reference_bernstein_prior():
    fit = bernstein([80, 95, 100, 120, 150])
    assert (fit.c, fit.a) == pytest.approx((104.10959, 0.0425679), rel=1e-6)
    prior = fit.rate_prior(0.9)
    assert (prior.mean, prior.variance) == pytest.approx((0.9 / fit.c, fit.a * (0.9 / fit.c) ** 2))


def test_reference_posterior_and_life_left():
    path = after([(10, 0.21), (20, 0.29), (30, 0.42)])
    rate = path.rate(PRIOR, 0.02)
    assert (rate.mean, rate.variance) == pytest.approx((0.01028462, 2.769231e-7), rel=1e-6)
    ahead = np.linspace(0, 100, 5000)
    left = quantiles_of(ahead, path.survival(PRIOR, 0.02, 1.0, 30, ahead))
    assert (left.p10, left.p50, left.p90) == pytest.approx((51.606, 57.509, 64.168), abs=1e-3)


@given(st.lists(st.tuples(st.floats(0, 1e3), st.floats(-10, 10)), min_size=1), st.floats(0.01, 1))
def test_the_recursive_posterior_equals_the_batch_one(readings, noise):
    times, signals = np.array(readings).T
    design = np.append(times / noise, PRIOR.variance**-0.5)[:, None]
    target = np.append((signals - 0.1) / noise, PRIOR.mean * PRIOR.variance**-0.5)
    rate = after(readings).rate(PRIOR, noise)
    assert rate.mean == pytest.approx(np.linalg.lstsq(design, target)[0][0], rel=1e-8, abs=1e-12)
    assert rate.variance == pytest.approx(1 / (design**2).sum())
