"""The lifecycle's last stage: one distribution of the time left, from damage and age together.

The part survives only if every indicator stays below its failure level and its age does not take
it first. Indicators of one part move together, so the worst of them speaks for all. The limit lies
on the way to failure, so `to_limit_h` is never later than `to_failure_h`.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from wearline.health.ageing import Ageing
from wearline.health.scale import Scale, amplitude
from wearline.health.spec import AssetSpec, IndicatorSpec
from wearline.health.state import MonitorState
from wearline.prognostics import Normal, Quantiles, bernstein
from wearline.prognostics.quantiles import Floats, quantiles_of
from wearline.prognostics.shapes import by_evidence, by_shape
from wearline.prognostics.track import Track

# Bearings fail at anything from 3 to 60 times their baseline: ln of that ratio.
FAILURE_LEVEL = Normal(1.8, 0.7**2)
BEYOND_LIMIT = Normal(1.5, 0.5**2)  # Where a limit is stated: the failure level over the limit's.
LEVEL_SHARES = np.log([0.9, 0.7, 0.5, 0.3, 0.1])
DAMAGED_SHARES = np.geomspace(0.03, 0.75, 7)  # Of life: what bearings spend between onset and end.
AHEAD = np.append(0.0, np.geomspace(1e-5, 30.0, 127))  # In ages.
SHARP = 2.0  # If p90 is under this many times p10, the grid above is too coarse for it.
ZOOM = np.linspace(0, 1, 96)
P10_TO_P90_SD = 2 * float(ndtri(0.9))


@dataclass(frozen=True, slots=True)
class Outlook:
    """Running hours left."""

    model: str
    to_limit_h: Quantiles
    to_failure_h: Quantiles


def outlook(spec: AssetSpec, state: MonitorState, ageing: Ageing | None) -> Outlook | None:
    """None before the onset, unless there is a learnt model."""
    tracked, age_h = _tracked(spec, state, ageing), state.usage.age_h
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
    return Outlook("learned", *left_h)


def _tracked(spec: AssetSpec, state: MonitorState, ageing: Ageing | None) -> Outlook | None:
    age_h = state.usage.age_h
    if not (age_h and state.damage.tracks):
        return None
    ahead_h = age_h * AHEAD
    found = _on_grid(spec, state, ageing, ahead_h)
    sharp = (
        [each for each in (found.to_limit_h, found.to_failure_h) if 0 < each.p90 < SHARP * each.p10]
        if found
        else []
    )
    if sharp:
        finer = [each.p10 * 0.85 + ZOOM * (each.p90 * 1.15 - each.p10 * 0.85) for each in sharp]
        found = _on_grid(spec, state, ageing, np.sort(np.concatenate([ahead_h, *finer])))
    return found


def _on_grid(
    spec: AssetSpec, state: MonitorState, ageing: Ageing | None, ahead_h: Floats
) -> Outlook | None:
    damage, projections = state.damage, []
    for name, track in damage.tracks.items():
        if scale := state.condition.indicators[name].scale:
            model, chances = _project(
                spec, track, _levels(spec.tracked[name], scale, track), ageing, ahead_h
            )
            if chances is not None:
                projections.append((model, chances[0], chances[1:].mean(0)))
    if not projections:
        return None
    model = min(projections, key=lambda each: each[2].sum())[0]
    within, alive = (np.minimum.reduce([each[which] for each in projections]) for which in (1, 2))
    if ageing and spec.fusion == "competing":
        by_age = ageing.survival(ahead_h)
        within, alive = (by_age * (1 - damage.belief * (1 - each)) for each in (within, alive))
    to_failure_h = quantiles_of(ahead_h, alive)
    if ageing and spec.fusion == "precision":
        joined = _as_normal(to_failure_h).joined(_as_normal(ageing.failure_h()))
        reach_h = P10_TO_P90_SD / 2 * math.sqrt(joined.variance)
        to_failure_h = Quantiles(
            max(0.0, joined.mean - reach_h), joined.mean, joined.mean + reach_h
        )
    return Outlook(model, quantiles_of(ahead_h, within).at_most(to_failure_h), to_failure_h)


def _as_normal(left_h: Quantiles) -> Normal:
    return Normal(left_h.p50, max(1e-18, (left_h.p90 - left_h.p10) / P10_TO_P90_SD) ** 2)


def _levels(spec: IndicatorSpec, scale: Scale, track: Track) -> Floats:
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
    spec: AssetSpec, track: Track, levels: Floats, ageing: Ageing | None, ahead_h: Floats
) -> tuple[str, Floats | None]:
    if spec.model == "auto":
        return by_evidence(track, levels, ahead_h, spec.wandering)
    life = _as_normal(ageing.failure_h()) if ageing else None
    whole_h = track.start_h + track.time_h + (life.mean if life else 0.0)
    return spec.model, by_shape(
        track, spec.model, spec.method, bernstein(whole_h * DAMAGED_SHARES), life, levels, ahead_h
    )
