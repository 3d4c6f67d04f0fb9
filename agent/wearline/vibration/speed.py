"""How a shaft's speed went during one capture."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearline.vibration.waveform import Singles

Doubles = NDArray[np.float64]

KNOTS = 257  # Of a course that is made from speeds: ample for any gust.


@dataclass(frozen=True, eq=False)
class SpeedCourse:
    """The turns that a shaft had made at each of some times, from a capture's start to its end.

    Args:
        times_s: Rising times, from 0 at the first sample to the capture's length.
        turns: The turns made by each of those times, rising from 0. Between them the speed is even.
        exact: True if it is from a tachometer. Otherwise it is a guide, which the analysis refines
            from the vibration itself.
    """

    times_s: Doubles
    turns: Doubles
    exact: bool = False

    @classmethod
    def from_speeds(
        cls, times_s: ArrayLike, speeds_rpm: ArrayLike, duration_s: float
    ) -> "SpeedCourse":
        """Make a guide from readings of the speed, such as a PLC's.

        Args:
            times_s: When each was read, rising, in seconds from the capture's start. They may lie
                outside the capture.
            speeds_rpm: The readings, none of them zero.
            duration_s: The capture's length.
        """
        knots_s = np.linspace(0, duration_s, KNOTS)
        middles_s = (knots_s[1:] + knots_s[:-1]) / 2
        hertz = np.interp(middles_s, np.asarray(times_s), np.abs(np.asarray(speeds_rpm))) / 60
        return cls(knots_s, np.append(0.0, np.cumsum(hertz * np.diff(knots_s))))

    @property
    def mean_rpm(self) -> float:
        """The mean speed."""
        return float(60 * self.turns[-1] / self.times_s[-1])

    @property
    def speeds_rpm(self) -> Doubles:
        """The speed from each time to the next."""
        return 60 * np.diff(self.turns) / np.diff(self.times_s)

    @property
    def swing(self) -> float:
        """The range of the speed over its mean."""
        return float(np.ptp(self.speeds_rpm) / self.mean_rpm)

    def geared(self, ratio: float) -> "SpeedCourse":
        """The course of another shaft.

        Args:
            ratio: That shaft's speed over this one's.
        """
        return SpeedCourse(self.times_s, ratio * self.turns, self.exact)

    def places(self, count: int) -> Doubles:
        """Where to read a signal so that its samples are at even steps of angle.

        Args:
            count: How many samples span the capture, before and after.
        """
        even = np.arange(count) * (self.turns[-1] / count)
        places: Doubles = np.interp(even, self.turns, self.times_s * (count / self.times_s[-1]))
        return places


def read_between(values: Singles, places: Doubles) -> Singles:
    """`values` read at `places` along their last axis, by straight lines between the samples."""
    before = places.astype(np.intp)
    earlier = values.take(before, axis=-1, mode="clip")
    found: Singles = values.take(before + 1, axis=-1, mode="clip")
    found -= earlier
    found *= (places - before).astype(np.float32)
    found += earlier
    return found
