from dataclasses import asdict, replace

import numpy as np
import pytest

from wearline.studies.metrics import Trace, overall, score

AGES_H = np.array([20.0, 50.0, 80.0, 95.0])  # So 80, 50, 20 and 5 h are left.


def trace(left_h, warned_h=None):
    return Trace("a", 100.0, AGES_H / 100, AGES_H, np.array(left_h, float), warned_h)


def off_by(error_h):
    return trace([[left + error_h] * 3 for left in 100 - AGES_H])


def test_each_measure_on_a_case_worked_by_hand():
    own = trace([[60, 80, 100], [70, 80, 90], [10, 22, 30], [0, 2, 4]], warned_h=75)
    pinballs_h = np.array([2 + 0 + 2, 18 + 15 + 4, 1 + 1 + 1, 0.5 + 1.5 + 0.9]) / 3
    assert asdict(score(own, off_by(10))) == pytest.approx(
        {
            "mape_percent": (0 + 60 + 10 + 60) / 4,
            "rmse_h": ((0 + 900 + 4 + 9) / 4) ** 0.5,
            "coverage": 0.5,
            "too_late": 0.25,
            "pinball_h": pinballs_h.mean(),
            "loss": pinballs_h.mean() / 5,
            "end_loss": pinballs_h[-1] / 5,
            "alpha_lambda": 0.5,
            "horizon": 0.2,  # Being right at first, and then wrong, does not count.
            "lead": 0.25,
            "warned": 1,
        }
    )


def test_a_forecast_that_never_comes_near_and_a_warning_at_the_failure_earn_nothing():
    found = score(replace(off_by(30), warned_h=100.0), off_by(30))
    assert (found.horizon, found.lead, found.warned, found.loss) == (0, 0, 0, 1)


def test_half_the_loss_on_one_run_and_twice_on_another_is_no_gain():
    found = overall([score(off_by(error_h), off_by(10)) for error_h in (5, 20)])
    assert (found.loss, found.rmse_h) == pytest.approx((1, (425 / 2) ** 0.5))
