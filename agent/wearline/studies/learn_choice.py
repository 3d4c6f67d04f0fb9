"""Chooses the path shape and failure modes by evidence, and the caution by hindcasts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wearline.prognostics.learned.paths import Curve, Mode, Paths
from wearline.prognostics.quantiles import PROBABILITIES, Floats, pinball
from wearline.studies.learn_noise import ANY_RATE, CURVES, by_chance, measure_noise
from wearline.studies.learn_paths import Unit, refined, widened
from wearline.studies.learn_sensors import clusters

RATES = 36
RATE_REACH = (1.0, 3.0)  # The least and most that the grid spans either way, in ln rate.
SLIGHT_BEND = 0.05  # Of the whole rise: a mean path that sags less at mid-life counts as straight.
MOST_MODES = 4
LEAST_FAILURES = 8  # Of one mode.
DRAWS = 5
FOLDS = 4
HINDCASTS = 400
NOISE_FACTORS = (
    1.0,
    2.0,
    4.0,
    8.0,
    16.0,
    32.0,
)  # Correlated rows say less than many.
CLEARLY = 2.0  # In standard errors: how much better a greater factor has to forecast.
MOST_STRETCH = 3.0  # Past this the misses are a few freaks, and wider intervals would say nothing.


@dataclass(frozen=True, eq=False)
class _Hindcast:
    """A failed unit as it stood at an age, and a prior that was learnt without it."""

    prior: Paths
    unit: Unit
    sums: Floats
    age_h: float


def learn_paths(units: Sequence[Unit], threshold: float | None) -> Paths:
    """Learn the prior over paths that best explains the units.

    `threshold` is the only indicator's value at failure, where that is stated.
    """
    size = units[0].indicators.shape[1]
    noise = measure_noise([unit.ages_h for unit in units], [unit.indicators for unit in units])
    # So many rows say as much as one would if their errors were independent.
    alike = float(noise.lasting.trace() / (noise.by_row.trace() + 1e-30))
    alike = max(1.0, alike / by_chance(size, noise.stretches))
    units = [replace(unit, weights=unit.weights / alike) for unit in units]
    scale_h = float(np.median([unit.end_h for unit in units]))
    # With a stated threshold every unit tells of its life, whether or not it got there.
    ended = [unit for unit in units if unit.failed or threshold is not None]

    def fitted(curve: Curve, groups: Sequence[Sequence[Unit]]) -> tuple[Paths, float]:
        start = Paths(curve, tuple(_first_guess(curve, g, len(ended)) for g in groups), 1.0)
        paths, evidence = refined(start, units, threshold, DRAWS)
        per_mode = 3 + 7 * size + size * (size - 1) / 2 + bool(curve.rates[0]) * (3 + 2 * size)
        per_mode += 2 * size * (size > 1)  # The initial wear.
        # The Bayesian information criterion: a parameter costs by the units that it is fitted to.
        counts = [max(mode.share * len(units), LEAST_FAILURES) for mode in paths.modes]
        cost = per_mode * sum(map(math.log, counts)) + (curve.power != 1) * math.log(len(units))
        return paths, evidence - cost / 2

    tried = [fitted(Curve(scale_h, 1.0, np.zeros(1)), [ended])]
    bent = [fitted(_curve(ended, scale_h, *each), [ended]) for each in CURVES]
    if _bend(max(bent, key=lambda each: each[1])[0]) > SLIGHT_BEND:
        tried += bent
    best, score = max(tried, key=lambda each: each[1])
    fits = [_own_fit(best.curve, unit) for unit in ended]
    rises = np.array([end - start for _, start, end in fits])
    for count in range(2, min(MOST_MODES, len(ended) // LEAST_FAILURES) + 1):
        # Modes differ in where they end or, seen by one sensor, perhaps only in how soon.
        traits = [rises, np.log([[unit.end_h] for unit in ended])]
        splits = [clusters(each, count)[1] for each in traits[: 1 if size > 1 else 2]]
        options = [
            fitted(best.curve, [[ended[i] for i in np.flatnonzero(s == m)] for m in np.unique(s)])
            for s in splits
        ]
        paths, better = max(options, key=lambda each: each[1])
        if better <= score or min(m.share for m in paths.modes) * len(ended) < LEAST_FAILURES / 2:
            break
        best, score = paths, better
    prior = replace(widened(best, len(ended)), noise=best.noise * alike)
    failed = [unit for unit in units if unit.failed][:HINDCASTS]
    if len(failed) < LEAST_FAILURES:
        return replace(prior, noise=best.noise * max(alike, _correlated_rows(best.curve, units)))
    hindcasts = _hindcasts(best, units, failed, threshold)
    factor, lives_h = _noise_factor(hindcasts)
    return replace(prior, noise=prior.noise * factor, stretch=_stretch(hindcasts, lives_h))


def _own_fit(curve: Curve, unit: Unit) -> tuple[float, Floats, Floats]:
    """One unit's ln |rate|, start and end, by least squares."""
    sums, size = unit.sums(curve), unit.indicators.shape[1]
    count, total, plain = sums[0, 0], sums[:, 1:2], sums[:, 3 : 3 + size]
    spread = sums[:, 2:3] * (1 + 1e-9) - total**2 / count + 1e-30
    slopes = (sums[:, 3 + size :] - total * plain / count) / spread
    best = int((slopes**2 * spread).sum(1).argmax())
    start = (plain[best] - slopes[best] * total[best]) / count
    whole = curve.rise(unit.ages_h[-1], curve.rates)[best]
    return float(curve.log_rates[best]), start, start + slopes[best] * whole


def _curve(units: Sequence[Unit], scale_h: float, sign: int, power: float) -> Curve:
    broad = Curve(scale_h, power, sign * ANY_RATE)
    low, high = np.quantile([_own_fit(broad, unit)[0] for unit in units], [0.05, 0.95])
    reach = float(np.clip(high - low, *RATE_REACH))
    return Curve(
        scale_h, power, sign * np.exp((low + high) / 2 + reach * np.linspace(-1, 1, RATES))
    )


def _bend(paths: Paths) -> float:
    curve, (life, rate) = paths.curve, np.exp(paths.modes[0].mean)
    ages_h = curve.scale_h * life * np.array([0.5, 1.0])
    half, whole = curve.rise(ages_h, np.sign(curve.rates[:1]) * rate)
    return abs(float(half / whole) - 0.5)


def _first_guess(curve: Curve, units: Sequence[Unit], among: int) -> Mode:
    """A mode to start from. It is broad, so that the units' own readings decide the first step."""
    rates, starts, ends = map(np.array, zip(*(_own_fit(curve, u) for u in units), strict=True))
    lives = np.log([unit.end_h / curve.scale_h for unit in units])
    terms = np.zeros((2, starts.shape[1], 3))
    terms[..., 0] = starts.mean(0), ends.mean(0)
    return Mode(
        len(units) / among,
        np.array([lives.mean(), rates.mean()]),
        np.diag([lives.var() + 0.1, rates.var() + 0.1]),
        np.eye(starts.shape[1]),
        terms,
        np.column_stack([starts.var(0) + 1, np.zeros(starts.shape[1]), ends.var(0) + 1]),
        np.zeros((2, starts.shape[1])),
    )


def _correlated_rows(curve: Curve, units: Sequence[Unit]) -> float:
    """How many rows say as much as one independent row, by their residuals' correlation."""
    lagged, squares = 0.0, 1e-30
    for unit in units:
        log_rate, start, end = _own_fit(curve, unit)
        rises = curve.rise(unit.ages_h, np.sign(curve.rates[:1]) * math.exp(log_rate))
        left = unit.indicators - start - np.outer(rises / rises[-1], end - start)
        lagged += float((left[1:] * left[:-1]).sum())
        squares += float((left**2).sum())
    rows = float(np.mean([unit.ages_h.size for unit in units]))
    seen = lagged / squares
    correlation = max(0.0, seen + (2 + 4 * seen) / rows)  # Fitting a trend hides this much of it.
    return min(NOISE_FACTORS[-1], rows, (1 + correlation) / max(1e-9, 1 - correlation))


def _hindcasts(
    paths: Paths, units: Sequence[Unit], failed: Sequence[Unit], threshold: float | None
) -> list[_Hindcast]:
    random, found = np.random.default_rng(0), []
    for fold in range(FOLDS):
        held = failed[fold::FOLDS]
        others = refined(paths, [unit for unit in units if unit not in held], threshold, 1)[0]
        others = widened(others, len(failed) - len(held))
        for unit in held:
            earlier_h = unit.ages_h[unit.ages_h < unit.end_h]
            ages_h = random.permutation(earlier_h)[: HINDCASTS // len(failed)].tolist()
            found += [_Hindcast(others, unit, unit.sums(paths.curve, at), at) for at in ages_h]
    return found


def _noise_factor(hindcasts: Sequence[_Hindcast]) -> tuple[float, Floats]:
    """The factor on the noise that forecasts best, and the quantiles of life that it gives."""

    def tried(caution: float) -> tuple[Floats, Floats]:
        lives_h = [each.prior.life_h(each.sums / caution, each.age_h)[0] for each in hindcasts]
        by_unit = {each.unit: 0.0 for each in hindcasts}
        for each, life_h in zip(hindcasts, lives_h, strict=True):
            end_h = each.unit.end_h
            pinball_h = float(pinball(end_h - life_h).sum())
            by_unit[each.unit] += pinball_h / (end_h - each.age_h + 0.1 * end_h)
        return np.array(list(by_unit.values())), np.array(lives_h)

    chosen, (least, lives_h) = NOISE_FACTORS[0], tried(NOISE_FACTORS[0])
    for caution in NOISE_FACTORS[1:]:
        losses, found_h = tried(caution)
        if (gains := least - losses).mean() <= 0:
            break
        if gains.mean() > CLEARLY * gains.std() / math.sqrt(gains.size):
            chosen, least, lives_h = caution, losses, found_h
    return chosen, lives_h


def _stretch(hindcasts: Sequence[_Hindcast], lives_h: Floats) -> float:
    """The least `Paths.stretch` with which the hindcasts' intervals hold as often as they claim."""
    ages_h, ends_h = np.array([(each.age_h, each.unit.end_h) for each in hindcasts]).T
    low, median, high = np.log(lives_h.T - ages_h)
    miss = np.log(ends_h - ages_h) - median
    needed = np.maximum(miss / (high - median), miss / (low - median))
    return float(np.clip(np.quantile(needed, np.ptp(PROBABILITIES)), 1.0, MOST_STRETCH))
