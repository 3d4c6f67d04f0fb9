"""The life of the next part, allowing for how little a short history says.

This is the posterior predictive under a prior that is flat in ln shape and ln scale. Its quantiles
are undercut as often as they claim, which those of the best fit are not.
"""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from wearline.prognostics.life.distributions import TINY, Weibull
from wearline.prognostics.life.fitting import LifeFit, WeibullProfile, log_likelihood
from wearline.prognostics.life.lives import Lives
from wearline.prognostics.quantiles import Floats

CERTAIN_FAILURES = 2000  # With this many, the best fit is as good.
LEAST_SHAPE = 0.5  # One or two failures cannot rule out shapes near zero, which no machine has.
NODES = np.linspace(-6, 6, 37)  # In standard errors.
COARSE_NODES = NODES[::3]


class Predictive:
    """The predictive distribution of the next part's life.

    It is tabulated once, as ln cumulative hazard against ln age, where it is close to straight.
    """

    def __init__(self, fit: LifeFit, lives: Lives) -> None:
        best = fit.best
        median_h = best.life_left_h(0.0, 0.5)
        # Dense where the failures fall, and out to a million times either way.
        width = min(1.0, best.variation)
        self._log_ages = math.log(median_h) + width * np.sinh(
            np.linspace(-1, 1, 401) * math.asinh(14 / width)
        )
        log_weights, hazards = (_weibull if isinstance(best, Weibull) else _on_grid)(
            fit, lives, self._log_ages
        )
        log_weights = (log_weights - logsumexp(log_weights))[:, None]
        failing = (np.exp(log_weights) * -np.expm1(-hazards)).sum(0)
        hazard = np.where(
            failing < 0.5,
            -np.log1p(-np.minimum(failing, 0.5)),
            -logsumexp(log_weights - hazards, axis=0),
        )
        self._log_hazards = np.maximum.accumulate(np.log(np.maximum(hazard, TINY)))

    def cumulative_hazard(self, ages_h: ArrayLike) -> Floats:
        """Minus the logarithm of the chance of reaching each age."""
        log_ages = np.log(np.maximum(ages_h, TINY))
        hazard: Floats = np.exp(np.interp(log_ages, self._log_ages, self._log_hazards))
        return hazard

    def time_to_hazard_h(self, age_h: float, hazards: ArrayLike) -> Floats:
        """The time from `age_h` in which the cumulative hazard grows by each of `hazards`."""
        wanted = np.log(self.cumulative_hazard(age_h) + np.asarray(hazards))
        ages_h: Floats = np.exp(np.interp(wanted, self._log_hazards, self._log_ages))
        return np.maximum(0, ages_h - age_h)


def _weibull(fit: LifeFit, lives: Lives, log_ages: Floats) -> tuple[Floats, Floats]:
    """The log weight and cumulative hazards of each shape on a grid.

    For each shape the scale integrates out exactly, leaving a Burr distribution.
    """
    profile, best = WeibullProfile(lives), fit.best.shape
    error = math.sqrt(fit.covariance[0, 0])
    shapes = np.geomspace(
        max(min(LEAST_SHAPE, best / 2), best * math.exp(error * NODES[0])),
        best * math.exp(min(3, error * NODES[-1])),
        NODES.size,
    )
    log_totals = np.log([profile.exposure(shape)[0] for shape in shapes])
    failures = profile.failures
    log_weights = (
        (failures - 1) * np.log(shapes) + shapes * profile.failure_logs - failures * log_totals
    )
    powers = np.outer(shapes, log_ages - math.log(profile.longest_h)) - log_totals[:, None]
    return log_weights, failures * np.logaddexp(0, powers)


def _on_grid(fit: LifeFit, lives: Lives, log_ages: Floats) -> tuple[Floats, Floats]:
    sizes, axes = np.linalg.eigh(fit.covariance)
    to_logs, best = axes * np.sqrt(np.maximum(sizes, 0)), fit.best
    steps = np.clip(np.array(list(itertools.product(COARSE_NODES, repeat=2))) @ to_logs.T, -10, 10)
    members = [
        type(best)(best.shape * shape, best.scale_h * scale) for shape, scale in np.exp(steps)
    ]
    log_weights = np.array([log_likelihood(each, lives) for each in members])
    return log_weights, np.array(
        [each.cumulative_hazard(np.exp(log_ages)) - each.cumulative_hazard(0.0) for each in members]
    )
