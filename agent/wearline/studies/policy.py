"""What replacing at HI 1 achieves and costs, by simulation (Bechhoefer, Schlanbusch and Waag).

In each trial a Weibull is fitted to a small sample of lives, and one more part is run under it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wearline.prognostics import Lives, Weibull, fit_life
from wearline.prognostics.life.fitting import WEIBULL_SHAPES
from wearline.prognostics.quantiles import Floats
from wearline_drivers.durations import HOURS_PER_YEAR

CHUNK_LIVES = 1_000_000  # Bounds the memory.
MOST_LIVES = 100_000_000  # Over all trials: about a minute.
NEWTON_STEPS = 40
MARGINS = np.round(np.concatenate([np.arange(1.01, 2, 0.01), np.arange(2, 10.1, 0.25)]), 2)


@dataclass(frozen=True, slots=True)
class Trials:
    """Each trial's fit, and the life that its part really had."""

    shapes: Floats
    scales_h: Floats
    lives_h: Floats

    def due_h(self, reliability: float, margin: float) -> Floats:
        """The age at which HI is 1."""
        growth = self.shapes * math.log(margin)
        log_share = math.log(-math.log(reliability)) - growth - np.log(-np.expm1(-growth))
        due_h: Floats = self.scales_h * np.exp(log_share / self.shapes)
        return due_h


@dataclass(frozen=True, slots=True)
class Costs:
    """What a replacement and a failure cost, in any one currency."""

    part: float
    planned_downtime: float
    failure: float
    """All that a failure costs: part, damage and downtime."""
    interest: float
    """The yearly rate of interest on a part bought early."""

    def planned(self, early_h: Floats) -> Floats:
        """The cost of a replacement made this long before the failure."""
        years = np.minimum(early_h / HOURS_PER_YEAR, 500)
        return self.part * (1 + self.interest) ** years + self.planned_downtime


def draw(life: Weibull, sample_size: int, trials: int, seed: int) -> Trials:
    """Make trials whose samples and parts are drawn from one known life distribution."""
    rng = np.random.default_rng(seed)
    fits = []
    for rows in _chunks(trials, sample_size):
        ages_h = life.scale_h * rng.weibull(life.shape, (rows, sample_size))
        fits.append(_fit_each(ages_h, np.ones_like(ages_h, bool), np.zeros_like(ages_h)))
    return _trials(fits, life.scale_h * rng.weibull(life.shape, trials))


def resample(lives: Lives, sample_size: int, trials: int, seed: int) -> Trials:
    """Make trials whose samples and parts are drawn from a history.

    What it does not show of a life comes from its fit.
    """
    rng, shares, best = (
        np.random.default_rng(seed),
        lives.counts / lives.counts.sum(),
        fit_life(lives).best,
    )
    fits = []
    for rows in _chunks(trials, sample_size):
        at = rng.choice(shares.size, (rows, sample_size), p=shares)
        fits.append(_fit_each(lives.ages_h[at], lives.failed[at], lives.entry_h[at]))
    at = rng.choice(shares.size, trials, p=shares)
    whole = lives.entry_h[at] == 0
    hazards = whole * best.cumulative_hazard(lives.ages_h[at]) + rng.exponential(size=trials)
    return _trials(
        fits,
        np.where(whole & lives.failed[at], lives.ages_h[at], best.time_to_hazard_h(0, hazards)),
    )


def _chunks(trials: int, sample_size: int) -> list[int]:
    if trials * sample_size > MOST_LIVES:
        raise ValueError(
            f"trials times sample size may be at most {MOST_LIVES:,}; give fewer trials"
        )
    rows = max(1, CHUNK_LIVES // sample_size)
    return [min(rows, trials - first) for first in range(0, trials, rows)]


def _trials(fits: list[Floats], lives_h: Floats) -> Trials:
    shapes, scales_h = np.concatenate(fits, axis=1)
    usable = np.isfinite(shapes)
    if not usable.any():
        raise ValueError("no sample could be fitted; give a larger sample size")
    return Trials(shapes[usable], scales_h[usable], lives_h[usable])


def _fit_each(ages_h: Floats, failed: NDArray[np.bool_], entry_h: Floats) -> Floats:
    """`fit_life` on every row at once: shapes and scales, NaN where there is no finite fit."""
    longest_h, failures = ages_h.max(1), failed.sum(1)
    logs = np.log(ages_h / longest_h[:, None])
    failure_log = (logs * failed).sum(1) / np.maximum(failures, 1)
    weights = np.ones_like(logs)
    if entry_h.any():
        late = entry_h > 0
        logs = np.hstack([logs, np.log(np.where(late, entry_h, ages_h) / longest_h[:, None])])
        weights = np.hstack([weights, -1.0 * late])
    shapes, moving = np.full(len(logs), 2.0), np.flatnonzero(failure_log < 0)
    for _ in range(NEWTON_STEPS):
        k, x = shapes[moving], logs[moving]
        powers = weights[moving] * np.exp(k[:, None] * x)
        powers /= np.maximum(powers.sum(1, keepdims=True), 1e-300)
        mean = (powers * x).sum(1)
        bend = 1 / k + k * ((powers * x**2).sum(1) - mean**2)
        step = np.clip((1 / k + failure_log[moving] - mean) / np.maximum(bend, 1e-12), -1, 1)
        shapes[moving] = np.clip(k * np.exp(step), *WEIBULL_SHAPES)
        moving = moving[np.abs(step) > 1e-7]
    totals = np.maximum((weights * np.exp(shapes[:, None] * logs)).sum(1), 1e-300)
    scales_h = longest_h * (totals / np.maximum(failures, 1)) ** (1 / shapes)
    shapes[moving] = shapes[failure_log == 0] = np.nan
    return np.array([shapes, scales_h])


@dataclass(frozen=True, slots=True)
class PolicyResult:
    """What a replacement policy achieves and costs, as means over the trials.

    A figure is None where no trial ended that way.
    """

    margin: float
    failed_before_replacement: float
    safety_margin_h: float | None
    """The life given up by the parts that were replaced."""
    rul_at_end_h: float | None
    """The RUL still shown by the parts that failed first."""
    cost_of_money: float | None
    median_cost_of_money: float | None
    cost_per_part: float
    net_benefit: float
    """The saving per part, over running it to failure."""
    cost_per_year: float
    """The cost per running year over many parts in turn.

    It counts the extra parts which early replacement takes.
    """
    run_to_failure_cost_per_year: float


def _per_year(trials: Trials, due_h: Floats, costs: Costs) -> float:
    spent = np.where(trials.lives_h < due_h, costs.failure, costs.part + costs.planned_downtime)
    return float(HOURS_PER_YEAR * spent.mean() / np.minimum(trials.lives_h, due_h).mean())


def outcome(trials: Trials, costs: Costs, reliability: float, margin: float) -> PolicyResult:
    """Work out the result of replacing at HI 1 with this reliability and margin."""
    due_h = trials.due_h(reliability, margin)
    failed = trials.lives_h < due_h
    early_h = (trials.lives_h - due_h)[~failed]
    planned = costs.planned(early_h)
    money = planned - costs.part - costs.planned_downtime
    shapes, scales_h, ages_h = (
        each[failed] for each in (trials.shapes, trials.scales_h, trials.lives_h)
    )
    safe_h = (
        scales_h * ((ages_h / scales_h) ** shapes - math.log(reliability)) ** (1 / shapes) / margin
    )
    per_part = float(planned.sum() + costs.failure * failed.sum()) / failed.size
    return PolicyResult(
        margin=margin,
        failed_before_replacement=float(failed.mean()),
        safety_margin_h=float(early_h.mean()) if early_h.size else None,
        rul_at_end_h=float((safe_h - ages_h).mean()) if ages_h.size else None,
        cost_of_money=float(money.mean()) if money.size else None,
        median_cost_of_money=float(np.median(money)) if money.size else None,
        cost_per_part=per_part,
        net_benefit=costs.failure - per_part,
        cost_per_year=_per_year(trials, due_h, costs),
        run_to_failure_cost_per_year=costs.failure * HOURS_PER_YEAR / float(trials.lives_h.mean()),
    )


def cheapest_margin(trials: Trials, costs: Costs, reliability: float) -> float:
    """The margin with the least cost per year."""
    yearly = [_per_year(trials, trials.due_h(reliability, margin), costs) for margin in MARGINS]
    return float(MARGINS[np.argmin(yearly)])
