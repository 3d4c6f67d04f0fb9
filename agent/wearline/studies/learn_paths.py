"""Learns the prior over the units' paths, by expectation-maximisation.

Each unit is a set of cells, each a life and a rate that it may have. A failed unit has one life.
For any other the cells are drawn from its posterior, and drawn again as the prior moves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wearline.prognostics.learned.paths import CELLS, Curve, Explanation, Mode, Paths
from wearline.prognostics.quantiles import Floats

DRAWN = (np.arange(32) + 0.5) / 32
PAIRS = ((0, 0), (0, 1), (1, 1))  # Of start and end, in the order of `Mode.scatter`.
STEPS = 6  # Of the maximisation, between two draws.
SHRINKAGE = 3.0  # In units: slopes and correlations are pulled to zero as if by this many more.
LEAST_LIFE_SD = 0.05  # In ln life: a few lives that happen to agree do not make the next certain.
LEAST_VARIANCE = 1e-3  # Of a start, an end or the noise, where the noise is about 1.


@dataclass(frozen=True, eq=False)
class Unit:
    """One unit's usable rows."""

    ages_h: Floats
    indicators: Floats
    weights: Floats
    end_h: float
    failed: bool

    def sums(self, curve: Curve, until_h: float = math.inf) -> Floats:
        """`Curve.sums` of its rows up to an age."""
        rows = self.ages_h <= until_h
        return curve.sums(self.ages_h[rows], self.indicators[rows], self.weights[rows])


@dataclass(frozen=True, eq=False)
class _Cells:
    unit: NDArray[np.intp]
    lives_h: Floats
    rate: NDArray[np.intp]
    log_weights: Floats
    sums: Floats


def refined(
    paths: Paths, units: Sequence[Unit], threshold: float | None, draws: int
) -> tuple[Paths, float]:
    """Improve the prior, and give it with its log evidence.

    `threshold` is the indicator at failure, if stated.
    """
    sums = [unit.sums(paths.curve) for unit in units]
    squares = sum(float(unit.weights @ (unit.indicators**2).sum(1)) for unit in units)
    readings = sum(float(unit.weights.sum()) * unit.indicators.shape[1] for unit in units)
    evidence = -math.inf
    for _ in range(draws):
        cells = _cells(paths, units, sums)
        firsts = np.flatnonzero(np.diff(cells.unit, prepend=-1))
        for _ in range(STEPS):
            explained = paths.explain(cells.sums, cells.lives_h, cells.rate)
            logs = np.array([each.log_chance for each in explained]) + cells.log_weights
            peaks = np.maximum.reduceat(logs.max(0), firsts)
            chances = np.exp(logs - peaks[cells.unit])
            totals = np.add.reduceat(chances.sum(0), firsts)
            chances = chances / totals[cells.unit] + 1e-12
            evidence = float((peaks + np.log(totals)).sum())
            evidence -= (squares / paths.noise + readings * math.log(paths.noise)) / 2
            each_mode = list(zip(paths.modes, explained, chances, strict=True))
            misfit = squares + sum(_misfit(paths.curve, cells, *each) for each in each_mode)
            modes = [_mode(paths.curve, cells, *each, threshold) for each in each_mode]
            paths = Paths(paths.curve, tuple(modes), max(LEAST_VARIANCE, misfit / readings))
    return paths, evidence


def widened(paths: Paths, failures: int) -> Paths:
    """Widen the prior to allow for its being an estimate, as a prediction interval does."""
    modes = []
    for mode in paths.modes:
        count = mode.share * failures
        factor = (count + 2) / max(1.0, count - 2)
        covariance, scatter = mode.covariance * factor, mode.scatter * factor
        wear = mode.wear * math.sqrt(factor)
        modes.append(replace(mode, covariance=covariance, scatter=scatter, wear=wear))
    return replace(paths, modes=tuple(modes))


def _cells(paths: Paths, units: Sequence[Unit], sums: Sequence[Floats]) -> _Cells:
    parts = []
    for index, (unit, own) in enumerate(zip(units, sums, strict=True)):
        if unit.failed:
            rate = np.arange(len(own))
            lives_h, log_weights = np.full(rate.size, unit.end_h), np.zeros(rate.size)
        else:
            edges_h, chances = paths.posterior(own, unit.end_h)
            rate, cell = np.divmod(np.searchsorted(chances.cumsum(), DRAWN), CELLS)
            lives_h = (edges_h[cell] + edges_h[cell + 1]) / 2
            widths = np.diff(edges_h)[cell] / lives_h
            log_weights = np.log(widths / (chances[rate, cell] * DRAWN.size))
        parts.append((np.full(rate.size, index), lives_h, rate, log_weights, own[rate]))
    return _Cells(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def _misfit(curve: Curve, cells: _Cells, mode: Mode, seen: Explanation, chances: Floats) -> float:
    """The expected sum of squared residuals, less the sum of squared readings."""
    sums, size = cells.sums.T, len(mode.axes)
    whole = curve.rise(cells.lives_h, curve.rates[cells.rate])
    (start, end), (a, b, c) = seen.ends, seen.scatter
    rise, (by_start, by_end) = end - start, seen.wear
    a, b, c = a + by_start**2, b + by_start * by_end, c + by_end**2
    expected = (
        sums[0] * (start**2 + a)
        + 2 * sums[1] / whole * (start * rise + b - a)
        + sums[2] / whole**2 * (rise**2 + a - 2 * b + c)
        - 2 * start * (mode.axes.T @ sums[3 : 3 + size])
        - 2 * rise * (mode.axes.T @ sums[3 + size :]) / whole
    )
    return float(expected.sum(0) @ chances)


def _mode(
    curve: Curve,
    cells: _Cells,
    old: Mode,
    seen: Explanation,
    chances: Floats,
    threshold: float | None,
) -> Mode:
    count = float(chances.sum())
    weights, kept = chances / count, count / (count + SHRINKAGE)
    logs = np.array([np.log(cells.lives_h / curve.scale_h), curve.log_rates[cells.rate]])
    mean = logs @ weights
    off = logs - mean[:, None]
    covariance = (off * weights) @ off.T
    covariance += np.diag([LEAST_LIFE_SD**2 / (1 + count), (curve.log_step / 2) ** 2])
    covariance[0, 0] = max(covariance[0, 0], LEAST_LIFE_SD**2)
    ends = np.array(seen.ends)
    centre = ends @ weights
    ridge = np.diag(covariance.diagonal()) * (1 - kept)
    slopes = (ends * weights) @ off.T @ np.linalg.inv(covariance + ridge)
    left = ends - centre[..., None] - slopes @ off
    a, b, c = (
        (left[one] * weights) @ left[other].T
        + (seen.wear[one] * weights) @ seen.wear[other].T
        + np.diag(doubt @ weights)
        for (one, other), doubt in zip(PAIRS, seen.scatter, strict=True)
    )
    wear = _wear(a, b)
    a, b, c = (
        each - np.outer(wear[one], wear[other])
        for (one, other), each in zip(PAIRS, (a, b, c), strict=True)
    )
    # The axes are those along which the ends vary independently. The tightest is the threshold.
    turn = np.linalg.eigh(c)[1] if len(c) > 1 else np.eye(1)
    scatter = np.array([(turn.T @ each @ turn).diagonal() for each in (a, b, c)]).T
    terms = turn.T @ np.concatenate([centre[..., None], slopes], axis=-1)
    if threshold is not None:
        terms[1, 0], scatter[0, 1:] = (threshold, 0.0, 0.0), 0.0
    scatter[:, ::2] += LEAST_VARIANCE
    share = count / (int(cells.unit[-1]) + 1)
    return Mode(share, mean, covariance, old.axes @ turn, terms, scatter, wear @ turn)


def _wear(starts: Floats, with_ends: Floats) -> Floats:
    """`Mode.wear`, from the starts' covariance and their covariance with the ends.

    It is the way in which the starts differ most, by as much as that exceeds the next.
    """
    sizes, axes = np.linalg.eigh(starts)
    if sizes.size == 1:
        return np.zeros((2, 1))
    wear: Floats = axes[:, -1] @ np.array([starts, with_ends])
    return wear * math.sqrt(sizes[-1] - sizes[-2]) / float(sizes[-1])
