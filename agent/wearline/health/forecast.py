"""The forecast: one distribution of the time left, from damage and age together.

How it works. Until the onset of damage there is no forecast here, and the asset's comes from age
and load alone (age_forecast.py). From the onset, `Damage` keeps a history of each indicator that
has risen. Each history is projected into two curves over the hours ahead: the chance of still being
within the limit, and the chance of not having failed. Indicators of one part move together, so the
lowest curve speaks for all. It is weighed by the belief that the damage is real, and multiplied by
the chance of surviving by age, since either can end the part. The published p10, p50 and p90 are
where these curves cross 0.9, 0.5 and 0.1. The limit lies on the way to failure, so `to_limit_h` is
never later than `to_failure_h`. A learnt model gives its own quantiles, and the earlier ones hold.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from wearline.health.age_forecast import AgeForecast
from wearline.health.condition.scale import Scale, amplitude
from wearline.health.spec import AssetSpec, IndicatorSpec
from wearline.health.state import MonitorState
from wearline.prognostics import Normal, Quantiles, bernstein
from wearline.prognostics.degradation.history import DegradationHistory
from wearline.prognostics.degradation.shapes import Projection, by_evidence, by_shape
from wearline.prognostics.quantiles import Floats, quantiles_of

# Bearings fail at anything from 3 to 60 times their baseline: ln of that ratio.
FAILURE_LEVEL = Normal(1.8, 0.7**2)
BEYOND_LIMIT = Normal(1.5, 0.5**2)  # Where a limit is stated: the failure level over the limit's.
LEVEL_SHARES = np.log([0.9, 0.7, 0.5, 0.3, 0.1])
DAMAGED_SHARES = np.geomspace(0.03, 0.75, 7)  # Of life: what bearings spend between onset and end.
AHEAD = np.append(0.0, np.geomspace(1e-5, 30.0, 127))  # In ages.
STEEP = 0.08  # Of the whole probability, within one step of that grid.
WITHIN_STEP = np.geomspace(1, AHEAD[2] / AHEAD[1], 41)[1:-1]
P10_TO_P90_SD = 2 * float(ndtri(0.9))


@dataclass(frozen=True, slots=True)
class RulForecast:
    """The running hours left until the limit and until failure, and the model that gave them."""

    model: str
    to_limit_h: Quantiles
    to_failure_h: Quantiles


def rul_forecast(
    spec: AssetSpec, state: MonitorState, age_forecast: AgeForecast | None
) -> RulForecast | None:
    """The forecast from measured damage. None before the onset, unless there is a learnt model."""
    tracked, age_h = _tracked(spec, state, age_forecast), state.usage.age_h
    left_h = (
        spec.learned
        and age_h is not None
        and state.condition.learned.time_left_h(spec.learned, age_h)
    )
    if not left_h:
        return tracked
    # A learnt model knows its fleet's lives, so age is in its forecast already.
    if tracked:
        left_h = left_h[0].at_most(tracked.to_limit_h), left_h[1].at_most(tracked.to_failure_h)
    return RulForecast("learned", *left_h)


def _tracked(
    spec: AssetSpec, state: MonitorState, age_forecast: AgeForecast | None
) -> RulForecast | None:
    age_h, damage, models, projections = state.usage.age_h, state.damage, [], []
    for name, track in damage.tracks.items():
        if scale := state.condition.indicators[name].scale:
            model, projection = _project(
                spec, track, _levels(spec.tracked[name], scale, track), age_forecast
            )
            if projection:
                models.append(model)
                projections.append(projection)
    if not (age_h and projections):
        return None

    def chances(ahead_h: Floats) -> tuple[Floats, int]:
        """Of being within the limit, and alive; and which indicator is the worst."""
        each = [projection(ahead_h) for projection in projections]
        pairs = np.array([(rows[0], rows[1:].sum(0) / (len(rows) - 1)) for rows in each])
        both = pairs.min(0)
        if age_forecast and spec.fusion == "competing":
            both = age_forecast.survival(ahead_h) * (1 - damage.belief * (1 - both))
        return both, int(pairs[:, 1].sum(1).argmin())

    ahead_h = age_h * AHEAD
    coarse, worst = chances(ahead_h)
    # A path that keeps its shape may fall within one step of the grid: look closer at those steps.
    steep = np.flatnonzero((coarse[:, 1:-1] - coarse[:, 2:]).max(0) > STEEP) + 1
    if steep.size:
        ahead_h = np.sort(np.concatenate((ahead_h, np.outer(ahead_h[steep], WITHIN_STEP).ravel())))
    within, alive = chances(ahead_h)[0] if steep.size else coarse
    to_failure_h = quantiles_of(ahead_h, alive)
    if age_forecast and spec.fusion == "precision":
        joined = _as_normal(to_failure_h).joined(_as_normal(age_forecast.failure_h()))
        reach_h = P10_TO_P90_SD / 2 * math.sqrt(joined.variance)
        to_failure_h = Quantiles(
            max(0.0, joined.mean - reach_h), joined.mean, joined.mean + reach_h
        )
    return RulForecast(
        models[worst], quantiles_of(ahead_h, within).at_most(to_failure_h), to_failure_h
    )


def _as_normal(left_h: Quantiles) -> Normal:
    return Normal(left_h.p50, max(1e-18, (left_h.p90 - left_h.p10) / P10_TO_P90_SD) ** 2)


def _levels(spec: IndicatorSpec, scale: Scale, track: DegradationHistory) -> Floats:
    """The limit, and then equally likely failure levels."""
    limit = math.log(scale.ratio(scale.limit))
    if spec.failure is not None:
        failure = math.log(scale.ratio(amplitude(spec, spec.failure)))
        return np.array([min(limit, failure), failure])
    prior = (
        FAILURE_LEVEL
        if spec.limit is None
        else Normal(limit * BEYOND_LIMIT.mean, limit**2 * BEYOND_LIMIT.variance)
    )
    # The part has not failed yet, so the level lies beyond where it is.
    spread = math.sqrt(prior.variance)
    beyond = log_ndtr((prior.mean - max(limit, track.level)) / spread)
    return np.append(limit, prior.mean - spread * ndtri_exp(beyond + LEVEL_SHARES))


def _project(
    spec: AssetSpec, track: DegradationHistory, levels: Floats, age_forecast: AgeForecast | None
) -> tuple[str, Projection | None]:
    if spec.model == "auto":
        return by_evidence(track, levels, spec.wandering)
    life = _as_normal(age_forecast.failure_h()) if age_forecast else None
    whole_h = track.start_h + track.time_h + (life.mean if life else 0.0)
    return spec.model, by_shape(
        track, spec.model, spec.method, bernstein(whole_h * DAMAGED_SHARES), life, levels
    )
