"""The paths by which units go from new to failure, and the life that a path implies.

Each indicator goes from a start to an end, as start + (end - start) * rise(t) / rise(life), where
rise(t) = expm1(rate * (t / scale) ** power) / rate. Within a failure mode ln life, ln |rate|, start
and end are jointly normal. Given life and rate, the indicators are tied to each other only by the
unit's initial wear. Start, end and wear integrate out exactly, which leaves a grid over life and
rate; the readings enter only through sums, a few for each rate.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearline.prognostics.quantiles import PROBABILITIES, Floats

GREATEST_EXPONENT = 100.0  # Far beyond any failure, and its square still fits in a float.
CELLS = 40
AHEAD = np.append(0.0, np.geomspace(1e-3, 1.0, CELLS))  # As shares of the farthest life tried.
EVEN = np.linspace(0, 1, CELLS + 1)
FARTHEST_SD = 4.5
NEGLIGIBLE = 1e-4  # Of the likeliest cell's chance.
RESOLVED_CELLS = 14  # With the chance spread over fewer cells, the grid is drawn again, finer.
ZOOMS = 3


@dataclass(frozen=True, eq=False)
class Curve:
    """The family of paths. A single rate of zero makes them straight."""

    scale_h: float
    power: float
    rates: Floats
    """The rates tried, all of one sign and evenly spaced in their logarithm."""

    @property
    def shape(self) -> str:
        """The paths' shape in a word: linear, convex or concave."""
        return "linear" if not self.rates[0] else "convex" if self.rates[0] > 0 else "concave"

    @cached_property
    def log_rates(self) -> Floats:
        """The logarithm of each rate's size; zero for a straight path."""
        return np.log(np.abs(self.rates)) if self.rates[0] else np.zeros(1)

    @property
    def log_step(self) -> float:
        """The step in the logarithm from one rate to the next."""
        return abs(float(self.log_rates[1] - self.log_rates[0])) if self.rates[0] else 1.0

    def rise(self, ages_h: ArrayLike, rates: Floats) -> Floats:
        """How far a path has come, in no particular unit."""
        worn: Floats = (np.maximum(ages_h, 0.0) / self.scale_h) ** self.power
        if not self.rates[0]:
            return worn + rates
        return np.expm1(np.minimum(rates * worn, GREATEST_EXPONENT)) / rates

    def sums(self, ages_h: Floats, indicators: Floats, weights: Floats) -> Floats:
        """Reduce readings to sums that hold all they say. The sums of two sets of readings add.

        By rate, the weighted sums of 1, rise, rise², each indicator, and each indicator times rise.
        """
        rises, ones = self.rise(ages_h, self.rates[:, None]), np.ones((self.rates.size, 1))
        weighted = rises * weights
        return np.hstack(
            [
                ones * weights.sum(),
                weighted.sum(1, keepdims=True),
                (weighted * rises).sum(1, keepdims=True),
                ones * (weights @ indicators),
                weighted @ indicators,
            ]
        )


@dataclass(frozen=True, eq=False)
class Mode:
    """A failure mode: its share of the units, and the distribution of their paths."""

    share: float
    mean: Floats
    """The mean of ln(life / scale) and of ln |rate|."""
    covariance: Floats
    axes: Floats
    """A rotation of the indicators, after which their paths are taken as independent."""
    ends: Floats
    """The mean start and end, by (start, end), axis and term.

    The terms are a constant, and slopes on the two departures from `mean`.
    """
    scatter: Floats
    """By axis: the variance of the start, its covariance with the end, and the end's variance."""
    wear: Floats
    """How far a standard deviation of initial wear moves the start and the end, by axis.

    It shows on every axis at once. As part of `scatter` it would count once for each.
    """


@dataclass(frozen=True, eq=False)
class Explanation:
    """How one mode accounts for the readings, in each cell of life and rate."""

    log_chance: Floats
    """A density in ln life. It leaves out a term that depends only on the readings and noise."""
    ends: tuple[Floats, Floats]
    """The posterior mean of the start and of the end, by axis and cell."""
    scatter: tuple[Floats, Floats, Floats]
    """Their posterior covariance if the wear were known, ordered as `Mode.scatter`."""
    wear: tuple[Floats, Floats]
    """How far a standard deviation of the doubt that is left about the wear moves them."""


@dataclass(frozen=True, eq=False)
class Paths:
    """The prior over a unit's path."""

    curve: Curve
    modes: tuple[Mode, ...]
    noise: float
    """The variance of a reading about its path."""
    stretch: float = 1.0
    """Widens the interval of ln(life left) about its median, for paths unlike the curve."""

    def explain(self, sums: Floats, lives_h: Floats, rate: NDArray[np.intp]) -> list[Explanation]:
        """Work out how well each mode accounts for the readings.

        The three arguments have a row for each cell; `rate` is an index.
        """
        curve, size = self.curve, (sums.shape[1] - 3) // 2
        sums = np.ascontiguousarray(sums.T) / self.noise
        whole = curve.rise(lives_h, curve.rates[rate])
        end_end = sums[2] / whole**2
        both = sums[1] / whole - end_end
        start_start = sums[0] - 2 * both - end_end
        on_end = sums[3 + size :] / whole
        on_start = sums[3 : 3 + size] - on_end
        logs = np.array([np.log(lives_h / curve.scale_h), curve.log_rates[rate]])
        found = []
        for mode in self.modes:
            off = logs - mode.mean[:, None]
            start, end = mode.ends[..., :1] + mode.ends[..., 1:] @ off
            at_start, at_end = mode.axes.T @ on_start, mode.axes.T @ on_end
            pull_start = at_start - start_start * start - both * end
            pull_end = at_end - both * start - end_end * end
            a, b, c = mode.scatter.T[..., None]
            prior = a * c - b * b
            a, b, c = c / prior + start_start, both - b / prior, a / prior + end_end
            precision = np.maximum(a * c - b * b, 1 / prior)
            a, b, c = c / precision, -b / precision, a / precision
            move_start, move_end = a * pull_start + b * pull_end, b * pull_start + c * pull_end
            fit = (
                start * at_start
                + end * at_end
                + (start + move_start) * pull_start
                + (end + move_end) * pull_end
                - np.log(precision * prior)
            )
            # The log chance is quadratic in the wear, with this slope and sharpness.
            by_start, by_end = mode.wear[..., None]
            drag_start = start_start * by_start + both * by_end
            drag_end = both * by_start + end_end * by_end
            by_start = by_start - a * drag_start - b * drag_end
            by_end = by_end - b * drag_start - c * drag_end
            slope = (by_start * pull_start + by_end * pull_end).sum(0)
            sharpness = 1 + np.maximum(0.0, (by_start * drag_start + by_end * drag_end).sum(0))
            wear, doubt = slope / sharpness, sharpness**-0.5
            found.append(
                Explanation(
                    (fit.sum(0) + wear * slope) / 2 + np.log(doubt) + self._log_prior(mode, off),
                    (start + move_start + by_start * wear, end + move_end + by_end * wear),
                    (a, b, c),
                    (by_start * doubt, by_end * doubt),
                )
            )
        return found

    def _log_prior(self, mode: Mode, off: Floats) -> Floats:
        (life, both), (_, rate) = mode.covariance.tolist()
        density: Floats = off[0] ** 2 / life + math.log(2 * math.pi * life)
        if self.curve.rates[0]:
            rate -= both * both / life
            density += (off[1] - both / life * off[0]) ** 2 / rate
            density += math.log(2 * math.pi * rate / self.curve.log_step**2)
        return math.log(mode.share) - density / 2

    def posterior(self, sums: Floats, age_h: float) -> tuple[Floats, Floats]:
        """The posterior of life and rate, given no failure by `age_h`.

        It comes as the edges of the cells of life, and the chances by rate and cell.
        """
        longest_h = self.curve.scale_h * max(
            math.exp(mode.mean[0] + FARTHEST_SD * math.sqrt(mode.covariance[0, 0]))
            for mode in self.modes
        )
        edges_h = age_h + AHEAD * max(longest_h - age_h, age_h)
        rates = np.arange(self.curve.rates.size)
        for zoom in range(ZOOMS + 1):
            lives_h, rate = (edges_h[1:] + edges_h[:-1]) / 2, np.repeat(rates, CELLS)
            explained = self.explain(sums[rate], np.tile(lives_h, rates.size), rate)
            logs = np.array([each.log_chance for each in explained])
            chances = np.zeros((len(sums), CELLS))
            chances[rates] = np.exp(logs - logs.max()).sum(0).reshape(-1, CELLS)
            chances *= np.diff(edges_h) / lives_h
            chances /= chances.sum()
            by_life = chances.sum(0)
            if zoom == ZOOMS or by_life @ by_life * RESOLVED_CELLS < 1:
                break
            first, last = _likely(by_life, 1)
            edges_h = edges_h[first] + EVEN * (edges_h[last] - edges_h[first])
            rates = np.arange(*_likely(chances.sum(1), 3))
        return edges_h, chances

    def life_h(self, sums: Floats, age_h: float) -> tuple[Floats, float]:
        """The quantiles of the age at failure, and the likely rate."""
        edges_h, chances = self.posterior(sums, age_h)
        failed = np.append(0.0, chances.sum(0).cumsum())
        left_h = np.interp(PROBABILITIES, failed, edges_h - age_h)
        left_h = left_h[1] * (left_h / left_h[1]) ** self.stretch
        return age_h + left_h, float(chances.sum(1) @ self.curve.rates)


def _likely(chances: Floats, margin: int) -> tuple[int, int]:
    kept = np.flatnonzero(chances > NEGLIGIBLE * chances.max())
    return max(0, int(kept[0]) - margin), min(chances.size, int(kept[-1]) + 1 + margin)
