"""A part's points, events and outages, placed on one timeline for its charts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from wearline.health.record import TrendEvent, outages, present_part_from
from wearline.health.trend import Trend, TrendPoint, is_fed_by
from wearline.views.board import Entry
from wearline.views.outlines import Run, Window
from wearline.views.web.chart_geometry import Axis, Chart
from wearline.views.web.timeline import Timeline

MARKED = {
    "replaced": "new part",
    "also_risen": "also risen",
    "due_soon": "due soon",
    "acknowledged": "acknowledged",
    "shelved": "shelved",
    "shelving_ended": "unshelved",
    "relearnt": "relearnt",
    "relearn_undone": "relearn undone",
    "note": "note",
    "input_lost": "lost",
    "input_recovered": "back",
}
"""The kinds of event that the charts show, and their labels."""


@dataclass(frozen=True, slots=True)
class Gap:
    """A stretch of the timeline in which one input gave nothing."""

    source: str
    start: float
    end: float


@dataclass(frozen=True, slots=True)
class History:
    """What the charts of the present part share."""

    points: list[TrendPoint]
    timeline: Timeline
    events: list[tuple[float, TrendEvent]]
    gaps: list[Gap]
    onset: float | None
    """The place at which wear began."""

    @classmethod
    def of(cls, entry: Entry, trend: Trend) -> "History | None":
        """The trend, brought up to the latest health. None if there is no point at all."""
        health, points = entry.health, trend.points
        if health and health.age_h is not None:
            latest = TrendPoint.of(health, health.age_h, health.time, entry.lost_inputs)
            points = [*(each for each in points if each.age_h <= latest.age_h), latest]
        if not points:
            return None
        timeline = Timeline.of(points, health.utilisation if health else None)
        events = [
            (max(place, timeline.places[0]), each)
            for each in trend.happenings[present_part_from(trend.happenings) :]
            if each.kind in MARKED and (place := timeline.at_event(each)) is not None
        ]
        onset_h = health.condition.onset_h if health and health.condition else None
        return cls(
            points,
            timeline,
            events,
            list(_gaps(trend.happenings, entry.lost_inputs, points, timeline)),
            None if onset_h is None else timeline.at_age(onset_h),
        )

    def window(self, period_h: float) -> Window:
        """The last so many hours of the timeline, or all of it if it is shorter."""
        places = self.timeline.places
        start = max(min(places), places[-1] - period_h)
        return Window(self.timeline.by_calendar, start, places[-1])

    def chart(self, title: str, x: Axis, y: Axis, note: str, indicator: str | None = None) -> Chart:
        """An empty chart with the gaps and events that bear on `indicator`, or with all of them."""
        chart = Chart(title, self.timeline.label, x, y, note, x_ticks=self.timeline.ticks(x))
        for gap in self._gaps_of(indicator):
            chart.band("gap", "input lost", gap.start, gap.end)
        if self.onset is not None:
            chart.mark("onset", self.onset, "wear began")
        for place, event in reversed(self.events):
            if not (indicator and event.source) or is_fed_by(indicator, event.source):
                chart.mark("event", place, MARKED[event.kind], event.message)
        return chart

    def runs(self, values: Run, indicator: str | None = None) -> tuple[list[Run], list[Run]]:
        """Cut a line at the gaps. Returns the stretches outside them, and those across them."""
        gaps, outside = self._gaps_of(indicator), [values[:1]]
        across: list[Run] = []
        for before, after in pairwise(values):
            if not any(gap.start < after[0] and before[0] < gap.end for gap in gaps):
                outside[-1].append(after)
                continue
            if across and across[-1][-1] is before:
                across[-1].append(after)
            else:
                across.append([before, after])
            outside.append([after])
        # A lone value is shown as a speck, unless it is one that was held.
        return [run for run in outside if indicator or run[0][0] < run[-1][0]], across

    def _gaps_of(self, indicator: str | None) -> list[Gap]:
        return [each for each in self.gaps if not indicator or is_fed_by(indicator, each.source)]


def _gaps(
    events: Sequence[TrendEvent],
    lost_now: Sequence[str],
    points: Sequence[TrendPoint],
    timeline: Timeline,
) -> Iterator[Gap]:
    """The outages on record, and those of which only the latest health tells."""
    places, fitted_at, untold = timeline.places, present_part_from(events), set(lost_now)

    def measured_at(source: str) -> list[float]:
        return [
            place
            for place, point in zip(places, points, strict=True)
            if any(is_fed_by(name, source) for name in point.indicators)
        ]

    def place_of(at: int) -> float:
        place = timeline.at_event(events[at]) if at >= fitted_at else None
        return places[0] if place is None else place

    found = outages(events)
    latest = {events[lost_at].source: lost_at for lost_at, _ in found}
    for lost_at, back_at in found:
        source, start = events[lost_at].source or "", place_of(lost_at)
        if back_at is not None:
            if back_at >= fitted_at:
                yield Gap(source, start, place_of(back_at))
        elif source in untold and latest[source] == lost_at:
            untold.remove(source)
            yield Gap(source, start, places[-1])
        elif lost_at >= fitted_at:
            # It is back, or is no longer configured, and the record does not say since when.
            later = (each for each in measured_at(source) or places if each > start)
            yield Gap(source, start, next(later, start))
    for source in sorted(untold):
        yield Gap(source, max(measured_at(source) or places[-2:][:1]), places[-1])
