"""What every view shows: assets in the order of their work, with how far each can be believed.

Any text in here may have come from the broker. A view has to keep it text.
"""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Protocol

from wearline.health.alert_rules import action_of
from wearline.health.evidence import AlertSpectrum
from wearline.health.results import Action
from wearline.health.trend import Envelope, Trend
from wearline.messages.published import HealthMessage
from wearline.views.cause import cause_of
from wearline.views.outlines import Reducer
from wearline_drivers.durations import HOURS_PER_YEAR

STALE_PUBLISHES = 3
STALE_GRACE_S = 10.0
ALWAYS_STALE_S = 7 * 86400.0
MOST_AHEAD_S = 300.0
FURTHEST_DATE_H = 100 * HOURS_PER_YEAR
STATES = ("ALARM", "WARNING", "DUE SOON", "NO DATA", "WATCH", "LEARNING", "OK")
_SILENT_DEVICE = re.compile(r"(\S+): no new (?:capture|reading) ")


def ago(age_s: float | None) -> str:
    """An age of data in words, such as "12 s ago" or "3 days ago"."""
    if age_s is None:
        return "unknown"
    unit, size_s = next(
        (each for each in (("days", 86400), ("h", 3600), ("min", 60)) if age_s >= 2 * each[1]),
        ("s", 1),
    )
    return f"{age_s / size_s:.0f} {unit} ago"


@dataclass(frozen=True, slots=True)
class Gateway:
    """One gateway as a view shows it: whether it is online, and its problems."""

    agent: str
    online: bool | None
    """Whether it is online; None if that is not known, as for a replay."""
    publish_interval_s: float = 60.0
    problems: tuple[str, ...] = ()
    down: tuple[str, ...] = ()
    """Its devices that are out of reach."""

    @property
    def notices(self) -> list[str]:
        """What is wrong with it, in sentences that name it."""
        offline = [f"{self.agent} is offline"] if self.online is False else []
        return [*offline, *(f"{self.agent}: {problem}" for problem in self.problems)]


@dataclass(frozen=True)
class Entry:
    """One asset's latest health, and how a view judges it as of `now_s`."""

    gateway: Gateway
    asset: str
    health: HealthMessage | None
    now_s: float

    @cached_property
    def data_age_s(self) -> float | None:
        """How old the health message is, by the gateway's clock.

        None if that clock is far ahead, and so would hide a silence.
        """
        try:
            made_s = datetime.fromisoformat(self.health.time if self.health else "").timestamp()
        except (ValueError, OverflowError):
            return None
        return max(0.0, self.now_s - made_s) if made_s < self.now_s + MOST_AHEAD_S else None

    @property
    def stale(self) -> bool:
        """Whether the figures may no longer hold."""
        age_s, limit_s = (
            self.data_age_s,
            min(STALE_PUBLISHES * self.gateway.publish_interval_s + STALE_GRACE_S, ALWAYS_STALE_S),
        )
        return (
            age_s is None
            or age_s > limit_s
            or self.gateway.online is False
            or bool(self.health and self.health.quality == "bad")
        )

    @cached_property
    def lost_inputs(self) -> tuple[str, ...]:
        """The inputs that give nothing. A gateway of the first release tells of them otherwise."""
        health = self.health
        if health is None or health.action or health.lost_inputs:
            return health.lost_inputs if health else ()
        silent = [found[1] for each in health.problems if (found := _SILENT_DEVICE.match(each))]
        faulty = [name for name, each in (health.vibration or {}).items() if each.sensor_fault]
        named = {each.partition(":")[0] for each in health.problems}
        return (*(name for name in self.gateway.down if name in named), *silent, *faulty)

    @property
    def action(self) -> Action:
        """What to do. Silence never means that there is nothing to do, and hides no work."""
        action = action_of(self.health) if self.health else "check_sensor"
        unseen = action in ("none", "watch") and (self.stale or self.lost_inputs)
        return "check_sensor" if unseen else action

    @cached_property
    def state(self) -> str:
        """The word shown for the asset, one of `STATES`."""
        level = self.health.level if self.health else None
        if level in ("alarm", "warning"):
            return level.upper()
        return {
            "now": "ALARM",
            "plan": "DUE SOON",
            "check_sensor": "NO DATA",
            "watch": "WATCH",
            "none": "OK" if level else "LEARNING",
        }[self.action]

    @property
    def plan_by(self) -> date | None:
        """The date to plan for: nine parts in ten come due after it, at the present use."""
        return self._date(self.health.rul_h.p10) if self.health and self.health.rul_h else None

    @property
    def due_date(self) -> date | None:
        """When HI is likely to reach 1, at the present use."""
        return self._date(self.health.rul_h.p50) if self.health and self.health.rul_h else None

    @property
    def order_by(self) -> date | None:
        """The last day to order the work: a lead time before `plan_by`, or else today."""
        health = self.health
        if not (health and health.rul_h and health.lead_time_h is not None):
            return None
        return self._date(health.rul_h.p10, max(0.0, health.lead_time_h))

    def _date(self, running_h: float, sooner_h: float = 0.0) -> date | None:
        health, age_s = self.health, self.data_age_s
        if health is None or age_s is None:
            return None
        use = 1.0 if health.utilisation is None or not running_h else health.utilisation
        if not 0 <= running_h < use * FURTHEST_DATE_H:
            return None
        return (
            datetime.fromtimestamp(self.now_s, UTC)
            + timedelta(hours=max(0.0, running_h / use - sooner_h - age_s / 3600))
        ).date()

    @property
    def cause(self) -> str:
        """What drives the index, in a few words."""
        return cause_of(self.health, self.lost_inputs) if self.health else ""

    @property
    def description(self) -> str:
        """What and where the part is, if its configuration says."""
        return (self.health and self.health.description) or ""

    @property
    def problems(self) -> tuple[str, ...]:
        """Why the figures may be wrong."""
        return self.health.problems if self.health else ("nothing has been heard of it",)


def _in_order_of_work(entries: list[Entry]) -> list[Entry]:
    """Alarms, and then the rest by the date to plan for. Work that has no date comes first.

    A part without data comes no later than the last work, however far off its own date is.
    """
    states = [each.state for each in entries]
    is_work = [STATES.index(state) < STATES.index("NO DATA") for state in states]
    dates = [
        each.plan_by or (date.min if work else date.max)
        for each, work in zip(entries, is_work, strict=True)
    ]
    last_work = max(itertools.compress(dates, is_work), default=date.min)

    def key(at: int) -> tuple[object, ...]:
        entry, state, day, health = entries[at], states[at], dates[at], entries[at].health
        return (
            state != "ALARM",
            min(day, last_work) if state == "NO DATA" else day,
            day,
            health.rul_h.p10 if health and health.rul_h else math.inf,
            STATES.index(state),
            -((health and health.hi) or 0.0),
            entry.gateway.agent,
            entry.asset,
        )

    return [entries[at] for at in sorted(range(len(entries)), key=key)]


@dataclass(frozen=True, slots=True)
class Board:
    """All the gateways and assets that a view shows, with `entries` in the order of work."""

    gateways: list[Gateway]
    entries: list[Entry]
    problems: list[str] = field(default_factory=list)
    """The problems of the view itself, such as a lost broker."""

    def __post_init__(self) -> None:
        self.entries[:] = _in_order_of_work(self.entries)

    @property
    def counts(self) -> dict[str, int]:
        """The number of assets in each state that has any, worst first."""
        counts = Counter(each.state for each in self.entries)
        return {state: counts[state] for state in STATES if state in counts}

    @property
    def notices(self) -> list[str]:
        """What is wrong with the view and with each gateway."""
        return [*self.problems, *(text for each in self.gateways for text in each.notices)]


@dataclass(frozen=True, slots=True)
class Detail:
    """The trend and spectra that an asset's own page adds to its entry."""

    trend: Trend = field(default_factory=Trend)
    envelopes: dict[str, Envelope] = field(default_factory=dict)
    evidence: AlertSpectrum | None = None
    """The spectrum behind the alert that stands."""
    journal: Reducer | None = None
    """Only on the gateway."""


class Source(Protocol):
    """Where a view gets its data: the local store, the broker, or a replay.

    Both calls may block briefly.
    """

    def board(self) -> Board:
        """Every gateway and asset as of now. Raises DeviceError."""

    def detail(self, agent: str, asset: str) -> Detail:
        """One asset's trend and spectra; empty for an asset that is not known."""
