"""Maximum-likelihood fits of a life distribution, with survivors, counts and left truncation."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from wearline.prognostics.life.distributions import FAMILIES, Distribution, Family, Weibull
from wearline.prognostics.life.lives import Lives
from wearline.prognostics.quantiles import Floats

WEIBULL_SHAPES = (0.05, 1e4)  # A fit that ends on either has no finite answer worth the name.
NO_FAILURE_CONFIDENCE = 0.9
WIDEST_LOG_BOUND = 20.0

# For Newton's method, in `maximise`.
MOST_STEPS = 200
LONGEST_STEP = 1.0  # The parameters are logarithms.
PROBE = 1e-4
CLOSE_ENOUGH = 1e-9

Bounds = tuple[float, float]


class NoFitError(ValueError):
    """Raised when the lives do not settle the distribution. A known shape would."""


@dataclass(frozen=True, eq=False)
class LifeFit:
    """A fitted life distribution, and how sure it is. With `best` alone, it is taken as known.

    Args:
        best: The likeliest distribution.
        lives: The lives that it was fitted to.
        covariance: The 2 × 2 covariance of the logarithms of shape and scale.
    """

    best: Distribution
    lives: Lives | None = None
    covariance: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    """The covariance of the logarithms of shape and scale."""

    @property
    def shape_known(self) -> bool:
        """Whether the shape was given and not fitted."""
        return not self.covariance[0, 0]

    @property
    def is_lower_bound(self) -> bool:
        """Whether nothing has failed, so that `best` has the least scale that survival suggests."""
        return self.lives is not None and not self.lives.failures

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        fitted = 1 if self.shape_known else 2
        return 2 * fitted - 2 * log_likelihood(self.best, self.lives) if self.lives else math.nan

    def bounds(self, confidence: float = 0.9) -> tuple[Bounds, Bounds]:
        """Two-sided Wald limits of the shape and of the scale, from their logarithms.

        Args:
            confidence: The chance that each pair of limits is meant to hold the truth.
        """
        reach = np.minimum(
            ndtri(0.5 + confidence / 2) * np.sqrt(np.diag(self.covariance)), WIDEST_LOG_BOUND
        )
        shape, scale = (
            (value / math.exp(by), value * math.exp(by))
            for value, by in zip((self.best.shape, self.best.scale_h), reach, strict=True)
        )
        return shape, scale


def log_likelihood(life: Distribution, lives: Lives) -> float:
    """The log-likelihood of `lives` under the distribution `life`."""
    failed, late = lives.failed, lives.entry_h > 0
    return float(
        lives.counts[failed] @ life.log_density(lives.ages_h[failed])
        - lives.counts[~failed] @ life.cumulative_hazard(lives.ages_h[~failed])
        + lives.counts[late] @ life.cumulative_hazard(lives.entry_h[late])
    )


class WeibullProfile:
    """The Weibull likelihood with the scale solved for, in ages as shares of the longest."""

    def __init__(self, lives: Lives) -> None:
        self.longest_h = float(lives.ages_h.max())
        self.failures = float(lives.counts[lives.failed].sum())
        late = lives.entry_h > 0
        self._logs = np.log(np.concatenate([lives.ages_h, lives.entry_h[late]]) / self.longest_h)
        self._weights = np.concatenate([lives.counts, -lives.counts[late]])
        self.failure_logs = float(
            lives.counts[lives.failed] @ self._logs[: late.size][lives.failed]
        )

    def exposure(self, shape: float) -> tuple[float, float, float]:
        """The sum of age ** shape, and the mean and variance of ln age under those weights."""
        powers = self._weights * np.exp(shape * self._logs)
        total = max(float(powers.sum()), 1e-300)
        mean = float(powers @ self._logs) / total
        return total, mean, float(powers @ (self._logs - mean) ** 2) / total

    def best_shape(self) -> float:
        """Find the likeliest shape by Newton's method, kept inside a bracket."""
        (low, high), shape = WEIBULL_SHAPES, 2.0
        while high / low > 1 + 1e-12:
            _, mean, variance = self.exposure(shape)
            slope = 1 / shape + self.failure_logs / self.failures - mean
            low, high = (shape, high) if slope > 0 else (low, shape)
            step = slope / max(1 / shape**2 + variance, 1e-300)
            if abs(step) < 1e-11 * shape:
                return shape
            shape = shape + step if low < shape + step < high else math.sqrt(low * high)
        if not WEIBULL_SHAPES[0] * 1.001 < shape < WEIBULL_SHAPES[1] / 1.001:
            raise NoFitError(_NO_FIT)
        return shape


_NO_FIT = (
    "these lives allow no finite fit: it takes a failure that some other part outlived. "
    "Give the shape if it is known for such parts (2 is a cautious choice for wear)"
)


def _fit_weibull(lives: Lives, known_shape: float | None, confidence: float) -> LifeFit:
    profile = WeibullProfile(lives)
    shape, failures = known_shape or profile.best_shape(), profile.failures
    total, mean, variance = profile.exposure(shape)
    log_scale = math.log(total / (failures or -math.log(1 - confidence))) / shape
    covariance = np.diag([0.0, 1 / (failures * shape**2) if failures else 0.0])
    if not known_shape:
        z = shape * (mean - log_scale)
        information = [[1 + z**2 + shape**2 * variance, -shape * z], [-shape * z, shape**2]]
        covariance = np.linalg.inv(failures * np.array(information))
    return LifeFit(Weibull(shape, profile.longest_h * math.exp(log_scale)), lives, covariance)


def _fit_other(lives: Lives, family: Family, known_shape: float | None) -> LifeFit:
    kind, like = FAMILIES[family], _fit_weibull(lives, 2.0 if known_shape else None, 0.5).best
    shape = known_shape or like.variation ** (-2 if family == "gamma" else -1)
    unit_h = like.mean_life_left_h()

    def life(logs: Floats) -> Distribution:
        # By shape and mean, which are close to independent.
        at = known_shape or shape * math.exp(logs[0])
        return kind(at, unit_h * math.exp(logs[-1]) / (at if family == "gamma" else 1))

    try:
        logs, spread = maximise(
            lambda logs: log_likelihood(life(logs), lives), np.zeros(1 if known_shape else 2)
        )
    except (ValueError, OverflowError):
        raise NoFitError(f"these lives allow no finite {family} fit; use the Weibull") from None
    to_scale = np.array([[0], [1]] if known_shape else [[1, 0], [-(family == "gamma"), 1]])
    return LifeFit(life(logs), lives, to_scale @ spread @ to_scale.T)


def fit_life(
    lives: Lives,
    family: Family = "weibull",
    shape: float | None = None,
    confidence: float = NO_FAILURE_CONFIDENCE,
) -> LifeFit:
    """Fit a life distribution by maximum likelihood.

    Args:
        lives: The failures and survivors.
        family: "weibull", "gamma" or "normal".
        shape: The shape, if it is known. Then only the scale is fitted.
        confidence: Used only with no failure, when a Weibull of known shape gets the scale that is
            exceeded with this confidence.

    Raises:
        NoFitError: If the lives allow no finite fit. It is a ValueError.
    """
    failures_h = lives.ages_h[lives.failed]
    if not (lives.ages_h > lives.entry_h).any():
        raise NoFitError("there are no lives to fit")
    if not shape and (not failures_h.size or failures_h.min() == lives.ages_h.max()):
        raise NoFitError(_NO_FIT)
    if family == "weibull":
        return _fit_weibull(lives, shape, confidence)
    if not failures_h.size:
        raise NoFitError("with no failure, only a Weibull of known shape can be bounded")
    return _fit_other(lives, family, shape)


def compare_fits(lives: Lives) -> list[LifeFit]:
    """Fit every family that can be fitted, and list the fits best first by AIC.

    Args:
        lives: The failures and survivors.

    Raises:
        NoFitError: If none can be fitted.
    """
    fits = [fit_life(lives)]
    for family in list(FAMILIES)[1:]:
        with contextlib.suppress(NoFitError):
            fits.append(fit_life(lives, family))
    return sorted(fits, key=lambda fit: fit.aic)


@dataclass(frozen=True, slots=True)
class LoadExponent:
    """The fitted power with which life falls as load rises, and its standard error."""

    exponent: float
    standard_error: float


def fit_load_exponent(lives: Lives, shape: float | None = None) -> LoadExponent:
    """Fit the power with which life falls as load rises, by Weibull proportional hazards.

    Args:
        lives: The failures and survivors, each with its `load`.
        shape: The Weibull shape, if it is known.

    Raises:
        NoFitError: Unless enough parts failed, at two loads or more.
    """
    if lives.load is None or np.unique(lives.load[lives.failed]).size < 2:
        raise NoFitError("the exponent needs failures at two loads or more, in a named load_column")
    log_load = np.log(lives.load)
    centre, spread = float(log_load.mean()), float(log_load.std())

    def likelihood(at: Floats) -> float:
        exponent = float(at[0]) / spread
        equivalent = lives.at_load(math.exp(centre), exponent)
        stretch = exponent * float(lives.counts[lives.failed] @ (log_load[lives.failed] - centre))
        return log_likelihood(fit_life(equivalent, shape=shape).best, equivalent) + stretch

    try:
        at, variance = maximise(likelihood, np.zeros(1))
    except ValueError:
        raise NoFitError("too few failures to fit the load exponent; state it instead") from None
    return LoadExponent(float(at[0]) / spread, math.sqrt(variance[0, 0]) / spread)


def _slopes(function: Callable[[Floats], float], at: Floats, value: float) -> tuple[Floats, Floats]:
    axes = PROBE * np.eye(at.size)
    up, down = (np.array([function(at + sign * axis) for axis in axes]) for sign in (1, -1))
    bend = np.diag(up + down - 2 * value)
    for i, j in zip(*np.triu_indices(at.size, 1), strict=True):
        across = function(at + axes[i] + axes[j]) + function(at - axes[i] - axes[j]) - 2 * value
        bend[i, j] = bend[j, i] = (across - bend[i, i] - bend[j, j]) / 2
    return (up - down) / (2 * PROBE), -bend / PROBE**2


def maximise(function: Callable[[Floats], float], start: Floats) -> tuple[Floats, Floats]:
    """Find the peak of a smooth log-likelihood of one to three parameters, by Newton's method.

    Gives the best point and the inverse of the curvature there, or raises ValueError if there is
    none. scipy.optimize would do it, at some 30 MB in an agent that has to fit a life once.
    """
    at, value = start, function(start)
    for _ in range(MOST_STEPS):
        slope, curvature = _slopes(function, at, value)
        if not np.isfinite(curvature).all():
            break
        sizes, axes = np.linalg.eigh(curvature)
        step = axes @ (axes.T @ slope / np.maximum(np.abs(sizes), CLOSE_ENOUGH))
        step /= max(1.0, np.abs(step).max() / LONGEST_STEP)
        while np.abs(step).max() > CLOSE_ENOUGH and not (better := function(at + step)) > value:
            step /= 4
        if np.abs(step).max() <= CLOSE_ENOUGH:
            if sizes.min() > 0:
                return at, (axes / sizes) @ axes.T
            break
        at, value = at + step, better
    raise ValueError("the likelihood has no peak")
