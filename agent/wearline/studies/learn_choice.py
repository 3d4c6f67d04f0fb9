"""Chooses the path shape and failure modes by evidence, and the noise factor by hindcasts."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearline.prognostics.learned.paths import Curve, Mode, Paths
from wearline.prognostics.quantiles import Floats, pinball
from wearline.studies.learn_paths import Unit, refined, widened
from wearline.studies.learn_sensors import clusters

CURVES = ((1, 1.0), (1, 1.5), (1, 2.0), (-1, 1.0))  # The rate's sign, and the power of age.
ANY_RATE = np.geomspace(0.05, 40.0, 60)  # From all but straight, to flat until the last 5 %.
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


def learn_paths(units: Sequence[Unit], threshold: float | None) -> Paths:
    """Learn the prior over paths that best explains the units.

    `threshold` is the only indicator's value at failure, where that is stated.
    """
    scale_h = float(np.median([unit.end_h for unit in units]))
    # With a stated threshold every unit tells of its life, whether or not it got there.
    ended = [unit for unit in units if unit.failed or threshold is not None]
    cost = math.log(len(units)) / 2  # Of a parameter, by the Bayesian information criterion.
    size = units[0].indicators.shape[1]

    def fitted(curve: Curve, groups: Sequence[Sequence[Unit]]) -> tuple[Paths, float]:
        start = Paths(curve, tuple(_first_guess(curve, g, len(ended)) for g in groups), 1.0)
        paths, evidence = refined(start, units, threshold, DRAWS)
        per_mode = 3 + 7 * size + size * (size - 1) / 2 + bool(curve.rates[0]) * (3 + 2 * size)
        return paths, evidence - cost * (per_mode * len(groups) + (curve.power != 1))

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
    return replace(
        widened(best, len(ended)), noise=best.noise * _noise_factor(best, units, threshold)
    )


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


def _noise_factor(paths: Paths, units: Sequence[Unit], threshold: float | None) -> float:
    """The factor on the noise that best forecasts failed units, each left out of the prior."""
    failed = [unit for unit in units if unit.failed][:HINDCASTS]
    if len(failed) < LEAST_FAILURES:
        return _correlated_rows(paths.curve, units)
    random, cases = np.random.default_rng(0), []
    for fold in range(FOLDS):
        held = failed[fold::FOLDS]
        others = refined(paths, [unit for unit in units if unit not in held], threshold, 1)[0]
        others = widened(others, len(failed) - len(held))
        for unit in held:
            earlier_h = unit.ages_h[unit.ages_h < unit.end_h]
            ages_h = random.permutation(earlier_h)[: HINDCASTS // len(failed)].tolist()
            cases += [(others, unit, unit.sums(paths.curve, age_h), age_h) for age_h in ages_h]

    def losses(caution: float) -> Floats:
        by_unit = dict.fromkeys(failed, 0.0)
        for prior, unit, sums, age_h in cases:
            miss_h = unit.end_h - prior.life_h(sums / caution, age_h)[0]
            pinball_h = float(pinball(miss_h).sum())
            by_unit[unit] += pinball_h / (unit.end_h - age_h + 0.1 * unit.end_h)
        return np.array(list(by_unit.values()))

    chosen, least = NOISE_FACTORS[0], losses(NOISE_FACTORS[0])
    for caution in NOISE_FACTORS[1:]:
        gains = least - (found := losses(caution))
        if gains.mean() <= 0:
            break
        if gains.mean() > CLEARLY * gains.std() / math.sqrt(gains.size):
            chosen, least = caution, found
    return chosen
