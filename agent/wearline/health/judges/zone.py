"""The judge of a severity zone: a machine that is bad from the first day has nothing to learn."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from wearline.health.channel_indicators import ACCELERATION_ZONE, VELOCITY_ZONE, source_of
from wearline.health.judges.held import HeldLevel
from wearline.health.judges.judge import Judge, Source
from wearline.health.levels import ALARM_HI, WARNING_HI
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec
from wearline.vibration.zones import Boundaries, Zone

QUIET_SHARE = 0.6  # Of the B/C boundary. Below this a zone adds nothing to the index.
MEANING = {"C": " (too high for long running)", "D": " (high enough to do damage)"}


@dataclass(slots=True)
class ZoneJudge(Judge):
    """The median of a sensor's last five levels: 0.75 on entering zone C, and 1 on entering D."""

    shows_wear: ClassVar[bool] = False
    kind: Literal["zone"] = "zone"
    held: HeldLevel = field(default_factory=HeldLevel)

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """Each velocity, and each channel's acceleration if the standard has limits for it."""
        if asset.zones is None:
            return []
        names = [source_of(name) + VELOCITY_ZONE for name, x in asset.tracked.items() if x.velocity]
        return names + [
            each + ACCELERATION_ZONE for each in asset.channels if asset.zones.accel_m_s2
        ]

    def reads(self, source: Source, row: Row) -> bool:
        """A channel has a value for its zones. A transmitter's is taken as it is."""
        return _column(source) in row.values

    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """The index, from the third reading on."""
        signal = source.asset.tracked.get(column := _column(source))
        self.held.take_each(row.values[column] * (signal.to_mm_s if signal else 1.0), run_h)
        return None if self.held.level is None else _index(_limits(source), self.held.level)

    def latest_hi(self, source: Source) -> float:
        """The index of the last reading alone."""
        return _index(_limits(source), self.held.slots[-1]) if self.held.slots else 0.0

    def zone(self, source: Source) -> Zone | None:
        """The zone that it is in."""
        return None if self.held.level is None else _limits(source).zone(self.held.level)

    def finding(self, source: Source) -> str:
        """The zone, and what it means."""
        zone = self.zone(source) or ""
        return f"vibration at {source_of(source.name)} is in zone {zone}{MEANING.get(zone, '')}"


def _column(source: Source) -> str:
    sensor = source_of(source.name)
    return source.name if sensor in source.asset.channels else sensor


def _limits(source: Source) -> Boundaries:
    zones = source.asset.zones
    assert zones is not None
    accel = zones.accel_m_s2 if source.name.endswith(ACCELERATION_ZONE) else None
    return accel or zones.velocity_mm_s


def _index(limits: Boundaries, level: float) -> float:
    knees = (QUIET_SHARE * limits.b_c, limits.b_c, limits.c_d)
    return float(np.interp(level, knees, (0, WARNING_HI, ALARM_HI))) * max(1.0, level / limits.c_d)
