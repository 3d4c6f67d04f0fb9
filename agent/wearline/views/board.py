"""What every view shows: assets, worst first, with how far each can be believed.

Any text in here may have come from the broker. A view has to keep it text.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from typing import Protocol

from wearline.health.channel_indicators import drive_train_sign, source_of
from wearline.health.trend import Envelope, Trend
from wearline.health.words import FAULT_PLACES
from wearline.messages.published import HealthMessage
from wearline_drivers.durations import HOURS_PER_YEAR

STALE_PUBLISHES = 3
STALE_GRACE_S = 10.0
ALWAYS_STALE_S = 7 * 86400.0
MOST_AHEAD_S = 300.0
FURTHEST_DATE_H = 100 * HOURS_PER_YEAR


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

    @property
    def notices(self) -> list[str]:
        """What is wrong with it, in sentences that name it."""
        offline = [f"{self.agent} is offline"] if self.online is False else []
        return [*offline, *(f"{self.agent}: {problem}" for problem in self.problems)]


@dataclass(frozen=True, slots=True)
class Entry:
    """One asset's latest health, and how a view judges it as of `now_s`."""

    gateway: Gateway
    asset: str
    health: HealthMessage | None
    now_s: float

    @property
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

    @property
    def state(self) -> str:
        """The word shown for the asset: ALARM, WARNING, NO DATA, LEARNING or OK.

        Silence is never OK, and hides no alert.
        """
        level = self.health.level if self.health else None
        if level in ("alarm", "warning"):
            return level.upper()
        return "NO DATA" if self.stale else "OK" if level else "LEARNING"

    @property
    def due_date(self) -> date | None:
        """When HI is likely to reach 1, at the present use."""
        health, age_s = self.health, self.data_age_s
        if not (health and health.rul_h) or age_s is None:
            return None
        use = 1.0 if health.utilisation is None or not health.rul_h.p50 else health.utilisation
        if not 0 <= health.rul_h.p50 < use * FURTHEST_DATE_H:
            return None
        return (
            datetime.fromtimestamp(self.now_s, UTC)
            + timedelta(hours=max(0.0, health.rul_h.p50 / use - age_s / 3600))
        ).date()

    @property
    def cause(self) -> str:
        """What drives the index, in a few words."""
        health = self.health
        if health is None or health.hi is None:
            return ""
        condition, fault = health.condition, health.diagnosis.fault if health.diagnosis else None
        if health.actuarial and not (condition and condition.hi >= health.hi):
            by_age = "age" if health.actuarial.load_rate is None else "age and load"
            return by_age + ("; early wear" if condition and condition.onset_h is not None else "")
        if condition and condition.level != "nominal":
            for name, each in condition.indicators.items():
                if each.hi >= condition.hi and (sign := drive_train_sign(name)):
                    return f"signs of {sign.meaning}"
        if fault and condition and condition.onset_h is not None:
            return f"wear of {FAULT_PLACES[fault]}"
        if condition and condition.zone in ("C", "D"):
            return f"vibration in zone {condition.zone}"
        if condition and condition.onset_h is not None and condition.indicators:
            worst, _ = max(condition.indicators.items(), key=lambda each: each[1].hi)
            return f"wear seen on {source_of(worst)}"
        return "wear" if health.stage == "degradation" else "no sign of wear"

    @property
    def problems(self) -> tuple[str, ...]:
        """Why the figures may be wrong."""
        return self.health.problems if self.health else ("nothing has been heard of it",)


STATES = ("ALARM", "WARNING", "NO DATA", "LEARNING", "OK")


@dataclass(frozen=True, slots=True)
class Board:
    """All the gateways and assets that a view shows, with `entries` sorted worst first."""

    gateways: list[Gateway]
    entries: list[Entry]
    problems: list[str] = field(default_factory=list)
    """The problems of the view itself, such as a lost broker."""

    def __post_init__(self) -> None:
        self.entries.sort(
            key=lambda each: (
                STATES.index(each.state),
                -((each.health and each.health.hi) or 0.0),
                each.gateway.agent,
                each.asset,
            )
        )

    @property
    def counts(self) -> dict[str, int]:
        """The number of assets in each state that has any, worst first."""
        return Counter(each.state for each in self.entries)

    @property
    def notices(self) -> list[str]:
        """What is wrong with the view and with each gateway."""
        return [*self.problems, *(text for each in self.gateways for text in each.notices)]


@dataclass(frozen=True, slots=True)
class Detail:
    """The trend and envelope spectra that an asset's own page adds to its entry."""

    trend: Trend = field(default_factory=Trend)
    envelopes: dict[str, Envelope] = field(default_factory=dict)


class Source(Protocol):
    """Where a view gets its data: the local store, the broker, or a replay.

    Both calls may block briefly.
    """

    def board(self) -> Board:
        """Every gateway and asset as of now. Raises DeviceError."""

    def detail(self, agent: str, asset: str) -> Detail:
        """One asset's trend and spectra; empty for an asset that is not known."""
