"""The onset of damage, and its withdrawal."""

import math
from dataclasses import dataclass, field
from statistics import median

from wearline.health.channel_indicators import source_of
from wearline.health.condition.index import Condition
from wearline.health.condition.indicator import CRITICAL_HI, MAJORITY
from wearline.health.results import Event
from wearline.health.spec import AssetSpec
from wearline.health.words import FAULT_PLACES, hours
from wearline.prognostics.degradation.history import DegradationHistory
from wearline.vibration.bearing.orders import Fault

WITHDRAWN_HI = 0.1


@dataclass(slots=True)
class Damage:
    """When damage began, and each indicator's course since. No onset means healthy."""

    onset_h: float | None = None
    tracks: dict[str, DegradationHistory] = field(default_factory=dict)
    fault: Fault | None = None
    belief: float = 0.0
    """The chance that the damage is real: 1 from the critical value up, and less below it."""

    def follow(
        self, spec: AssetSpec, condition: Condition, age_h: float, read: set[str]
    ) -> list[Event]:
        """Update the onset, after a reading of the signals and channels in `read`."""
        events, diagnosis = [], condition.diagnosis
        fault = diagnosis.fault if diagnosis else None
        indices = condition.indices()
        share = (max(indices.values(), default=0.0) - WITHDRAWN_HI) / (CRITICAL_HI - WITHDRAWN_HI)
        self.belief = 1.0 if fault else min(1.0, max(0.0, share))
        if self.onset_h is None and self.belief == 1:
            self.onset_h = age_h
            events.append(
                Event(
                    kind="onset",
                    age_h=age_h,
                    message=f"first sign of wear, at {hours(age_h)}; watching it closely",
                )
            )
        elif self.onset_h is not None and not self.belief:
            self.onset_h, self.tracks = None, {}
            events.append(
                Event(kind="onset_withdrawn", age_h=age_h, message="is back to its normal level")
            )
        if fault and fault != self.fault:
            events.append(
                Event(
                    kind="fault_named",
                    age_h=age_h,
                    message=f"the vibration points to {FAULT_PLACES[fault]}",
                )
            )
        self.fault = fault
        if self.onset_h is not None:
            self._track(
                condition,
                {name: hi for name, hi in indices.items() if spec.tracked[name].trends},
                age_h,
                read,
            )
        return events

    def _track(
        self, condition: Condition, indices: dict[str, float], age_h: float, read: set[str]
    ) -> None:
        leader = max(indices, key=lambda name: indices[name], default=None)
        for name, hi in indices.items():
            indicator = condition.indicators[name]
            if source_of(name) not in read or indicator.low_readings:
                continue
            level = math.log(median(indicator.ratios[-MAJORITY:]))
            if name not in self.tracks and (
                hi >= CRITICAL_HI or (name == leader and not self.tracks)
            ):
                self.tracks[name] = DegradationHistory.begin(
                    age_h, level, min(level, math.log(indicator.ratios[0]))
                )
            if name in self.tracks:
                self.tracks[name].take(age_h, math.log(indicator.ratios[-1]), level)

    def shift(self, by_h: float) -> None:
        """Move the onset, since the part's age has been corrected."""
        if self.onset_h is not None:
            self.onset_h += by_h
        for track in self.tracks.values():
            track.start_h += by_h

    def forget(self, source: str) -> None:
        """Drop the tracks of one signal or channel; with the last of them, the onset."""
        self.tracks = {
            name: track for name, track in self.tracks.items() if source_of(name) != source
        }
        if not self.tracks:
            self.onset_h = None
