"""Absolute severity: a machine that is bad from the first day has no healthy level to learn."""

import math
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from wearline.health.condition.indicator import MAJORITY, WINDOW
from wearline.health.condition.scale import LEAST_CRITICAL
from wearline.health.levels import ALARM_HI, WARNING_HI
from wearline.vibration import Vibration
from wearline.vibration.zones import Boundaries, Zone, Zones

QUIET_SHARE = 0.6  # Of the B/C boundary. Below this a zone adds nothing to the index.


@dataclass(slots=True)
class Severity:
    """The latest few levels of one sensor."""

    velocity_mm_s: list[float] = field(default_factory=list)
    accel_m_s2: list[float] = field(default_factory=list)
    problem: str | None = None
    """Why the last capture gave no zone."""

    def observe(self, zones: Zones, seen: Vibration) -> None:
        """Take a capture's levels, or a transmitter's velocity."""
        why = zones.why_no_zone(seen)
        self.problem = why and f"no zone is given, since {why}"
        if why:
            # Earlier levels age out, so that one short capture does not end an alarm.
            self.velocity_mm_s, self.accel_m_s2 = self.velocity_mm_s[1:], self.accel_m_s2[1:]
            return
        if (level_mm_s := zones.velocity_level_mm_s(seen)) is not None:
            self.velocity_mm_s = [*self.velocity_mm_s[1 - WINDOW :], level_mm_s]
        if zones.accel_m_s2 and seen.bands_g:
            self.accel_m_s2 = [*self.accel_m_s2[1 - WINDOW :], zones.accel_level_m_s2(seen)]

    def grade(self, zones: Zones) -> tuple[float, Zone] | None:
        """The index, which is 0.75 on entering zone C and 1 on entering zone D, and the zone."""
        pairs = ((zones.velocity_mm_s, self.velocity_mm_s), (zones.accel_m_s2, self.accel_m_s2))
        grades = [
            _grade(limits, median(levels))
            for limits, levels in pairs
            if limits and len(levels) >= MAJORITY
        ]
        return max(grades, default=None)


def highest_baseline_mm_s(zones: Zones, seen: Vibration) -> float:
    """The most that may be learnt as the normal `velocity_rms_mm_s`, so that zone C is not normal.

    What lies below the standard's band, such as a tower's sway, does not count against it.
    """
    judged_mm_s, most_mm_s = (
        zones.velocity_level_mm_s(seen),
        zones.velocity_mm_s.b_c / LEAST_CRITICAL,
    )
    if judged_mm_s is None or seen.velocity_rms_mm_s in (None, judged_mm_s):
        return most_mm_s
    below_band = (seen.velocity_rms_mm_s or 0.0) ** 2 - judged_mm_s**2
    return math.sqrt(most_mm_s**2 + max(0.0, below_band))


def _grade(limits: Boundaries, level: float) -> tuple[float, Zone]:
    knees = (QUIET_SHARE * limits.b_c, limits.b_c, limits.c_d)
    hi = float(np.interp(level, knees, (0, WARNING_HI, ALARM_HI))) * max(1.0, level / limits.c_d)
    return hi, limits.zone(level)
