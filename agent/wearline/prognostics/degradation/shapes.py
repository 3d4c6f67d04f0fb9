"""Projects a track to given levels: by one of the papers' path shapes, or by all of them (`auto`).

A projection gives the chance of being still below each of `levels` at each time ahead.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import ndtr

from wearline.prognostics.degradation.history import LEAST_SD, DegradationHistory
from wearline.prognostics.degradation.paths import Bernstein, Normal, PathBelief, PathSums
from wearline.prognostics.quantiles import Floats

Shape = Literal["linear", "exponential", "quadratic"]
Method = Literal["priors", "least_squares", "life_point"]
Projection = Callable[[Floats], Floats]
SHAPES: tuple[Shape, ...] = ("linear", "exponential", "quadratic")

START_SD = 0.1  # Of a path's first value, over that value.
LEAST_DAMAGE = 0.1  # The least critical rise: for a fault that is named before the level moves.
WANDER_ODDS = 10.0  # Before any reading: real damage seldom keeps to a shape.
SHAPE_LIFE = (
    3.0  # A shape that has held for a time has even odds of holding this many times as long.
)
LEAST_FOR_SHAPES = 8
NEGLIGIBLE = 0.005


@dataclass(frozen=True, slots=True)
class Wandering:
    """Damage that keeps to no shape: it comes in steps, heals, and takes off.

    The time to a level is log-normal about the distance over a rate. That rate is the present one,
    plus a floor which grows with the worst level so far, since what has healed is still damaged.
    Each constant is the median of its choices with a whole rig left out; see docs/accuracy.md.
    """

    present: float = 0.7
    floor: float = 3.0
    """Times the worst level over the age."""
    log_spread: float = 1.8

    def survival(self, track: DegradationHistory, levels: Floats, ahead_h: Floats) -> Floats:
        """See the module."""
        age_h = max(track.start_h + track.time_h, 1e-9)
        rate = (
            self.present * max(0.0, track.rate_per_h)
            + self.floor * max(track.peak, LEAST_DAMAGE) / age_h
        )
        log_times = np.log(np.maximum(levels - track.level, 1e-9) / rate)
        chances: Floats = ndtr((log_times[:, None] - np.log(ahead_h + 1e-300)) / self.log_spread)
        return chances


def _form(
    track: DegradationHistory, shape: Shape, levels: Floats
) -> tuple[PathSums, int, float, Floats]:
    """The sums, the degree, the first value and `levels`, in the shape's own terms."""
    if shape == "exponential":
        return track.levels, 1, track.first, levels
    return track.ratios, 1 if shape == "linear" else 2, math.exp(track.first), np.exp(levels)


def by_shape(
    track: DegradationHistory,
    shape: Shape,
    method: Method,
    duration: Bernstein,
    life: Normal | None,
    levels: Floats,
) -> Projection | None:
    """`duration` is the prior time from onset to failure, and `life` the time left by age alone.

    The middle one of `levels` is taken for the failure. None if least squares lacks readings.
    """
    sums, degree, first, targets = _form(track, shape, levels)
    fit, failure = sums.least_squares(degree), float(np.median(targets))
    unit = 1.0 if shape == "exponential" else first
    if method == "least_squares":
        return partial(fit[0].survival, targets, track.time_h) if fit else None
    rate = duration.rate_prior(max(failure - first, LEAST_SD))
    terms = [rate]
    if degree == 2:  # Half the climb from each term.
        terms = [
            Normal(rate.mean / 2, rate.variance),
            Normal(rate.mean / duration.c / 2, rate.variance / duration.c**2),
        ]
    path = sums.posterior(
        PathBelief.of(Normal(first, (START_SD * unit) ** 2), *terms),
        fit[1] if fit else START_SD * unit,
    )
    if method == "life_point" and life:
        slope = (failure - float(path.at(track.time_h)[0])) / max(life.mean, 1e-9)
        path = path.through(
            track.time_h + life.mean,
            Normal(failure, slope**2 * life.variance + (LEAST_SD * unit) ** 2),
        )
    return partial(path.survival, targets, track.time_h)


def by_evidence(
    track: DegradationHistory, levels: Floats, wandering: Wandering
) -> tuple[str, Projection]:
    """Every shape, weighted by how well it has described the readings; and the likeliest's name."""
    wander, count = partial(wandering.survival, track, levels), track.levels.count
    if count < LEAST_FOR_SHAPES or not track.time_h:
        return "wandering", wander
    least = count * (LEAST_SD / 10) ** 2
    scores = {
        "wandering": math.log(WANDER_ODDS) - count / 2 * math.log(track.wander_squares + least)
    }
    paths: dict[str, tuple[PathBelief, Floats]] = {}
    for shape in SHAPES:
        sums, degree, _, targets = _form(track, shape, levels)
        if fit := sums.least_squares(degree):
            # Scatter in ratios is brought to scatter in levels by the readings' geometric mean.
            unit = 1.0 if shape == "exponential" else math.exp(track.levels.products[0] / count)
            squares = (fit[1] / unit) ** 2 * (count - degree - 1)
            scores[shape] = -count / 2 * math.log(squares + least) - degree / 2 * math.log(count)
            paths[shape] = fit[0], targets
    best = max(scores, key=lambda name: scores[name])
    weights = {name: math.exp(score - scores[best]) for name, score in scores.items()}
    total = sum(weights.values())

    def project(ahead_h: Floats) -> Floats:
        chances = loose = wander(ahead_h)
        for name, (path, targets) in paths.items():
            if (weight := weights[name] / total) > NEGLIGIBLE:
                steady = path.survival(targets, track.time_h, ahead_h)
                arrives_h = ahead_h.take((steady > 0.5).sum(1), mode="clip")
                holds = weight / (1 + arrives_h / (SHAPE_LIFE * track.time_h))
                chances = chances + holds[:, None] * (steady - loose)
        return chances

    return best, project
