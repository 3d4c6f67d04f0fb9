"""Finds the top of a smooth log-likelihood of one to three parameters.

scipy.optimize would do it, at some 30 MB in an agent that has to fit a life once.
"""

from collections.abc import Callable

import numpy as np

from wearline.prognostics.quantiles import Floats

MOST_STEPS = 200
LONGEST_STEP = 1.0  # The parameters are logarithms.
PROBE = 1e-4
CLOSE_ENOUGH = 1e-9


def _slopes(function: Callable[[Floats], float], at: Floats, value: float) -> tuple[Floats, Floats]:
    axes = PROBE * np.eye(at.size)
    up, down = (np.array([function(at + sign * axis) for axis in axes]) for sign in (1, -1))
    bend = np.diag(up + down - 2 * value)
    for i, j in zip(*np.triu_indices(at.size, 1), strict=True):
        across = function(at + axes[i] + axes[j]) + function(at - axes[i] - axes[j]) - 2 * value
        bend[i, j] = bend[j, i] = (across - bend[i, i] - bend[j, j]) / 2
    return (up - down) / (2 * PROBE), -bend / PROBE**2


def maximise(function: Callable[[Floats], float], start: Floats) -> tuple[Floats, Floats]:
    """The best point and the inverse of the curvature there. Raises ValueError if none."""
    at, value = start, function(start)
    for _ in range(MOST_STEPS):
        slope, curvature = _slopes(function, at, value)
        if not np.isfinite(curvature).all():
            break
        sizes, axes = np.linalg.eigh(curvature)
        step = axes @ (axes.T @ slope / np.maximum(np.abs(sizes), CLOSE_ENOUGH))
        step /= max(1.0, np.abs(step).max() / LONGEST_STEP)
        while np.abs(step).max() > CLOSE_ENOUGH and not (better := function(at + step)) > value:
            step /= 4
        if np.abs(step).max() <= CLOSE_ENOUGH:
            if sizes.min() > 0:
                return at, (axes / sizes) @ axes.T
            break
        at, value = at + step, better
    raise ValueError("the likelihood has no peak")
