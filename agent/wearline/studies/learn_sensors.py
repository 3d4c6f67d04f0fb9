"""Learns the operating regimes of a set of runs, and how to fuse their columns."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearline.prognostics.learned.sensors import RegimeScaling, SensorFusion
from wearline.prognostics.quantiles import Floats
from wearline.studies.learn_noise import by_chance, measure_noise

MOST_REGIMES = 12
ROWS_SAMPLED = 4000  # Enough to choose the number of regimes by.
LEAST_ROWS = 30  # Of a regime: from fewer, its spread is a guess.
WORTHWHILE = 0.03  # A richer description has to remove this share of the columns' variance.
STILL = 1e-7  # Of a column's whole spread: what is left below this is rounding.
LEAST_REACH = 0.5  # In standard deviations of the settings.
MOST_INDICATORS = 4  # Each adds to every forecast's cost.
LEAST_SIGNAL = 0.15  # An indicator's variance within a life, beyond its noise and over it.
LEAP, LEAP_QUANTILE = 2.0, 0.999  # A spike is twice a change that one row in 1000 exceeds.
RIDGE = 1e-4  # Keeps columns that repeat each other from making a covariance singular.


def clusters(points: Floats, count: int) -> tuple[Floats, NDArray[np.intp]]:
    """The centres and each point's cluster, by the best of a few seeded runs of k-means."""
    random, best = np.random.default_rng(0), []
    for _ in range(3):
        centres = points[random.integers(len(points))][None]
        while len(centres) < count and (far := _squares(points, centres).min(1)).any():
            centres = np.vstack([centres, points[random.choice(len(points), p=far / far.sum())]])
        for _ in range(8):
            labels = _squares(points, centres).argmin(1)
            centres = np.array([points[labels == each].mean(0) for each in np.unique(labels)])
        squares = _squares(points, centres)
        best.append((squares.min(1).sum(), centres, squares.argmin(1)))
    return min(best, key=lambda each: each[0])[1:]


def _squares(points: Floats, centres: Floats) -> Floats:
    squares: Floats = np.zeros((len(points), len(centres)))
    for own, theirs in zip(points.T, centres.T, strict=True):
        squares += (own[:, None] - theirs) ** 2
    return squares


def learn_regimes(settings: Floats, values: Floats) -> RegimeScaling:
    """The fewest regimes that explain the columns; with slopes only if the settings need them."""
    known = np.isfinite(settings).all(1)
    settings, values = settings[known], values[known]
    spans = np.where(np.ptp(settings, axis=0) > 0, settings.std(0), np.abs(settings[0]) + 1)
    points, tried = settings / spans, []
    some = np.random.default_rng(0).permutation(len(points))[:ROWS_SAMPLED]
    floor = (STILL * np.nanstd(values, axis=0)) ** 2
    for count in range(1, MOST_REGIMES + 1 if points.shape[1] else 2):
        centres, labels = clusters(points[some], count)
        if count > 1 and np.bincount(labels).min() * len(points) < LEAST_ROWS * some.size:
            continue
        for sloped in (False, True):
            levels, left = _levels(points[some], values[some], centres, sloped)
            cost = np.count_nonzero(levels.any(2)) * math.log(some.size) / some.size
            score = np.log(np.mean(np.nan_to_num(left) ** 2, axis=0) + floor).mean() + cost
            tried.append((sloped, count, score, centres))
    enough = min(each[2] for each in tried) + WORTHWHILE
    sloped, _, _, centres = min((e for e in tried if e[2] <= enough), key=lambda e: e[:2])
    levels, left = _levels(points, values, centres, sloped)
    squares = _squares(points, centres)
    member = np.eye(len(centres))[squares.argmin(1)].T
    variances = member @ np.nan_to_num(left) ** 2 / np.maximum(1, member @ np.isfinite(left))
    gains = np.where(variances > floor, 1 / np.sqrt(np.maximum(variances, floor)), 0.0)
    reach = max(LEAST_REACH, 2 * math.sqrt(squares.min(1).max()))
    return RegimeScaling(spans, centres, reach, levels, gains)


def _levels(points: Floats, values: Floats, centres: Floats, sloped: bool) -> tuple[Floats, Floats]:
    """`RegimeScaling.levels`, and what they leave of the values."""
    labels = _squares(points, centres).argmin(1)
    levels = np.zeros((len(centres), 1 + points.shape[1], values.shape[1]))
    left, terms = values.copy(), levels.shape[1] if sloped else 1
    for regime, centre in enumerate(centres):
        rows = labels == regime
        design = np.column_stack([np.ones(rows.sum()), points[rows] - centre])[:, :terms]
        for column, own in enumerate(values[rows].T):
            there = np.isfinite(own)
            levels[regime, :terms, column] = np.linalg.lstsq(design[there], own[there], 1e-8)[0]
        left[rows] -= design @ levels[regime, :terms]
    return levels, left


def learn_fusion(ages_h: Sequence[Floats], units: Sequence[Floats]) -> SensorFusion:
    """The mixtures of standardised columns that change most within a life, for their noise."""
    rows = np.vstack(units)
    size, low, high = rows.shape[1], np.nanmin(rows, axis=0), np.nanmax(rows, axis=0)
    bounds = np.array([2 * low - high, 2 * high - low])
    covariance = _covariance(rows)
    filling = SensorFusion(np.eye(size), covariance, bounds, high - low)
    usable = [
        (ages[weights > 0], filled[weights > 0])
        for ages, (filled, weights) in zip(ages_h, map(filling.fused, units), strict=True)
        if np.count_nonzero(weights) > 2
    ]
    ages_h, units = [ages for ages, _ in usable], [unit for _, unit in usable]
    if not units:
        raise ValueError("no unit has three rows with at least half of their columns filled")
    changes = np.abs(np.vstack([np.diff(unit, axis=0) for unit in units]))
    jumps = LEAP * np.quantile(changes, LEAP_QUANTILE, axis=0, method="higher")
    # A second difference has six times the noise's variance, and next to none of the trend.
    bends = np.vstack([np.diff(unit, 2, axis=0) for unit in units]) / math.sqrt(6)
    noise, trust = _covariance(bends), len(bends) / (len(bends) + size)
    whiten = np.linalg.inv(
        np.linalg.cholesky(trust * noise + (1 - trust) * np.diag(noise.diagonal()))
    ).T
    # A mixture whose errors last is scaled down, until they are no greater than the others'.
    errors = measure_noise(ages_h, [unit @ whiten for unit in units])
    sizes, axes = np.linalg.eigh(errors.lasting)
    excess = np.maximum(1.0, sizes / by_chance(size, errors.stretches))
    whiten = whiten @ (axes / np.sqrt(excess)) @ axes.T
    within = np.vstack([unit - unit.mean(0) for unit in units]) @ whiten
    sizes, axes = np.linalg.eigh(within.T @ within / len(within))
    least = by_chance(size, len(within)) + LEAST_SIGNAL
    count = int(np.clip((sizes > least).sum(), 1, MOST_INDICATORS))
    return SensorFusion(whiten @ axes[:, ::-1][:, :count], covariance, bounds, jumps)


def _covariance(rows: Floats) -> Floats:
    """The covariance about zero, from the pairs that are there, made positive definite."""
    there, filled = np.isfinite(rows).astype(float), np.nan_to_num(rows)
    sizes, axes = np.linalg.eigh(filled.T @ filled / np.maximum(1, there.T @ there))
    covariance: Floats = (axes * np.maximum(sizes, RIDGE)) @ axes.T
    return covariance
