"""Ridge regression from running moments, which take the same room however much is learnt."""

import base64
import functools
from dataclasses import dataclass

import numpy as np

from wearline.prognostics.quantiles import Floats

RIDGE = 0.03  # Of each term's variance. A cause's lags move together, so they share its effect.
LEAST_SPREAD = 0.05  # Of a term's mean, so that one which hardly moved may still move a little.

Conversions = list[tuple[float, float]]
"""A factor and a shift for each term."""


@dataclass(frozen=True, slots=True)
class Moments:
    """The weighted means and covariances of some terms, with the explained value last."""

    hours: float = 0.0
    means: tuple[float, ...] = ()
    packed: str = ""
    """The covariances' lower triangle, as base64 of float32: a quarter of what JSON would write."""

    def covariances(self) -> Floats:
        """The whole matrix."""
        whole = np.zeros((len(self.means),) * 2)
        rows, columns = _triangle(len(self.means))
        whole[rows, columns] = whole[columns, rows] = self._lower()
        return whole

    def joined(self, other: "Moments", most_h: float = np.inf) -> "Moments":
        """Both together. These count for at most `most_h`, which is how the past is forgotten."""
        if not (self.hours and other.hours):
            return self if self.hours else other
        hours = min(self.hours, most_h) + other.hours
        share, step = other.hours / hours, np.subtract(other.means, self.means)
        rows, columns = _triangle(len(step))
        lower = (1 - share) * (self._lower() + share * step[rows] * step[columns])
        packed = _packed(lower + share * other._lower())
        return Moments(hours, tuple((self.means + share * step).tolist()), packed)

    def converted(self, terms: Conversions) -> "Moments":
        """The moments that the converted terms would have had."""
        if not self.means:
            return self
        (factors, shifts), (rows, columns) = np.transpose(terms), _triangle(len(terms))
        packed = _packed(self._lower() * factors[rows] * factors[columns])
        return Moments(self.hours, tuple((self.means * factors + shifts).tolist()), packed)

    def _lower(self) -> Floats | float:
        if not self.packed:
            return 0.0
        return np.frombuffer(base64.b64decode(self.packed), "<f4").astype(float)


def _packed(lower: Floats) -> str:
    return base64.b64encode(lower.astype("<f4").tobytes()).decode()


@functools.cache
def _triangle(size: int) -> tuple[np.ndarray, np.ndarray]:
    return np.tril_indices(size)


class Fit:
    """The regression of the last of some moments' values on the others."""

    def __init__(self, moments: Moments) -> None:
        whole = moments.covariances()
        self._means, self._mean = np.array(moments.means[:-1]), moments.means[-1]
        among, with_value = whole[:-1, :-1], whole[:-1, -1]
        spreads = np.hypot(np.sqrt(np.diag(among)), LEAST_SPREAD * self._means)
        spreads[spreads == 0] = 1.0
        scales = np.outer(spreads, spreads)
        self._inverse = np.linalg.inv(among / scales + RIDGE * np.eye(len(spreads))) / scales
        self._slopes = self._inverse @ with_value
        left = whole[-1, -1] - 2 * self._slopes @ with_value + self._slopes @ among @ self._slopes
        self.scatter = float(np.sqrt(max(0.0, left)))
        """The root mean square of what it leaves unexplained."""

    def at(self, terms: tuple[float, ...]) -> tuple[float, float]:
        """The expected value, and how strange the terms are: about 1 or less where it has learnt.

        That is their squared Mahalanobis distance, for each term.
        """
        offsets = np.array(terms) - self._means
        strangeness = offsets @ self._inverse @ offsets / max(1, len(terms))
        return float(self._mean + self._slopes @ offsets), float(strangeness)


@functools.lru_cache(maxsize=1024)
def fit_of(moments: Moments) -> Fit:
    """The fit, which is worked out once for as long as the moments stay the same."""
    return Fit(moments)
