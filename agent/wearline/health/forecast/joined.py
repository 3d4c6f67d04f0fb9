"""The forecast: one distribution of the time left, from damage and age together.

How it works. Until the onset of damage there is no forecast here, and the asset's comes from age
and load alone (age.py). From the onset, each indicator that has risen has a history, and a belief
that its rise is damage (damage.py). Each history is projected, on the damage's own clock, into two
curves over the hours ahead: the chance of still being within the limit, and the chance of not
having failed (projection.py).

A channel's indicators tell of the same damage, some better than others. So they are heard in the
order of their table, each as far as it is believed and those before it are not. Among signals and
channels, the lowest curve speaks for all. It is multiplied by the chance of surviving by age, since
either can end the part. The published p10, p50 and p90 are where the
curves cross 0.9, 0.5 and 0.1, but no limit is reached before the next reading.
A learnt model gives its own quantiles, and the earlier ones hold.
"""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from wearline.health.alert_rules import Holds
from wearline.health.channel_indicators import source_of
from wearline.health.forecast.age import AgeForecast
from wearline.health.forecast.damage import Damage, belief
from wearline.health.forecast.projection import P10_TO_P90_SD, Projected, as_normal, project
from wearline.health.judges.learned import LearnedJudge
from wearline.health.judges.level import RatioJudge
from wearline.health.judges.panel import Panel
from wearline.health.judges.temperature.judge import TemperatureJudge
from wearline.health.levels import WARNING_HI
from wearline.health.spec import AssetSpec
from wearline.prognostics import Quantiles
from wearline.prognostics.quantiles import Floats, quantiles_of

SOONEST, LATEST = 1e-4, 100.0  # The grid of times ahead, about those that the projections give.
GRID = np.linspace(0, 1, 112)
STEEP = 0.08  # Of the whole probability, within one step of that grid.
WITHIN_STEP = np.linspace(0, 1, 41)[1:-1]


@dataclass(frozen=True, slots=True)
class RulForecast:
    """The running hours left until the limit and until failure, and the model that gave them."""

    model: str
    to_limit_h: Quantiles
    to_failure_h: Quantiles | None
    """None from a temperature's trend, which says nothing of when the part will fail."""


def rul_forecast(
    spec: AssetSpec,
    damage: Damage,
    holds: Holds,
    panel: Panel,
    age_h: float | None,
    age_forecast: AgeForecast | None,
    broken: Collection[str],
) -> RulForecast | None:
    """The earliest of the forecasts from measurements. None while none of them shows damage."""
    ahead = _from_damage(spec, damage, holds, panel, age_h or 0.0, age_forecast)
    for _, judge in panel.each(LearnedJudge):
        # A learnt model knows its fleet's lives, so age is in its forecast already.
        if spec.learned and age_h is not None and (left := judge.time_left_h(spec.learned, age_h)):
            ahead = _no_later(RulForecast("learned", *left), ahead)
    heat = [
        left_h
        for source, judge in panel.each(TemperatureJudge)
        if source.name not in broken and (left_h := judge.time_left_h(source))
    ]
    if heat:
        to_limit_h = functools.reduce(Quantiles.at_most, heat)
        by_heat = RulForecast("temperature", to_limit_h, None)
        if ahead is None and age_forecast:
            by_age_h = age_forecast.failure_h()
            ahead = RulForecast("temperature", by_age_h, by_age_h)
        ahead = _no_later(ahead, by_heat) if ahead else by_heat
    return ahead


def _no_later(ahead: RulForecast, other: RulForecast | None) -> RulForecast:
    """`ahead`, with each quantile brought forward to `other`'s where that is earlier."""
    if other is None:
        return ahead
    to_failure_h = ahead.to_failure_h
    if to_failure_h and other.to_failure_h:
        to_failure_h = to_failure_h.at_most(other.to_failure_h)
    return RulForecast(ahead.model, ahead.to_limit_h.at_most(other.to_limit_h), to_failure_h)


def _from_damage(
    spec: AssetSpec,
    damage: Damage,
    holds: Holds,
    panel: Panel,
    age_h: float,
    age_forecast: AgeForecast | None,
) -> RulForecast | None:
    if not damage.histories:
        return None
    by_age_h = age_forecast.failure_h() if age_forecast else None
    competing = age_forecast if spec.fusion == "competing" else None
    signs = _signs(spec, damage, holds, panel, age_h, by_age_h, competing)
    if not signs:
        return None

    def chances(ahead_h: Floats) -> tuple[Floats, str]:
        """The chances of being within the limit and alive, and the model that gives the least."""
        risks: dict[str, Floats] = {}
        greatest = (-1.0, "")
        for source, weight, projected in signs:
            rows = projected.survival(ahead_h)
            if len(rows) > 2:
                rows[1] = rows[1:].sum(0) / (len(rows) - 1)
            risk = weight * (1 - rows[:2])
            risks[source] = risks[source] + risk if source in risks else risk
            greatest = max(greatest, (float(risk[1].sum()), projected.model))
        both = 1 - functools.reduce(np.maximum, risks.values())
        return both * competing.survival(ahead_h) if competing else both, greatest[1]

    scales_h = [each.scale_h for _, _, each in signs]
    first_h, last_h = SOONEST * min(scales_h), LATEST * max(scales_h)
    if competing and by_age_h and by_age_h.p90:
        first_h, last_h = min(first_h, SOONEST * by_age_h.p50), by_age_h.p90
    ahead_h = np.concatenate(([0.0], first_h * (last_h / first_h) ** GRID))
    curves, model = chances(ahead_h)
    # A path that keeps its shape may fall within one step of the grid: look closer at those steps.
    (steep,) = ((curves[:, :-1] - curves[:, 1:]).max(0) > STEEP).nonzero()
    if steep.size:
        starts_h, ends_h = ahead_h[steep, None], ahead_h[steep + 1, None]
        ahead_h = np.concatenate((ahead_h, (starts_h + (ends_h - starts_h) * WITHIN_STEP).ravel()))
        ahead_h.sort()
        curves = chances(ahead_h)[0]
    to_failure_h = quantiles_of(ahead_h, curves[1])
    if by_age_h and spec.fusion == "precision":
        joined = as_normal(to_failure_h).joined(as_normal(by_age_h))
        reach_h = P10_TO_P90_SD / 2 * math.sqrt(joined.variance)
        to_failure_h = Quantiles(
            max(0.0, joined.mean - reach_h), joined.mean, joined.mean + reach_h
        )
    next_reading_h = min(each.step_h for each in damage.histories.values())
    to_limit_h = quantiles_of(ahead_h, curves[0]).at_least(next_reading_h)
    return RulForecast(model, to_limit_h.at_most(to_failure_h), to_failure_h)


def _signs(
    spec: AssetSpec,
    damage: Damage,
    holds: Holds,
    panel: Panel,
    age_h: float,
    by_age_h: Quantiles | None,
    competing: AgeForecast | None,
) -> list[tuple[str, float, Projected]]:
    """Each history's source, its weight within that source, and its projection.

    Unless age is `competing` with them, a source's weights add up to 1, and it has to warn.
    """
    signs = []
    judges = {source.name: judge for source, judge in panel.each(RatioJudge)}  # type: ignore[type-abstract]
    unclaimed, backing = dict[str, float](), panel.backing()
    indices, share_failed = panel.indices(), competing.share_failed if competing else None
    since_onset_h = max(0.0, age_h - (damage.onset_h or 0.0))
    for name, indicator in spec.tracked.items():
        if not (history := damage.histories.get(name)):
            continue
        source, step = source_of(name), holds.step(name)
        lasted_days = history.time_h / spec.day_h if step else 0.0
        believed = belief(max(indices.get(name, 0.0), step), lasted_days, share_failed)
        if not (weight := unclaimed.get(source, 1.0) * believed):
            continue
        judge = judges.get(name)
        scale = judge.backed_scale(panel.sources[name], backing.get(name)) if judge else None
        if scale and (found := project(spec, indicator, scale, history, since_onset_h, by_age_h)):
            signs.append((source, weight, found))
            unclaimed[source] = unclaimed.get(source, 1.0) - weight
    if competing:
        return signs
    warned = {source_of(name) for name in damage.histories if holds.step(name) >= WARNING_HI}
    return [
        (source, weight / (1 - unclaimed[source]), projected)
        for source, weight, projected in signs
        if source in warned
    ]
