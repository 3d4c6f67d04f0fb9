"""Measures the noise that does not average out from row to row.

A coarse sensor sits on one step for a long time, and a precise one shows every way in which a path
is not the model's. From one row to the next both look all but free of noise. What misleads a
forecast is their error summed over many rows, so that is what is measured here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearline.prognostics.learned.paths import Curve
from wearline.prognostics.quantiles import Floats

CURVES = ((1, 1.0), (1, 1.5), (1, 2.0), (-1, 1.0))  # The rate's sign, and the power of age.
ANY_RATE = np.geomspace(0.05, 40.0, 60)  # From all but straight, to flat until the last 5 %.
STRETCHES = 10  # Of a run. With fewer, the fitted path would take up most of their error.
FITTED = 2  # A start and an end, for each column of each run.


@dataclass(frozen=True, eq=False)
class Noise:
    """The covariance of readings about each unit's own best path."""

    by_row: Floats
    lasting: Floats
    """That of independent rows whose sum over a stretch of the run would be as far out."""
    stretches: int
    """How many independent stretches `lasting` comes from."""


def measure_noise(ages_h: Sequence[Floats], readings: Sequence[Floats]) -> Noise:
    """The noise of runs with three rows or more, each given by row and column."""
    left = list(map(_off_path, ages_h, readings))
    parts = [part for run in left for part in np.array_split(run, min(STRETCHES, len(run)))]
    rows, sums = np.vstack(left), np.array([part.sum(0) / len(part) ** 0.5 for part in parts])
    fitted = FITTED * len(left)
    return Noise(
        rows.T @ rows / (len(rows) - fitted),
        sums.T @ sums / (len(sums) - fitted),
        len(sums) - fitted,
    )


def by_chance(size: int, samples: int) -> float:
    """The greatest variance that a mixture of columns of unit noise seems to have."""
    return (1 + math.sqrt(size / samples)) ** 2


def _off_path(ages_h: Floats, readings: Floats) -> Floats:
    """What is left of a run's readings by the one curve that fits all its columns best."""
    centred: Floats = readings - readings.mean(0)
    best, explained = np.zeros(len(ages_h)), 0.0
    for sign, power in CURVES:
        curve = Curve(float(ages_h.max()), power, sign * ANY_RATE)
        rises = curve.rise(ages_h, curve.rates[:, None])
        rises -= rises.mean(1, keepdims=True)
        rises /= np.linalg.norm(rises, axis=1, keepdims=True) + 1e-30
        fits = ((rises @ centred) ** 2).sum(1)
        if fits.max() > explained:
            best, explained = rises[fits.argmax()], fits.max()
    return centred - np.outer(best, best @ centred)
