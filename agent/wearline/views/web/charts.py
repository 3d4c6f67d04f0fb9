"""An asset's charts."""

import math
import statistics
from collections.abc import Collection, Iterator
from dataclasses import replace

from wearline.health.channel_indicators import row_of, source_of
from wearline.health.levels import WARNING_HI
from wearline.health.results import Health
from wearline.health.trend import Envelope
from wearline.views.board import FURTHEST_DATE_H
from wearline.views.outlines import Outline, Reducer, Window
from wearline.views.phrases import moment
from wearline.views.web.chart_geometry import Axis, Chart, figure
from wearline.views.web.history import History

HI_TOPS = (1.2, 2.0)  # Room for the labels at least; at most, the two lines stay well apart.
LONGEST_FAN = 3.0  # Times the median: a long tail would squeeze the history into a corner.
CLOSE_UP_SHARE = 0.3  # A history that takes less of the chart than this gets a chart of its own.
HIGHEST_FORECAST = 4.0  # Times the usual p90: the first, still by age, would flatten the rest.
FURTHEST_LIMIT = 6.0  # Times the readings. A line further off would flatten them, and is only told.
LEAST_APART = 0.13  # Of a small chart's height, for two lines to have a label each.
MOST_INDICATORS = 12
HARMONICS = (2, 3)


def _spans(history: History, end: float) -> Iterator[tuple[str, Axis]]:
    """From where monitoring began to the forecast's end; and a close-up if that hides much."""
    start, now, onset = min(history.timeline.places), history.timeline.places[-1], history.onset
    yield "Health index", Axis.around([start, now, end], 0.02)
    if onset is not None and onset < now and end - onset < CLOSE_UP_SHARE * (end - start):
        yield "Since wear began", Axis.around([onset - CLOSE_UP_SHARE * (end - onset), end], 0.02)
    elif 0 < now - start < CLOSE_UP_SHARE * (end - start):
        yield "Since monitoring began", Axis.around([start, now], 0.02)


def index_charts(health: Health | None, history: History) -> list[Chart]:
    """Chart the health index and its forecast."""
    timeline = history.timeline
    placed = list(zip(timeline.places, history.points, strict=True))
    known = [(at, each.hi) for at, each in placed if each.hi is not None]
    if not known:
        return []
    now, hi = known[-1]
    left_h = health.rul_h if health and hi < 1 else None
    end = timeline.ahead(min(left_h.p90, LONGEST_FAN * left_h.p50) if left_h else 0.0)
    highest = max(each for _, each in known)
    top = min(HI_TOPS[1], max(HI_TOPS[0], 1.05 * highest))
    note = f"Values above {top:g} are drawn at {top:g}." if highest > top else ""
    measured, doubtful = history.runs(known)
    charts = []
    for title, span in _spans(history, end):
        chart = history.chart(title, span, Axis(0.0, top), note)
        chart.threshold("warning", WARNING_HI, f"{WARNING_HI} plan the work")
        chart.threshold("alarm", 1.0, "1 do the work")
        for run in measured:
            chart.draw("value", "health index", run)
        for run in doubtful:
            chart.draw("held", "index without that input", run)
        if any(each.age_hi is not None and each.age_hi != each.hi for each in history.points):
            chart.draw("baseline", "by age alone", ((at, each.age_hi) for at, each in placed))
        if left_h and span.high >= end:
            ends = [(timeline.ahead(left_h.p10), 1.0), (timeline.ahead(left_h.p90), 1.0)]
            chart.draw(
                "median", "likely to reach 1", [(now, hi), (timeline.ahead(left_h.p50), 1.0)]
            )
            chart.draw("fan", "10 % to 90 % range", [(now, hi), *ends])
            chart.shade("reach", ends)
        if not any(gap.start < now <= gap.end for gap in history.gaps):
            chart.dot(now, hi)
        charts.append(chart)
    return charts


def forecast_chart(history: History) -> Chart | None:
    """Chart each forecast that was made from wear, to show how its range has changed."""
    rows = [
        (at, *(min(max(0.0, value), FURTHEST_DATE_H) for value in (each.rul_h, *each.rul_range_h)))
        for at, each in zip(history.timeline.places, history.points, strict=True)
        if history.onset is not None and at >= history.onset
        if each.rul_h is not None and each.rul_range_h
    ]
    open_h = [high_h for *_, high_h in rows if high_h]
    if len(open_h) < 2:
        return None
    ats, medians_h, lows_h, highs_h = zip(*rows, strict=True)
    y = Axis.around([0.0, min(max(open_h), HIGHEST_FORECAST * statistics.median(open_h))], 0.05)
    note = "Each forecast made from the wear, in running hours."
    if max(open_h) > y.high:
        note += " The highest are cut off."
    chart = history.chart("Time left to maintenance", Axis.around(ats, 0.02), y, note)
    chart.draw("value", "likely time left", zip(ats, medians_h, strict=True))
    outline = zip(ats + ats[::-1], lows_h + highs_h[::-1], strict=True)
    chart.draw("fan", "10 % to 90 % range", outline)
    chart.dot(ats[-1], medians_h[-1])
    return chart


def _title(indicator: str, names: Collection[str]) -> str:
    source = source_of(indicator)
    is_channel = any(name.startswith(f"{source}:") for name in names)
    row = row_of(indicator) if is_channel else None
    return f"{row.title}, {source}" if row else indicator


def _limits(name: str, health: Health | None) -> Iterator[tuple[str, float, str]]:
    """The lines across an indicator's chart: each one's kind, value and name."""
    heat = (health.temperatures or {}).get(name) if health else None
    if heat and heat.limit_c is not None:
        yield "alarm", heat.limit_c, "limit"
    if not (health and health.condition and name in health.condition.indicators):
        return
    condition, row = health.condition, row_of(name)
    if (limit := condition.indicators[name].limit) is not None:
        yield "alarm", limit, "limit"
    # An earlier release does not say which is a velocity, but zones with no other indicator do.
    presumed = {name: 1.0} if (row and row.velocity) or len(condition.indicators) == 1 else {}
    unit_mm_s = (condition.zone_unit_mm_s or presumed).get(name)
    if condition.zone_limits_mm_s and unit_mm_s:
        for zone, from_mm_s in zip("DCB", condition.zone_limits_mm_s[::-1], strict=True):
            if from_mm_s:
                yield "zone", from_mm_s / unit_mm_s, f"zone {zone} from"


def _indicator_chart(
    name: str,
    title: str,
    health: Health | None,
    history: History,
    window: Window,
    outline: Outline | None,
) -> Chart | None:
    """The journal's readings, after the trend's from before them. The baseline is the trend's."""
    rows = [
        (at, *each.indicators[name])
        for at, each in zip(history.timeline.places, history.points, strict=True)
        if name in each.indicators
    ]
    if not (rows or outline):
        return None
    first, *others = outline.runs if outline else [[]]
    until = first[0][0] if first else math.inf
    early = [(at, value) for at, value, _ in rows if window.start_h <= at < until]
    readings = [run for run in (early + first, *others) if run]
    before = sum(at < window.start_h for at, *_ in rows)
    normal = [(at, baseline) for at, _, baseline in rows[max(0, before - 1) :]]
    last = outline.last if outline else early[-1] if early else None
    values = [value for run in (normal, *readings) for _, value in run]
    is_heat = bool(health and name in (health.temperatures or {}))
    limits, reach = list(_limits(name, health)), FURTHEST_LIMIT * max(map(abs, values))
    near = [each for each in limits if abs(each[1]) <= reach]
    y = Axis.around([0.0, *values, *(value for _, value, _ in near)], 0.25)
    labels: dict[float, str] = {}
    for _, value, label in near:
        if all(abs(value - each) > LEAST_APART * (y.high - y.low) for each in labels):
            labels[value] = label
    told = [
        f"Last {figure(last[1])}" if last else "No reading in this period",
        *(f"{'expected' if is_heat else 'healthy'} is {figure(x)}" for _, x in normal[-1:]),
        *(f"{label} {figure(value)}" for _, value, label in limits if labels.get(value) != label),
    ]
    title = f"Temperature in °C, {name}" if is_heat else title
    x = Axis.around([window.start_h, window.end_h], 0.02)
    chart = history.chart(title, x, y, "; ".join(told) + ".", name)
    for kind, value, label in near:
        chart.threshold(
            kind, value, f"{label} {figure(value)}" if labels.get(value) == label else ""
        )
    usual = ("baseline", "expected" if is_heat else "healthy baseline", [normal])
    if is_heat and outline:  # It moves by the hour, so a line between two would feign an excess.
        usual = ("spot", "expected", [[each] for each in normal])
    for kind, legend, lines in (usual, ("value", "measured", readings)):
        for line in lines:
            for run in history.runs(line, name)[0]:
                chart.draw(kind, legend, run)
    if last:
        chart.dot(*last)
    return chart


def indicator_charts(
    health: Health | None,
    history: History,
    journal: Reducer | None = None,
    period_h: float = math.inf,
) -> list[Chart]:
    """Chart each indicator and temperature against its baseline and limits, the worst first."""
    window, outlines = history.window(period_h), dict[str, Outline]()
    if journal:
        outlines, points = journal(window, history.points[:-1])
        history = replace(history, points=[*points, history.points[-1]])
    indices = {
        name: each.hi or 0.0 for name, each in ((health and health.temperatures) or {}).items()
    }
    if health and health.condition:
        indices |= {name: each.hi for name, each in health.condition.indicators.items()}
    names = dict.fromkeys(sorted(indices, key=lambda name: -indices[name]))
    for at, point in zip(history.timeline.places, history.points, strict=True):
        names |= dict.fromkeys(point.indicators if at >= window.start_h else ())
    names |= dict.fromkeys(outlines)
    charts = (
        _indicator_chart(name, _title(name, names), health, history, window, outlines.get(name))
        for name in list(names)[:MOST_INDICATORS]
    )
    return [each for each in charts if each]


def envelope_chart(channel: str, envelope: Envelope, fault: str | None) -> Chart:
    """Chart an envelope spectrum.

    A line marks where each fault would show, and the multiples of the one that was found.
    """
    amplitudes_g, (low_hz, high_hz) = envelope.amplitudes_g, envelope.band_hz
    chart = Chart(
        f"Envelope spectrum of {channel}",
        "Hz",
        Axis.around([0.0, envelope.top_hz]),
        Axis.around([0.0, *amplitudes_g], 0.5),
        f"Band {figure(low_hz)} to {figure(high_hz)} Hz; {moment(envelope.time)}.",
    )
    chart.draw(
        "spectrum",
        "envelope in g",
        (
            ((at + 0.5) * envelope.top_hz / len(amplitudes_g), each)
            for at, each in enumerate(amplitudes_g)
        ),
    )
    for name, at_hz in sorted(envelope.fault_hz.items(), key=lambda each: each[1]):
        chart.mark("found" if name == fault else "fault", at_hz, name.replace("_", " "))
    if fault in envelope.fault_hz:
        for multiple in HARMONICS:
            chart.mark("found", multiple * envelope.fault_hz[fault], f"{multiple}×")
    return chart
