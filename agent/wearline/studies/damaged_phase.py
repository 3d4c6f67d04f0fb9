"""Scores the forecast while a part is visibly damaged, on a young part and on an old one.

A test rig wears a bearing out in hours, whereas in the field the same damage follows years of
health. A forecast that leans on age can do well on the first and be dangerous on the second, so
each run is scored as both. Damage is told from the readings alone and never from the monitor's
onset, so every method is scored at the same instants. docs/evaluating.md defines the measures.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean, geometric_mean

import numpy as np
from numpy.typing import NDArray

from wearline.health.spec import AssetSpec
from wearline.prognostics import AgeModel, fit_life
from wearline.prognostics.quantiles import Floats, pinball

YOUNG, OLD = "young", "old"
HEALTHY_LIVES = {YOUNG: 0, OLD: 100}
"""How many times its recorded life a part had already run, when its recording began."""
DAMAGED_LEVEL = 1.5  # Times normal: a rise that anyone would see in the trend.
PRESENT_READINGS = 5  # Their median is the present level, which two spikes do not move.
NORMAL_READINGS = 20  # The lowest median of so many is normal, which passes over a run-in.
LEAST_DAMAGED_READINGS = 5  # With fewer, the part failed without a damaged phase to score.
SCORED_READINGS = 100
AT_FAILURE_H = 1e-3  # A reading this near the end is the failure itself, and has no time left.
LEAST_FORECAST = 1e-3  # Of the time left. Keeps the logarithm of a forecast of "now" finite.

Rows = NDArray[np.intp]


@dataclass(frozen=True, slots=True)
class DamageScore:
    """How good the forecasts of one damaged phase, or of many, were. None depends on its length."""

    coverage: float
    too_late: float
    log_loss: float
    width: float
    """p90 over p10."""
    factor: float
    """How many times p50 was off, in either direction."""


def damaged_rows(times_h: Floats, levels: Floats, life_h: float) -> Rows:
    """The rows to score, spread evenly over the damaged readings; none if those are too few.

    `levels` are measured from their zero, with NaN for a gap. A row may come more than once.
    """
    rows = np.flatnonzero(np.isfinite(levels) & (times_h < life_h - AT_FAILURE_H))
    if rows.size < NORMAL_READINGS:
        return rows[:0]
    normal = np.minimum.accumulate(_running_medians(levels[rows], NORMAL_READINGS))
    present = _running_medians(levels[rows], PRESENT_READINGS)[-normal.size :]
    damaged = rows[-normal.size :][(normal > 0) & (present >= DAMAGED_LEVEL * normal)]
    if damaged.size < LEAST_DAMAGED_READINGS:
        return rows[:0]
    chosen: Rows = damaged[np.rint(np.linspace(0, damaged.size - 1, SCORED_READINGS)).astype(int)]
    return chosen


def _running_medians(values: Floats, count: int) -> Floats:
    medians: Floats = np.median(np.lib.stride_tricks.sliding_window_view(values, count), axis=1)
    return medians


def aged(spec: AssetSpec, life_h: float, healthy_lives: int) -> AssetSpec:
    """The spec of a part that ran `healthy_lives` times `life_h` before its recording began.

    The lives of its history grow in proportion, and it learns for as long as the young part does.
    Raises ValueError if it has no history.
    """
    if not healthy_lives:
        return spec
    if spec.life is None or (lives := spec.life.fit.lives) is None:
        raise ValueError("a spec with a life that was fitted to a history is needed")
    times = 1 + healthy_lives
    longer = replace(lives, ages_h=times * lives.ages_h, entry_h=times * lives.entry_h)
    fit = fit_life(longer, spec.life.fit.best.family)
    return replace(
        spec,
        life=AgeModel(fit, spec.life.reliability, spec.life.margin),
        initial_age_h=healthy_lives * life_h,
        stated_learn_for_h=spec.learn_for_h,
    )


def score_damage(left_h: Floats, truth_h: Floats) -> DamageScore:
    """Score one run. `left_h` has a row of p10, p50 and p90 for each time left in `truth_h`."""
    ratios = np.maximum(left_h / truth_h[:, None], LEAST_FORECAST)
    low, middle, high = np.log(ratios).T
    return DamageScore(
        coverage=float(np.mean((low <= 0) & (high >= 0))),
        too_late=float(np.mean(low > 0)),
        log_loss=float(pinball(-np.log(ratios)).mean()),
        width=float(np.exp(np.median(high - low))),
        factor=float(np.exp(np.median(np.abs(middle)))),
    )


def overall_damage(scores: Sequence[DamageScore]) -> DamageScore:
    """Combine the scores of one or more runs. Each run counts once."""
    return DamageScore(
        coverage=fmean(each.coverage for each in scores),
        too_late=fmean(each.too_late for each in scores),
        log_loss=fmean(each.log_loss for each in scores),
        width=geometric_mean(each.width for each in scores),
        factor=geometric_mean(each.factor for each in scores),
    )
