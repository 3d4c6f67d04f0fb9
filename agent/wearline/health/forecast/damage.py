"""The onset of damage, the course of each rise since, and the chance that the rise is damage.

That chance is a Bayesian update. At a first sign it starts as the share of such parts that have
failed by this age, up to a half. At a warning it starts at nine in ten, and its log-odds go in a
straight line through those two. Damage stays, whereas half of all harmless rises pass, in a day on
average. So a rise that lasts comes to double its odds, and lasting alone can do no more.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from scipy.special import expit, logit

from wearline.health.alert_rules import Holds
from wearline.health.channel_indicators import source_of
from wearline.health.judges.fault import FaultJudge
from wearline.health.judges.judge import Source
from wearline.health.judges.level import RatioJudge
from wearline.health.judges.panel import Panel
from wearline.health.levels import CALM_HI, SIGN_HI
from wearline.health.results import Event
from wearline.health.rows import Row
from wearline.health.words import FAULT_PLACES, hours
from wearline.prognostics.degradation.history import DegradationHistory
from wearline.vibration.bearing.orders import Fault

BELIEF_AT_WARNING = 0.9
BELIEFS_AT_SIGN = (0.001, 0.5)  # The least and the most. Even a new part may be damaged.
PASSING_SHARE = 0.5  # The other harmless rises stay, as after a remounting or a change of product.


def belief(hi: float, lasted_days: float, share_failed: float | None) -> float:
    """The chance that a rise to this index is damage. `share_failed` is None without a life."""
    least, most = BELIEFS_AT_SIGN
    at_sign = logit(most if share_failed is None else min(most, max(least, share_failed)))
    before = at_sign + (logit(BELIEF_AT_WARNING) - at_sign) * (hi - SIGN_HI) / CALM_HI
    lasts_if_harmless = 1 + PASSING_SHARE * math.expm1(-lasted_days)
    return float(expit(before - math.log(lasts_if_harmless)))


@dataclass(slots=True)
class Damage:
    """When damage began, and each indicator's course since. No onset means healthy."""

    onset_h: float | None = None
    """The part's age then."""
    clock_h: float = 0.0
    """The running time that the rows have covered. The histories are dated by it."""
    histories: dict[str, DegradationHistory] = field(default_factory=dict)
    fault: Fault | None = None
    """The last new fault to be named. It stands as long as the onset does."""
    told_from_start: list[Fault] = field(default_factory=list)
    """The families of which it has been said that they were there from the start."""

    def follow(self, panel: Panel, holds: Holds, row: Row, scored: Collection[str]) -> list[Event]:
        """Update the onset and the histories after a row, which gave `scored` a new index."""
        self.clock_h += row.run_h
        if not scored or row.age_h is None:
            return []
        events = self._move_onset(holds.highest(panel.wear_sources) >= SIGN_HI, row.age_h)
        events += self._name_fault(panel, row.age_h)
        if self.onset_h is None:
            return events
        for source, judge in panel.each(RatioJudge):  # type: ignore[type-abstract]
            if source.name in scored and judge.shows_wear:
                self._follow_rise(source, judge, holds.step(source.name))
        return events

    def _move_onset(self, shows_wear: bool, age_h: float) -> list[Event]:
        if self.onset_h is None and shows_wear:
            self.onset_h = age_h
            message = f"first sign of wear, at {hours(age_h)}; watching it closely"
            return [Event(kind="onset", age_h=age_h, message=message)]
        if self.onset_h is not None and not shows_wear:
            self.onset_h, self.histories, self.fault = None, {}, None
            message = "is back to its normal level"
            return [Event(kind="onset_withdrawn", age_h=age_h, message=message)]
        return []

    def _name_fault(self, panel: Panel, age_h: float) -> list[Event]:
        events, judges = [], list(panel.each(FaultJudge))
        named = [(x.evidence.get(x.new_fault, 0), x.new_fault) for _, x in judges if x.new_fault]
        if named and (fault := max(named)[1]) != self.fault:
            self.fault, message = fault, f"the vibration points to {FAULT_PLACES[fault]}"
            events.append(Event(kind="fault_named", age_h=age_h, message=message))
        for source, judge in judges:
            if judge.from_start and (old := judge.old_fault) and old not in self.told_from_start:
                self.told_from_start.append(old)
                message = (
                    f"{source_of(source.name)} has shown lines like those of {FAULT_PLACES[old]} "
                    "from the start. They may be the motor's supply or old damage, and count as "
                    "wear only if they grow. Listen to the bearing, and give supply_hz if a motor "
                    "is near"
                )
                events.append(Event(kind="fault_from_start", age_h=age_h, message=message))
        return events

    def _follow_rise(self, source: Source, judge: RatioJudge, step: float) -> None:
        name, hi, scale = source.name, judge.hi or 0.0, judge.scale(source)
        if scale is None or (hi < CALM_HI and not step):
            self.histories.pop(name, None)
            return
        height = math.log(scale.ratio(judge.level))
        if name not in self.histories:
            self.histories[name] = DegradationHistory.begin(
                self.clock_h, height, judge.held.closed_h
            )
        self.histories[name].take(self.clock_h, math.log(scale.ratio(judge.held.slots[-1])), height)

    def shift(self, by_h: float) -> None:
        """Move the onset, since the part's age has been corrected."""
        if self.onset_h is not None:
            self.onset_h += by_h

    def keep(self, sources: Collection[str], shows_wear: bool) -> None:
        """Drop the histories of all other sources, and the onset unless one still `shows_wear`."""
        self.histories = {name: each for name, each in self.histories.items() if name in sources}
        if not shows_wear:
            self.onset_h, self.histories, self.fault = None, {}, None
