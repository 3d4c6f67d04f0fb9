"""One accelerometer: the state of its sensor, and the values that a capture adds to a row."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from wearline.health.channel_indicators import (
    ACCELERATION_ZONE,
    BACKGROUND,
    CHANNEL_INDICATORS,
    VELOCITY_ZONE,
)
from wearline.health.words import SENSOR_FAULTS
from wearline.vibration import Analysis, Diagnosis, Vibration
from wearline.vibration.results import Line
from wearline.vibration.zones import Zones

LIFTED = 1.5  # Times normal: the noise under a sound machine's spectrum moves by less.
LINE_SLACK = 1.2  # A line's power is known only this well, as a part of an overall level's.

TimesNormal = Callable[[str, float], float | None]
"""How many times its normal level a source's value is, if that is known."""


@dataclass(slots=True)
class Channel:
    """What the last capture showed."""

    vibration: Vibration = field(default_factory=Vibration)
    diagnosis: Diagnosis | None = None
    set_aside: str | None = None
    """Why it was not used."""
    gear_teeth: int | None = None
    """The count by which the mesh was found."""

    @property
    def fault(self) -> str | None:
        """What is wrong with the sensor, in words."""
        return self.vibration.sensor_fault and SENSOR_FAULTS[self.vibration.sensor_fault]

    def take(self, name: str, found: Analysis) -> set[str]:
        """Keep a capture's diagnosis. Returns the sources that a new count of teeth makes new."""
        self.diagnosis = found.diagnosis or self.diagnosis
        if found.drive_train is None or found.drive_train.gear_teeth == self.gear_teeth:
            return set()
        self.gear_teeth = found.drive_train.gear_teeth
        return {
            name + x.suffix for x in CHANNEL_INDICATORS if x.drive_train and x.drive_train.of_gear
        }

    def doubts(self, zones: Zones | None) -> list[str]:
        """What else keeps the capture from telling all that it should."""
        found = []
        if self.set_aside:
            found.append(f"the last capture was set aside, since {self.set_aside}")
        elif self.vibration.clipped:
            found.append("the signal clips, so the true level is higher")
        if self.diagnosis and self.diagnosis.note:
            found.append(f"no fault can be named, since {self.diagnosis.note}")
        if zones and (why := zones.why_no_zone(self.vibration)):
            found.append(f"no zone is given, since {why}")
        return found


def values_of(
    name: str, found: Analysis, zones: Zones | None, times_normal: TimesNormal
) -> tuple[dict[str, float], set[str]]:
    """A capture's values by source, and those of them that are only upper bounds.

    Each rise is put down to one cause. A line counts only as far as it has risen more than the
    whole spectrum, and what it has added to the overall levels is no wear of the bearing.
    """
    seen = found.vibration
    values = {
        name + row.suffix: value
        for row in CHANNEL_INDICATORS
        if not row.drive_train and (value := row.value_of(found)) is not None
    }
    if found.diagnosis:
        values |= {f"{name}:{family}": each for family, each in found.diagnosis.evidence.items()}
    if zones and (level_mm_s := zones.velocity_level_mm_s(seen)) is not None:
        values[name + VELOCITY_ZONE] = level_mm_s
        if zones.accel_m_s2 and seen.bands_g:
            values[name + ACCELERATION_ZONE] = zones.accel_level_m_s2(seen)
    if found.drive_train is None:
        return values, set()
    values[name + BACKGROUND] = found.drive_train.background_g
    lift = min(times_normal(each, values.get(each, 0)) or 1.0 for each in (name, name + BACKGROUND))
    at_most, risen = set(), list[tuple[Line, float]]()
    for row in CHANNEL_INDICATORS:
        if (line := row.line_of(found)) is None:
            continue
        source = name + row.suffix
        values[source] = max(line.level, line.least) / (lift if lift > LIFTED else 1.0)
        if not line.stands_out:
            at_most.add(source)
        elif (ratio := times_normal(source, values[source]) or 1.0) > 1:
            risen.append((line, ratio))
    low_hz, high_hz = seen.velocity_band_hz or (0.0, 0.0)
    in_band = [each for each in risen if low_hz <= each[0].frequency_hz <= high_hz]
    for source, lines in (
        (name, [(line.accel_g, by) for line, by in risen]),
        (f"{name}:velocity", [(line.velocity_mm_s, by) for line, by in in_band]),
    ):
        if lines and (total := values.get(source)):
            values[source] /= max(
                1.0, min(_explained(total, lines), times_normal(source, total) or 1)
            )
    return values, at_most


def _explained(total: float, lines: list[tuple[float, float]]) -> float:
    """The factor by which lines, each a level and a ratio, have raised an overall level."""
    added = LINE_SLACK * sum((level / total) ** 2 * (1 - ratio**-2) for level, ratio in lines)
    return 1 / math.sqrt(max(1 - added, max(ratio for _, ratio in lines) ** -2))
