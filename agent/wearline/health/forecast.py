"""The time left until the condition limit and until failure, once damage has begun."""

import math
from dataclasses import dataclass

import numpy as np

from wearline.health.ageing import Ageing
from wearline.health.condition import Condition
from wearline.health.damage import Onset
from wearline.health.scale import amplitude
from wearline.health.spec import AssetSpec
from wearline.prognostics import Quantiles, bernstein
from wearline.prognostics.quantiles import quantiles_of

DAMAGED_SHARES = np.geomspace(0.03, 0.75, 7)  # Of life: what bearings spend between onset and end.
FAILURE_OVER_LIMIT = np.geomspace(1.3, 8.0, 5)  # Parts fail at many times the limit, or at few.
AHEAD = np.append(0.0, np.geomspace(1e-4, 10.0, 200))  # In lives.
LEAST_NOISE = 0.02


@dataclass(frozen=True, slots=True)
class Outlook:
    """Running hours left."""

    model: str
    to_limit_h: Quantiles
    to_failure_h: Quantiles


def outlook(
    spec: AssetSpec, condition: Condition, onset: Onset, age_h: float, ageing: Ageing | None
) -> Outlook | None:
    """From the path since `onset`, with age as a competing risk."""
    scale = condition.indicators[onset.indicator].scale
    life_h = spec.life.failure_h(0.0).p50 if spec.life else age_h
    if scale is None or life_h <= 0:
        return None
    linear = spec.model == "linear"
    path = onset.linear if linear else onset.exponential
    stated = [
        scale.ratio(amplitude(each, each.failure))
        for each in spec.indicators
        if each.name == onset.indicator and each.failure is not None
    ]
    limit = scale.ratio(scale.limit)
    levels = [
        ratio if linear else math.log(ratio)
        for ratio in (limit, *(stated or limit * FAILURE_OVER_LIMIT))
    ]
    prior = bernstein(life_h * DAMAGED_SHARES).rate_prior(
        max(float(np.median(levels[1:])) - path.start, LEAST_NOISE)
    )
    ahead_h, noise = life_h * AHEAD, max(path.scatter(), LEAST_NOISE)
    curves = [path.survival(prior, noise, level, age_h - onset.age_h, ahead_h) for level in levels]
    alive = np.mean(curves[1:], axis=0)
    if ageing:
        alive *= ageing.survival(ahead_h)
    to_failure_h = quantiles_of(ahead_h, alive)
    return Outlook(
        "linear" if linear else "exponential",
        quantiles_of(ahead_h, curves[0]).at_most(to_failure_h),
        to_failure_h,
    )
