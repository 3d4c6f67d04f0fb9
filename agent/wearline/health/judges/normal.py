"""What a source has been seen to hold while it was learnt: its usual level, and its highest.

The record of the first `learn_for` of running is kept as periods, which grow from two hours to a
day. After each, normal is worked out again from all of them but these:

- the latest day, or the later half of a shorter record, by which a rise is still judged;
- a climb that is going on, since that is wear;
- those in which the machine turns out to have idled.

A day after `learn_for` the record is dropped. From then on, normal neither rises nor falls.
"""

import itertools
import math
from dataclasses import dataclass, field

from wearline.health.spec import IDLE_SHARE, AssetSpec

LEAST_RISE = 1.22  # What stays within this factor of a level is still that level.
LEAST_WARNING = 1.5  # Remounting, regreasing and the weather move a sound machine by less.
# Six periods, with the later higher in nine pairs of ten: by chance, once in 120 times.
CLIMB_PERIODS, CLIMB_SHARE = 6, 0.9
# A young record has yet to meet most of the machine's states. Limits are e^2 times as wide at
# first, and that exponent fades by e every two days.
FIRST_ALLOWANCE, FADE_DAYS = 2.0, 2.0
PASSING_DAYS = 3  # Two at the new level, and the day that it takes an alert to end.


@dataclass(slots=True)
class Period:
    """A stretch of running time, with the mean and the highest of the level held in it."""

    hours: float
    mean: float
    top: float


@dataclass(slots=True)
class Normal:
    """One source's usual level and its top, and the record while they are being learnt."""

    level: float | None = None
    top: float = 0.0
    watched_h: float = 0.0
    periods: list[Period] = field(default_factory=list)
    is_final: bool = False
    alert_h: float = 0.0
    alert_top: float = 0.0
    """How long the alert that stands has stood, and the highest level in it."""

    def is_known(self, asset: AssetSpec) -> bool:
        """Whether there is enough to judge by: the held level has been followed for a window."""
        return self.is_final or (self.level is not None and self.watched_h >= asset.window_h)

    def share_learnt(self, asset: AssetSpec) -> float:
        """How far it has been learnt, from 0 to 1."""
        return 1.0 if self.is_final else min(1.0, self.watched_h / asset.learn_for_h)

    def allowance(self, asset: AssetSpec) -> float:
        """How many times wider its limits are, for the states that it has yet to see."""
        fades = self.watched_h / (FADE_DAYS * asset.day_h)
        return 1.0 if self.is_final else math.exp(FIRST_ALLOWANCE * math.exp(-fades))

    def learn(self, asset: AssetSpec, held: float, hours: float, alerting: bool) -> None:
        """Take a level that was held for some hours.

        While it is `alerting`, normal stays put and no sensitivity is earned. An alert that ends
        is then learnt as a state that comes and goes, unless it stood for three days.
        """
        if self.is_final:
            return
        if alerting:
            self.alert_h, self.alert_top = self.alert_h + hours, max(self.alert_top, held)
            return
        if 0 < self.alert_h <= PASSING_DAYS * asset.day_h and self.periods:
            self.periods[0].top = self.top = max(self.top, self.alert_top)
        self.alert_h = self.alert_top = 0.0
        was_known, day_h = self.is_known(asset), asset.day_h
        is_new = self.record(asset, held, hours)
        if not was_known:
            self._settle(self.periods)
        elif is_new:
            wait_h = min(day_h, self.watched_h / 2)
            ends_h = itertools.accumulate(each.hours for each in self.periods)
            waited = sum(end_h <= self.watched_h - wait_h for end_h in ends_h)
            if periods := self.periods[: min(waited, _before_climb(self.periods))]:
                self._settle(periods)
        if self.watched_h >= asset.learn_for_h + day_h:
            self.periods, self.is_final = [], True

    def record(self, asset: AssetSpec, held: float, hours: float) -> bool:
        """Add a held level to the record. True if it begins a period."""
        self.watched_h += hours
        last = self.periods[-1] if self.periods else None
        if not last or last.hours >= min(asset.day_h, max(asset.window_h, self.watched_h / 5)):
            self.periods.append(Period(hours, held, held))
            return True
        last.hours, last.top = last.hours + hours, max(last.top, held)
        last.mean += (held - last.mean) * (hours / last.hours if last.hours else 1.0)
        return False

    def conclude(self) -> None:
        """Take all of the record for normal, if there is one, and learn no more."""
        if self.periods:
            self._settle(self.periods)
            self.periods, self.is_final = [], True

    def convert(self, factor: float, shift: float) -> None:
        """Put its levels in other terms."""
        if self.level is not None:
            self.level, self.top = self.level * factor + shift, self.top * factor + shift
        self.alert_top = self.alert_top and self.alert_top * factor + shift
        for each in self.periods:
            each.mean, each.top = each.mean * factor + shift, each.top * factor + shift

    def _settle(self, periods: list[Period]) -> None:
        floor = IDLE_SHARE * max(each.mean for each in periods)
        worked = [each for each in periods if each.mean >= floor] if floor > 0 else periods
        worked = sorted(worked, key=lambda each: each.mean)
        ends_h = list(itertools.accumulate(each.hours for each in worked))
        middle = sum(end_h < ends_h[-1] / 2 for end_h in ends_h)
        self.level, self.top = worked[middle].mean, max(each.top for each in worked)


def _before_climb(periods: list[Period]) -> int:
    """How many of the periods came before the climb that the last ones make, if they make one."""
    means = [each.mean for each in periods]
    for start in range(len(means) - CLIMB_PERIODS + 1):
        if means[-1] - means[start] > (LEAST_WARNING - 1) * abs(means[start]):
            rises = [later > earlier for earlier, later in itertools.combinations(means[start:], 2)]
            if sum(rises) >= CLIMB_SHARE * len(rises):
                return start + 1
    return len(means)
