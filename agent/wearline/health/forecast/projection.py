"""One indicator's history, projected to its limit and to failure by the configured model."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from wearline.health.judges.scale import Scale
from wearline.health.spec import AssetSpec, IndicatorSpec
from wearline.prognostics import Normal, Quantiles, bernstein
from wearline.prognostics.degradation.history import DegradationHistory
from wearline.prognostics.degradation.shapes import Projection, by_evidence, by_shape
from wearline.prognostics.degradation.wandering import TimesLeft
from wearline.prognostics.quantiles import PROBABILITIES, Floats

# Bearings fail at anything from 3 to 60 times their baseline: ln of that ratio.
FAILURE_HEIGHT = Normal(1.8, 0.7**2)
BEYOND_LIMIT = Normal(1.5, 0.5**2)  # Where a limit is stated: the failure height over the limit's.
FIFTHS = np.array([0.9, 0.7, 0.5, 0.3, 0.1])  # The middles of five equally likely cases.
P10_TO_P90_SD = 2 * float(ndtri(0.9))


@dataclass(frozen=True, slots=True)
class Projected:
    """What one indicator says of the time left, if its rise is damage."""

    model: str
    survival: Projection
    """Gives a row for the limit, and then one for each equally likely failure height."""
    scale_h: float
    """Roughly how long it gives the part."""


def as_normal(left_h: Quantiles) -> Normal:
    """The normal distribution with this median and this range."""
    return Normal(left_h.p50, max(1e-18, (left_h.p90 - left_h.p10) / P10_TO_P90_SD) ** 2)


def project(
    spec: AssetSpec,
    indicator: IndicatorSpec,
    scale: Scale,
    history: DegradationHistory,
    since_onset_h: float,
    by_age_h: Quantiles | None,
) -> Projected | None:
    """Project one history. None if no running time has passed between its readings."""
    if not history.clock_h:
        return None
    rule = spec.wandering
    if not indicator.trends:
        # It shows that there is damage but not how fast that grows, so it has no clock. It is given
        # the machine's own time scale, or half as long again as it has stood if that is more.
        medians_h = np.full(2, max(spec.learn_for_h, history.time_h / 2))
        left = TimesLeft(medians_h, rule.log_spread).given(spec.damage_spans, since_onset_h)
        return Projected("wandering", left.survival, left.failure_h)
    heights, stated = _heights(indicator, scale, history), indicator.bound is not None
    medians_h = rule.to_heights_h(history, heights if stated else heights[[0, 0]], spec.day_h)
    if not stated:
        medians_h[1] = rule.to_failure_h(history, spec.day_h)
    left = TimesLeft(medians_h, rule.log_spread).given(spec.damage_spans, since_onset_h)
    if spec.model == "auto":
        # A shape can say when a known height is reached, but not where an unknown one lies.
        known = heights if stated else heights[:1]
        return Projected(*by_evidence(history, known, left.survival), left.failure_h)
    # The papers' priors rest on past lives. Here they rest on the clock, so age cannot swamp them.
    duration = bernstein(history.time_h + left.failure_h * np.exp(left.log_spread * ndtri(FIFTHS)))
    by_clock_h = Quantiles(*(left.failure_h * np.exp(left.log_spread * ndtri(PROBABILITIES))))
    life = as_normal(by_age_h if by_age_h and by_age_h.p50 < left.failure_h else by_clock_h)
    path = by_shape(history, spec.model, spec.method, duration, life, heights)
    return Projected(spec.model if path else "wandering", path or left.survival, left.failure_h)


def _heights(spec: IndicatorSpec, scale: Scale, history: DegradationHistory) -> Floats:
    """The limit's height, and then equally likely failure heights."""
    limit = math.log(scale.ratio(scale.limit or scale.warning))
    if spec.failure is not None:
        failure = math.log(scale.ratio(spec.amplitude(spec.failure)))
        return np.array([min(limit, failure), failure])
    prior = (
        FAILURE_HEIGHT
        if spec.limit is None
        else Normal(limit * BEYOND_LIMIT.mean, limit**2 * BEYOND_LIMIT.variance)
    )
    # The part has not failed yet, so the failure height lies beyond where it is.
    spread = math.sqrt(prior.variance)
    beyond = log_ndtr((prior.mean - max(limit, history.level)) / spread)
    return np.concatenate(([limit], prior.mean - spread * ndtri_exp(beyond + np.log(FIFTHS))))
