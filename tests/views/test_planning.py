"""What the views tell a planner: the action, the order of the work, and the charts' axes."""

import csv
import io
import json
import random
import re

import pytest

from support.retained import health
from wearline.health.trend import Trend, TrendEvent, TrendPoint
from wearline.messages.published import HealthMessage, parse, timestamp
from wearline.views.board import Board, Detail, Entry, Gateway
from wearline.views.record import record_lines
from wearline.views.status import lines, outline
from wearline.views.web import charts, pages
from wearline.views.web.history import History
from wearline.views.work_list import work_list_csv

NOW_S = 1_798_761_600  # 1 January 2027
DAY_S = 86400
SOUND = {**health(0.1)["condition"], "onset_h": None}


def entry(name="part", hi=0.1, p10=5000, p50=9000, online=True, down=(), **changes):
    left_h = None if p10 is None else {"p10": p10, "p50": p50, "p90": 2 * p50}
    fields = {"time": timestamp(NOW_S), "stage": "age", "condition": SOUND, "rul_h": left_h}
    message = parse(HealthMessage, json.dumps(health(hi, **fields | changes)).encode())
    return Entry(Gateway("rig", online, down=down), name, message, NOW_S)


def views(part):
    board = Board([part.gateway], [part])
    return [
        "\n".join(map(str, lines(board, False))),
        pages.overview(board, False, "", "", 1),
        pages.asset_page(board, False, part, Detail()),
        work_list_csv([part]),
    ]


def test_a_part_with_hours_left_is_never_ok():
    part = entry(p10=4.8, p50=20, lead_time_h=168)
    assert (part.state, part.action) == ("DUE SOON", "plan")
    for view in views(part):
        assert "plan" in view.lower() and not re.search("OK|othing to do", view)
    row = outline(Board([], [part]))["assets"][0]
    assert (row["state"], row["action"], row["plan_by"]) == ("WARNING", "plan", "2027-01-01")


@pytest.mark.parametrize(
    "told",
    [
        {"action": "check_sensor", "lost_inputs": ["daq"]},
        {"problems": ["daq: no new capture for over 3 intervals"]},
        {"problems": ["daq: connection refused"], "down": ("daq", "other")},
    ],
)
def test_a_dead_sensor_is_never_green_whichever_release_tells_of_it(told):
    part = entry(quality="uncertain", **told)
    assert (part.state, part.action, part.cause) == ("NO DATA", "check_sensor", "nothing from daq")
    assert not any(re.search("OK|no sign of wear|othing to do", view) for view in views(part))


def test_a_temperature_is_named_as_the_cause():
    heat = {
        "value_c": 71,
        "expected_c": 60,
        "excess_k": 9,
        "warns_at_k": 6,
        "limit_c": 95,
        "hi": 0.8,
    }
    condition = {**SOUND, "hi": 0.8, "level": "warning"}
    causes = [
        entry(hi=0.8, condition=condition, temperatures={"plc.t": heat | more}).cause
        for more in ({}, {"value_c": 97})
    ]
    assert causes == ["plc.t runs 9 K above expected", "plc.t is over its limit of 95 °C"]


def test_work_is_ordered_by_the_date_of_p10_at_the_present_use():
    entries = [
        entry("alarm", hi=1.2, p10=None),
        entry("undated warning", hi=0.8, p10=None),
        entry("wide range", p10=240, p50=9000),
        entry("narrow range", hi=0.9, p10=480, p50=500),
        entry("dead sensor", p10=90000, p50=99000, lost_inputs=["daq"]),
        entry("seldom run", p10=120, p50=130, utilisation=0.1),
        entry("no forecast", p10=None),
    ]
    board = Board([], random.Random(0).sample(entries, len(entries)))
    rows = list(csv.DictReader(io.StringIO(work_list_csv(board.entries))))
    assert [row["asset"] for row in rows] == [each.asset for each in entries]
    assert [rows[at]["plan_by"] for at in (2, 3, 5)] == ["2027-01-11", "2027-01-21", "2027-02-20"]


@pytest.mark.parametrize("text", ["<script>", "=1+1", " @a;-1", "\t+1\r\n=2", "[red]\x1b[2J"])
def test_what_people_write_stays_text(text):
    answer = {"time": text, "until": text, "note": text}
    part = entry(description=text, acknowledged=answer, shelved=answer)
    table, overview, page, work_list = views(part)
    assert "\x1b" not in table + "".join(record_lines([TrendEvent(text, 1, text, text)]))
    assert "<script>" not in overview + page
    if text.isprintable():
        assert table.count(text) == 5
    assert len(work_list.splitlines()) == 2
    for delimiter in ",;":
        for row in csv.reader(work_list.splitlines(), delimiter=delimiter):
            assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


def history(days, events=(), pace=1.0, **changes):
    """Of a part first seen at 12,000 h, with a point on each of `days`, counted up to today."""

    def age_h(day):
        return 12000 + 24 * (day - days[0])

    def time(day):
        return timestamp(NOW_S + day * DAY_S / pace)

    points = [TrendPoint(time(d), age_h(d), 0.1, indicators={"plc.heat": (3, 1)}) for d in days]
    record = [TrendEvent(time(d), age_h(d), kind, kind, source) for d, kind, source in events]
    part = entry(age_h=age_h(0), p10=None, **changes)
    found = History.of(part, Trend(points, record))
    return charts.index_charts(part.health, found)[0], charts.indicator_charts(part.health, found)[
        0
    ]


def spans(chart, kind):
    """Where each line of that kind starts and ends, in percent."""
    runs = [corners.split() for each, corners in chart.shapes if each == kind]
    return [tuple(round(float(run[at].split(",")[0])) for at in (0, -1)) for run in runs]


def test_a_chart_starts_where_monitoring_began_and_bears_dates():
    index, _ = history(range(-100, 0))
    assert spans(index, "value") == [(0, 98)]
    assert index.x_ticks[0][1:] == ("Oct 2026", "12,192 h")


@pytest.mark.parametrize("pace", [1.0, 1e6])
def test_no_line_of_measurements_crosses_an_outage(pace):
    events = [(-60, "input_lost", "plc"), (-40, "input_recovered", "plc"), (-20, "note", None)]
    events += [(-10, "input_lost", "daq"), (-5, "input_recovered", "daq")]
    index, indicator = history([*range(-100, -59), *range(-40, 0)], events, pace)
    assert index.x_label.startswith("Date" if pace == 1 else "Age")
    assert spans(indicator, "value") == [(0, 39), (59, 98)]
    assert spans(index, "value") == [(0, 39), (59, 88), (93, 98)]
    assert (len(index.bands), len(indicator.bands)) == (2, 1)
    assert "note" in {each.label for each in index.marks} & {each.label for each in indicator.marks}


def test_an_outage_that_goes_on_is_shown_before_the_trend_tells_of_it():
    index, indicator = history(range(-100, -49), lost_inputs=["plc"])
    assert spans(indicator, "value") == spans(index, "value") == [(0, 49)]
    assert spans(index, "held") == [(49, 98)] and not index.dots


def test_the_old_parts_events_are_not_on_the_new_parts_chart():
    index, _ = history(range(-9, 0), [(-20, "note", None), (-9, "replaced", None)])
    assert [each.label for each in index.marks] == ["new part"]


def test_any_clock_gives_a_page():
    chance = random.Random(0)
    for _ in range(60):
        step_s = 10 ** chance.uniform(-1, 10)
        times = [timestamp(NOW_S - chance.uniform(0, step_s)) for _ in range(chance.randrange(6))]
        times = [*sorted(times), *chance.sample(["", "9999-12-31T00:00:00Z"], chance.randrange(2))]
        points = [TrendPoint(time, 8990 + at, 0.1) for at, time in enumerate(times)]
        left_h = 10 ** chance.uniform(-3, 12)
        part = entry(p10=left_h, p50=left_h, utilisation=chance.choice([None, 0, 1e-9, 0.5]))
        assert "<figure" in pages.asset_page(Board([], []), False, part, Detail(Trend(points)))


@pytest.mark.parametrize(
    ("p10", "use", "order_by"),
    [(960, 1, "2027-01-11"), (960, 0.5, "2027-02-20"), (100, 1, "2027-01-01"), (None, 1, "")],
)
def test_work_is_to_be_ordered_a_lead_time_before_its_date(p10, use, order_by):
    part = entry(p10=p10, utilisation=use, lead_time_h=720)
    *_, page, work_list = views(part)
    assert next(csv.DictReader(io.StringIO(work_list)))["order_by"] == order_by
    assert ("Order by" in page) == bool(order_by)


@pytest.mark.parametrize("width", [60, 80, 100, 200])
def test_the_table_fits_a_narrow_terminal_and_loses_nothing(width):
    part = entry(lost_inputs=["daq"], action="check_sensor")
    board = Board([part.gateway], [part])
    shown = "\n".join(map(str, lines(board, True, width)))
    assert max(map(len, shown.splitlines())) <= width
    row = str(list(lines(board, True))[2])
    assert all(cell in shown for cell in re.split("  +", row))


def forecasts(ranges_h, onset_h=9000):
    """The chart of a part at 9,100 h, whose points are 10 h apart from 8,990 h on."""
    points = [
        TrendPoint("", 8990 + 10 * at, 0.8, rul_h=each[0] if each else 5, rul_range_h=each)
        for at, each in enumerate(ranges_h)
    ]
    worn = {**SOUND, "onset_h": onset_h, "rul_h": {"p10": 10, "p50": 20, "p90": 40}}
    part = entry(age_h=9100, p10=10, p50=20, condition=worn)
    return charts.forecast_chart(History.of(part, Trend(points)))


def test_the_forecasts_since_wear_began_are_charted_with_their_ranges():
    chart = forecasts([(1, 2), (40_000, 40_000), (100, 400), (50, 200), (30, 80)])
    assert (chart.x.low, chart.y.high) == (9000, 840) and "cut off" in chart.note
    heights = [float(each.split(",")[1]) for each in dict(chart.shapes)["fan"].split()]
    widths_h = [8.4 * (heights[at] - heights[-1 - at]) for at in range(5)]
    assert widths_h == pytest.approx([0, 300, 150, 50, 30], abs=0.1)


def test_no_forecasts_are_charted_without_wear_or_from_the_first_releases_trend():
    assert forecasts([(100, 400)] * 5, onset_h=None) is None
    assert forecasts([None] * 5) is None


def test_absurd_forecasts_from_the_broker_stay_inside_the_chart():
    chart = forecasts([(1, 2), (-1e308, 1e308), (1e308, -1e308), (1e308, 1e308)])
    heights = [float(each.split(",")[1]) for _, line in chart.shapes for each in line.split()]
    assert min(heights) >= 0 and max(heights) == 100


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"held": True}, "warning is held"), ({"forecast_basis": "generic"}, "bearings at large")],
)
def test_a_held_level_and_a_generic_range_are_said_in_words(changes, words):
    for fields, is_said in ((changes, True), ({"forecast_basis": "trend"}, False)):
        status, _, page, _ = views(entry(hi=0.8, **fields))
        assert (words in status) == (words in page) == is_said


@pytest.mark.parametrize(("units", "label"), [({"plc.heat": 25.4}, "0.28"), (None, "7.1")])
def test_zone_lines_are_in_the_unit_of_their_signal(units, label):
    zoned = {**SOUND, "zone_limits_mm_s": [None, 4.5, 7.1], "zone_unit_mm_s": units}
    _, chart = history(range(-9, 0), condition=zoned)
    assert chart.thresholds[0][2] == f"zone D from {label}"
