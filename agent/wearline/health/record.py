"""An asset's record: its alerts, replacements, notes and outages. Stored and published.

Each section of the record has room of its own, so that no flood of one kind of event can push
out another kind.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime


@dataclass(frozen=True, slots=True)
class TrendEvent:
    """An alert, or an event of the asset."""

    time: str
    age_h: float | None
    kind: str
    """An alert's level, or an event's kind."""
    message: str
    source: str | None = None
    """The device, signal or channel that was lost, came back or was relearnt."""


@dataclass(frozen=True, slots=True)
class Section:
    """Kinds of event that share room in the record."""

    kinds: tuple[str, ...]
    room: int


OUTAGES = Section(("input_lost", "input_recovered"), 30)
SECTIONS = (
    OUTAGES,
    Section(("acknowledged", "shelved", "shelving_ended"), 30),
    Section(("note",), 100),  # Eight years of monthly greasing.
    Section(("onset", "onset_withdrawn", "fault_named", "fault_from_start", "due_soon"), 30),
    Section(("relearnt", "relearn_undone", "rejudged", "meter_reset"), 20),
    Section(("nominal", "warning", "alarm", "also_risen"), 30),
    Section(("replaced", "replacement_undone"), 20),
)
"""The least missed first."""
RECORDED_KINDS = frozenset(kind for section in SECTIONS for kind in section.kinds)
MOST_EVENTS = sum(section.room for section in SECTIONS)


def wall_s_of(time: str) -> float | None:
    """A time stamp in seconds since 1970. None for text that is no time."""
    try:
        moment = datetime.fromisoformat(time)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except (ValueError, OverflowError):
        return None


def outages(events: Sequence[TrendEvent]) -> list[tuple[int, int | None]]:
    """Where in `events` each input was lost, and where it came back, if it has."""
    ends: dict[int, int | None] = {}
    lost_at: dict[str | None, int] = {}
    for at, each in enumerate(events):
        if each.kind == "input_lost":
            ends[at], lost_at[each.source] = None, at
        elif each.kind == "input_recovered" and each.source in lost_at:
            ends[lost_at.pop(each.source)] = at
    return list(ends.items())


def with_room(events: Sequence[TrendEvent], section: Section, room: int) -> list[TrendEvent]:
    """`events` with at most `room` of one section. The oldest go; of outages, the shortest."""
    inside = [at for at, each in enumerate(events) if each.kind in section.kinds]
    going: set[int] = set()
    for group in [*(_shortest_first(events) if section is OUTAGES else ()), *zip(inside)]:
        if len(inside) - len(going) <= room:
            break
        going.update(group)
    return [each for at, each in enumerate(events) if at not in going]


def _shortest_first(events: Sequence[TrendEvent]) -> list[tuple[int, ...]]:
    """The outages that are over. One that has just ended goes last, being news."""

    def worth(outage: tuple[int, ...]) -> tuple[bool, float]:
        start_s, end_s = (wall_s_of(events[at].time) or 0.0 for at in outage)
        return outage[1] == len(events) - 1, end_s - start_s

    return sorted(((start, end) for start, end in outages(events) if end is not None), key=worth)


def present_part_from(events: Sequence[TrendEvent]) -> int:
    """Where in `events` the present part's begin: at the last replacement that stands."""
    fitted_at: list[int] = []
    for at, each in enumerate(events):
        if each.kind == "replaced":
            fitted_at.append(at)
        elif each.kind == "replacement_undone":
            del fitted_at[-1:]
    return max(fitted_at, default=0)
