"""Absolute severity: a machine that is bad from the first day has no healthy level to learn."""

from dataclasses import dataclass, field
from statistics import median

import numpy as np

from wearline.health.condition.indicator import MAJORITY, WINDOW
from wearline.health.levels import ALARM_HI, WARNING_HI
from wearline.vibration import Vibration
from wearline.vibration.zones import Boundaries, Zone, Zones

QUIET_SHARE = 0.6  # Of the B/C boundary. Below this a zone adds nothing to the index.


@dataclass(slots=True)
class Severity:
    """The latest few levels of one sensor."""

    velocity_mm_s: list[float] = field(default_factory=list)
    accel_m_s2: list[float] = field(default_factory=list)

    def observe(self, zones: Zones, seen: Vibration) -> None:
        """Take a capture's levels, or a transmitter's velocity."""
        if seen.velocity_rms_mm_s is not None:
            self.velocity_mm_s = [*self.velocity_mm_s[1 - WINDOW :], seen.velocity_rms_mm_s]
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


def _grade(limits: Boundaries, level: float) -> tuple[float, Zone]:
    knees = (QUIET_SHARE * limits.b_c, limits.b_c, limits.c_d)
    hi = float(np.interp(level, knees, (0, WARNING_HI, ALARM_HI))) * max(1.0, level / limits.c_d)
    return hi, limits.zone(level)
