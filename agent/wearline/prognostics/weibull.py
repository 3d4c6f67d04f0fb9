"""The Weibull life distribution, and its maximum-likelihood fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtri

SHAPE_RANGE = (0.02, 500.0)


@dataclass(frozen=True, slots=True)
class Weibull:
    """Survival to age t is exp(-(t / scale_h) ** shape)."""

    shape: float
    scale_h: float

    def life_left_h(self, age_h: float, survival: float) -> float:
        """The time which a part of this age outlasts with probability `survival`."""
        hazard = -math.log(survival)
        if age_h <= 0:
            return float(self.scale_h * hazard ** (1 / self.shape))
        # In logarithms, since (age / scale) ** shape overflows for an old part.
        log_ratio = math.log(hazard) - self.shape * math.log(age_h / self.scale_h)
        return age_h * math.expm1(float(np.logaddexp(0, log_ratio)) / self.shape)


@dataclass(frozen=True, slots=True)
class WeibullFit:
    """The best fit, and the standard errors of the logarithms of its parameters."""

    best: Weibull
    log_shape_error: float = 0.0
    log_scale_error: float = 0.0

    def corners(self, confidence: float) -> list[Weibull]:
        """The four pairings of the two-sided Wald limits of shape and scale."""
        z = float(ndtri(0.5 + confidence / 2))
        return [
            Weibull(
                self.best.shape * math.exp(a * self.log_shape_error),
                self.best.scale_h * math.exp(b * self.log_scale_error),
            )
            for a in (-z, z)
            for b in (-z, z)
        ]


def fit_weibull(
    failures_h: Sequence[float], survivors_h: Sequence[float] = (), known_shape: float | None = None
) -> WeibullFit:
    """Raises ValueError where the lives allow no finite fit."""
    failed = len(failures_h)
    logs = np.log(np.array([*failures_h, *survivors_h], dtype=float))
    if failed and known_shape:
        log_scale = float(logsumexp(known_shape * logs) - math.log(failed)) / known_shape
        return WeibullFit(
            Weibull(known_shape, math.exp(log_scale)), 0.0, 1 / (known_shape * math.sqrt(failed))
        )
    if not failed or logs[:failed].min() == logs.max():
        raise ValueError(
            "these lives allow no finite fit; give more failures, or shape and scale_h"
        )
    longest = float(logs.max())
    logs -= longest
    low, high = SHAPE_RANGE
    for _ in range(60):
        shape = math.sqrt(low * high)
        powers = np.exp(shape * logs)
        too_steep = powers @ logs / powers.sum() - 1 / shape > logs[:failed].mean()
        low, high = (low, shape) if too_steep else (shape, high)
    log_scale = math.log(powers.sum() / failed) / shape
    z = shape * (logs - log_scale)
    cross = -shape * float(np.exp(z) @ z)
    information = [[failed + float(np.exp(z) @ z**2), cross], [cross, failed * shape**2]]
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    return WeibullFit(Weibull(shape, math.exp(log_scale + longest)), *errors.tolist())
