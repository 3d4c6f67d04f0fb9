"""An asset's charts."""

from collections.abc import Collection

from wearline.health.channel_indicators import row_of, source_of
from wearline.health.levels import WARNING_HI
from wearline.health.results import Health
from wearline.health.trend import Envelope, Trend, TrendPoint
from wearline.views.web.chart_geometry import Axis, Chart, figure
from wearline.views.web.wording import moment

AGE_LABEL = "Age in h"
HI_TOPS = (1.2, 2.0)  # Room for the labels at least; at most, the two lines stay well apart.
LONGEST_FAN = 3.0  # Times the median: a long tail would squeeze the history into a corner.
CLOSE_UP_SHARE = 0.3  # Wear that takes less of the chart than this gets a chart of its own.
MOST_INDICATORS = 12
HARMONICS = (2, 3)


def life_points(health: Health | None, trend: Trend) -> list[TrendPoint]:
    """The trend, brought up to the latest health, which is published more often."""
    if health is None or health.age_h is None:
        return trend.points
    earlier = [each for each in trend.points if each.age_h < health.age_h]
    return [*earlier, TrendPoint.of(health, health.age_h, "")]


def _onset_h(health: Health | None) -> float | None:
    return health.condition.onset_h if health and health.condition else None


def index_charts(health: Health | None, points: list[TrendPoint]) -> list[Chart]:
    """Chart the health index over the whole life.

    Wear too recent to be seen there also gets a close-up.
    """
    known = [(each.age_h, each.hi) for each in points if each.hi is not None]
    if not known:
        return []
    age_h, hi = known[-1]
    left_h = health.rul_h if health and hi < 1 else None
    end_h = age_h + (max(0.0, min(left_h.p90, LONGEST_FAN * left_h.p50)) if left_h else 0.0)
    highest, onset_h = max(each for _, each in known), _onset_h(health)
    spans = {"Health index": Axis.around([0.0, end_h, *(each for each, _ in known)], 0.02)}
    if onset_h is not None and onset_h < age_h and end_h - onset_h < CLOSE_UP_SHARE * end_h:
        start_h = onset_h - CLOSE_UP_SHARE * (end_h - onset_h)
        spans["Since wear began"] = Axis.around([start_h, end_h], 0.02)
    charts = []
    for title, span in spans.items():
        top = min(HI_TOPS[1], max(HI_TOPS[0], 1.05 * highest))
        note = f"Values above {top:g} are drawn at {top:g}." if highest > top else ""
        chart = Chart(title, AGE_LABEL, span, Axis(0.0, top), note)
        chart.threshold("warning", WARNING_HI, f"{WARNING_HI} plan the work")
        chart.threshold("alarm", 1.0, "1 do the work")
        chart.draw("value", "health index", known)
        if any(each.age_hi is not None and each.age_hi != each.hi for each in points):
            chart.draw("baseline", "by age alone", ((each.age_h, each.age_hi) for each in points))
        if left_h:
            ends = [(age_h + left_h.p10, 1.0), (age_h + left_h.p90, 1.0)]
            chart.draw("median", "likely to reach 1", [(age_h, hi), (age_h + left_h.p50, 1.0)])
            chart.draw("fan", "10 % to 90 % range", [(age_h, hi), *ends])
            chart.shade("reach", ends)
        if onset_h is not None:
            chart.mark("onset", onset_h, "wear began")
        chart.dot(age_h, hi)
        charts.append(chart)
    return charts


def _title(indicator: str, names: Collection[str]) -> str:
    source = source_of(indicator)
    is_channel = any(name.startswith(f"{source}:") for name in names)
    row = row_of(indicator) if is_channel else None
    return f"{row.title}, {source}" if row else indicator


def indicator_charts(health: Health | None, points: list[TrendPoint]) -> list[Chart]:
    """Chart each indicator against its baseline, the worst first."""
    now = health.condition.indicators if health and health.condition else {}
    names = dict.fromkeys(sorted(now, key=lambda name: -now[name].hi))
    names |= dict.fromkeys(name for each in points for name in each.indicators)
    charts, onset_h = [], _onset_h(health)
    for name in list(names)[:MOST_INDICATORS]:
        rows = [(each.age_h, *each.indicators[name]) for each in points if name in each.indicators]
        if not rows:
            continue
        ages_h, values, baselines = zip(*rows, strict=True)
        chart = Chart(
            _title(name, names),
            AGE_LABEL,
            Axis.around(ages_h, 0.02),
            Axis.around([0.0, *values, *baselines], 0.15),
            f"Last {figure(values[-1])}; healthy is {figure(baselines[-1])}.",
        )
        chart.draw("baseline", "healthy baseline", zip(ages_h, baselines, strict=True))
        chart.draw("value", "measured", zip(ages_h, values, strict=True))
        if onset_h is not None:
            chart.mark("onset", onset_h, "wear began")
        chart.dot(ages_h[-1], values[-1])
        charts.append(chart)
    return charts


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
