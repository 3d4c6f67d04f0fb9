import pytest

from wearline.prognostics import AgeModel, Weibull, fit_weibull
from wearline.prognostics.weibull import WeibullFit


def known(shape, scale):
    return AgeModel(WeibullFit(Weibull(shape, scale)))


@pytest.mark.parametrize(
    ("scale", "shape", "new", "due"), [(2.26, 13.15, 1.5871, 1.5987), (4.27, 9.5, 2.8078, 2.8660)]
)
def test_a_new_part_has_the_papers_life(scale, shape, new, due):
    figures = known(shape, scale).actuarial(0)
    assert (figures.hi, figures.rul_h, figures.due_h) == pytest.approx((0, new, due), abs=1e-4)


def test_reference_figures_in_mid_life():
    figures = known(6, 50000).actuarial(20000)
    assert (figures.hi, figures.rul_h, figures.due_h) == pytest.approx(
        (0.69401, 8817.9, 10649.3), rel=1e-5
    )


def test_a_very_old_part_does_not_overflow():
    assert known(3, 100).failure_h(1000).p50 == pytest.approx(0.23100, rel=1e-4)


def test_survivors_count_and_bounds_surround_the_estimate():
    fit = fit_weibull([50, 50, 50], [80, 80])
    assert (fit.best.shape, fit.best.scale_h) == pytest.approx((2.9321, 77.72), rel=1e-4)
    figures = AgeModel(fit).actuarial(10)
    assert figures.rul_low_h < figures.rul_h < figures.rul_high_h
