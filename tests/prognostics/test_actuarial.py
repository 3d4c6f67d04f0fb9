import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearline.prognostics import AgeModel, Gamma, Lives, NormalLife, TimeWarp, Weibull, fit_life

KINDS = st.sampled_from([Weibull, Gamma, NormalLife])


@pytest.mark.parametrize(
    ("scale", "shape", "new", "due"), [(2.26, 13.15, 1.5871, 1.5987), (4.27, 9.5, 2.8078, 2.8660)]
)
def test_a_new_part_has_the_papers_life(scale, shape, new, due):
    figures = AgeModel(Weibull(shape, scale)).actuarial(0)
    assert (figures.hi, figures.rul_h, figures.due_h) == pytest.approx((0, new, due), abs=1e-4)


def test_reference_figures_in_mid_life():
    figures = AgeModel(Weibull(6, 50000)).actuarial(20000)
    assert (figures.hi, figures.rul_h, figures.due_h) == pytest.approx(
        (0.69401, 8817.9, 10649.3), rel=1e-5
    )


@pytest.mark.parametrize(("shape", "share"), [(6, 0.05), (2, 0.21), (1, 0.41)])
def test_the_share_that_fails_before_it_is_due(shape, share):
    life = Weibull(shape, 1)
    assert -np.expm1(-life.cumulative_hazard(AgeModel(life).replace_at_h)) == pytest.approx(
        share, abs=0.005
    )


def test_a_very_old_part_does_not_overflow():
    life = Weibull(3, 100)
    assert (life.mean_life_left_h(1000), life.life_left_h(1000, 0.5)) == pytest.approx(
        (0.33311, 0.23100), rel=1e-4
    )


@given(KINDS, st.floats(0.3, 200), st.floats(-9, 9), st.floats(0, 1e4), st.booleans())
def test_figures_are_finite_and_ordered_at_any_age_and_scale(kind, shape, decades, age, fitted):
    life = kind(shape, 10**decades)
    if fitted:
        life = fit_life(Lives.of([life.life_left_h(0, q) for q in (0.2, 0.5, 0.8)]), life.family)
    model, age_h = AgeModel(life), age * 10**decades
    figures, failure = model.actuarial(age_h), model.failure_h(age_h)
    assert 0 <= figures.hi <= 1.2 + 1e-9
    assert 0 <= figures.rul_low_h <= figures.rul_h <= figures.rul_high_h < np.inf
    assert 0 <= failure.p10 <= failure.p50 <= failure.p90 < np.inf
    assert model.hi(model.replace_at_h) == pytest.approx(1)


def undercut(trials, known_shape=None):
    """How often the next life falls below p10, by the predictive and by the best fit."""
    rng, truth, chances = np.random.default_rng(1), Weibull(3, 1000), []
    for _ in range(trials):
        model = AgeModel(fit_life(Lives.of(1000 * rng.weibull(3, 5)), shape=known_shape))
        p10 = [model.failure_h(0).p10, model.fit.best.life_left_h(0, 0.9)]
        chances.append(-np.expm1(-truth.cumulative_hazard(p10)))
    return np.mean(chances, axis=0)


def test_five_failures_give_an_honest_tenth_percentile():
    ours, plug_in = undercut(1500)
    print(ours, plug_in)
    assert ours == pytest.approx(0.10, abs=0.01)
    assert plug_in == pytest.approx(0.176, abs=0.015)


def test_it_is_honest_with_a_known_shape_too():
    assert undercut(300, 3)[0] == pytest.approx(0.10, abs=0.01)


@pytest.mark.parametrize(
    ("scale", "shape", "slope", "inflection"),
    [(7581, 2.86, 0.7484, 4455), (4934, 3.85, 0.8444, 2941)],
)
def test_reference_warps(scale, shape, slope, inflection):
    warp = TimeWarp(Weibull(shape, scale))
    assert (warp.slope, warp.inflection_h) == pytest.approx((slope, inflection), rel=2e-4)


@pytest.mark.parametrize(
    ("age", "bounds"),
    [(3000, (451, 3227)), (4000, (227, 2416)), (4100, (213, 2342)), (5000, (125, 1757))],
)
def test_reference_warp_bounds(age, bounds):
    assert TimeWarp(Weibull(3.85, 4934)).bounds_h(age, 0.8) == pytest.approx(bounds, abs=0.6)


@given(st.sampled_from([Weibull, Gamma]), st.floats(1.2, 6), st.floats(0, 1), st.floats(0.1, 0.9))
def test_the_closed_form_in_warped_time_is_the_conditional_quantile(kind, shape, share, confidence):
    warp = TimeWarp(kind(shape, 100))
    age, slope = share * warp.mean_h, warp.slope
    tau, q = warp.warped_h(age), (1 + confidence) / 2
    left = (warp.mean_h / slope - tau) * (1 - q ** (slope / (1 - slope)))
    assert warp.warped_h(age + warp.bounds_h(age, confidence)[0]) == pytest.approx(tau + left)


def test_a_gamma_warp_has_its_slope_and_bends_at_its_inflection():
    warp = TimeWarp(Gamma(5, 100))
    ages = np.linspace(1, 1000, 2000)
    fastest = ages[np.gradient([warp.warped_h(age) for age in ages]).argmax()]
    assert (warp.slope, warp.inflection_h) == pytest.approx((4 / 6, fastest), rel=2e-3)
