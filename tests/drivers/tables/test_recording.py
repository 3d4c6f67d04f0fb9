"""Exports as loggers and historians write them, through `check` and `replay`."""

import json
import random
from datetime import UTC, datetime, timedelta

import pytest
from structlog.testing import capture_logs

from wearline.settings.loader import load
from wearline.studies.replay import Replay
from wearline.views.configuration import describe, outline
from wearline_drivers import InputError

START = datetime(2025, 10, 1, tzinfo=UTC)
WIDE = 'signals.hours.column = "hours"\nsignals.rms = { column = "rms" }\n'
LONG = """signals.hours = { column = "value", where = { tag = "P1.hours" } }
signals.rms = { column = "value", where = { tag = "P1.rms" } }
"""
ASSET = 'running_hours = "log.hours"\nindicators = ["log.rms"]'
TIME = 'time_column = "time"\n'


def at(hours, start=START):
    return f"{start + timedelta(hours=hours):%Y-%m-%d %H:%M:%S}"


def steady(count=40, level=2.0, meter=1000, first=0):
    """Hourly rows of a time, a meter and a level."""
    return [
        (at(row), meter + row, round(level * random.Random(row).gauss(1, 0.02), 4))
        for row in range(first, first + count)
    ]


@pytest.fixture
def site(tmp_path):
    class Site:
        def write(self, header, rows, name="log.csv"):
            lines = [header, *(",".join(map(str, row)) for row in rows)]
            (tmp_path / name).write_text("\n".join(lines) + "\n")

        def load(self, keys=TIME + WIDE, asset=ASSET, path="log.csv"):
            (tmp_path / "a.toml").write_text(
                f'[agent]\nid = "a"\n[devices.log]\ndriver = "table"\npath = "{path}"\n{keys}\n'
                f"[assets.part]\nlife = {{ l10_h = 1e5 }}\n{asset}"
            )
            return load(tmp_path / "a.toml")

        def rows(self, *given, **named):
            return list(self.load(*given, **named).config.devices["log"].rows())

        def values(self, signal, *given, **named):
            return [row.readings[signal].value for row in self.rows(*given, **named)]

        def check(self, *given, **named):
            loaded = self.load(*given, **named)
            return "\n".join(describe(loaded, outline(loaded)))

        def replay(self, *given, **named):
            """The levels of the alerts, and the last health."""
            steps = Replay(self.load(*given, **named)).steps()
            said = [json.loads(payload) for step in steps for payload in step]
            healths = [each for each in said if each["type"] == "health"]
            return [each["level"] for each in said if each["type"] == "alert"], healths[-1]

    return Site()


def test_check_says_how_the_table_was_understood(site):
    site.write("time,hours,rms", [(at(0), 5, 2.5), (at(1), 6, ""), (at(2), 7, 1.5)])
    said = site.check()
    assert "3 rows of log.csv, from 2025-10-01 00:00:00 to 2025-10-01 02:00:00 UTC" in said
    assert "over 2 h, usually 1 h apart" in said
    assert "rms is the column 'rms', from 1.5 to 2.5, with no value in 1 row." in said
    assert "Doubt" not in said


def test_day_numbers_are_dates(site):
    site.write("time,hours,rms", [(f"{45953 + n / 24:.6f}", n, 2) for n in range(120)])
    assert "from 2025-10-23 00:00:00 to 2025-10-27 23:00:00 UTC, over 119 h" in site.check()


@pytest.mark.parametrize("count", [4, 200])
def test_a_date_alone_is_refused_and_with_its_clock_is_read(site, count):
    site.write("day,clock,rpm", [(*at(n / 60).replace("-", "/").split(), 99) for n in range(count)])
    signal, asset = 'signals.rpm.column = "rpm"', 'speed = "log.rpm"'
    with pytest.raises(InputError, match=r'tell the rows apart.*time_column = \["day", "clock"\]'):
        site.check(f'time_column = "day"\n{signal}', asset)
    _, health = site.replay(f'time_column = ["day", "clock"]\n{signal}', asset)
    assert health["age_h"] == pytest.approx((count - 1) / 60, rel=1e-3)


def test_a_commented_header_names_the_columns_and_nan_is_a_gap(site):
    header = '# Turbine: T1\n#\n# Date and time,"Wind, deviation (m/s)",Hours (h),Level (mm/ss)'
    site.write(header, [(at(n), 0.5, n, "NaN" if n == 2 else 2) for n in range(4)])
    keys = 'signals.hours.column = "Hours (h)"\nsignals.rms.column = "Level (mm/ss)"'
    assert site.values("rms", f'time_column = "Date and time"\n{keys}') == [2, 2, None, 2]


def stacked(layout, ids):
    second = steady(level=9, meter=5000, first=40 if layout == "later" else 0)
    if layout == "offset":
        second = [(time.replace(":00:00", ":30:00"), *rest) for time, *rest in second]
    if layout == "short":
        second = second[-4:]
    rows = [(own, *row) for own, part in zip(ids, (steady(), second), strict=True) for row in part]
    return sorted(rows, key=lambda row: row[1]) if layout in ("in turn", "offset") else rows


@pytest.mark.parametrize(
    ("layout", "column", "ids"),
    [
        *((layout, "turbine", ("T1", "T2")) for layout in ("blocks", "later", "short")),
        *((layout, "where from", ("North", "South")) for layout in ("in turn", "blocks", "offset")),
        ("in turn", "no", ("7", "8")),
        ("later", "Asset ID", ("7", "8")),
    ],
)
def test_stacked_machines_are_refused_with_the_where_that_settles_it(site, layout, column, ids):
    site.write(f"{column},time,hours,rms", stacked(layout, ids))
    with pytest.raises(InputError, match=f"'{column}' has {ids[0]}, {ids[1]}") as error:
        site.check()
    where = str(error.value).partition(", set ")[2].partition(": on")[0]
    assert site.values("rms", f"{TIME}{WIDE}{where}") == [row[2] for row in steady()]


def test_stacked_machines_are_refused_without_times_too(site):
    site.write("unit,time,hours,rms", stacked("blocks", "AB"))
    with pytest.raises(InputError, match="where"):
        site.rows(WIDE)


def test_one_of_two_steady_machines_raises_no_alert(site):
    site.write("turbine,time,hours,rms", stacked("in turn", ("T1", "T2")))
    assert site.replay(TIME + WIDE + 'where = { turbine = "t2" }')[0] == []


def test_columns_of_states_and_of_the_calendar_are_not_machines(site):
    rows = [
        (*row, ["on", "off"][n % 2], ["day", "night"][n % 2], n, n // 9 % 2 * 80, "ab"[n % 2])
        for n, row in enumerate(steady())
    ]
    site.write("time,hours,rms,pump,shift,id,motor,crew", rows)
    assert len(site.rows()) == 40


def test_a_long_table_is_refused_and_with_where_its_rise_alarms(site):
    wide = steady(80) + steady(40, level=8, first=80)
    rows = [(t, tag, v) for t, h, rms in wide for tag, v in (("P1.hours", h), ("P1.rms", rms))]
    site.write("time,tag,value", rows)
    with pytest.raises(InputError, match=r"'tag' has P1.hours, P1.rms.*where = \{ tag"):
        site.check(TIME + 'signals.hours.column = "value"\nsignals.rms.column = "value"')
    assert site.values("rms", TIME + LONG) == [row[2] for row in wide]
    assert site.replay(TIME + LONG)[0][-1] == "alarm"


def test_tags_of_other_rates_are_joined_and_only_the_speed_is_held(site):
    rows = [(at(n + 0.001), "rms", 2, "g") for n in range(6)]
    rows += [(at(n), "hours", 60 * n, "min") for n in (0, 2, 4)]
    rows += [(at(n), "speed", 10 + n, "Hz") for n in (0, 3)]
    site.write("time,tag,value,unit", sorted(rows))
    keys = TIME + LONG.replace("P1.", "") + 'signals.n = { column = "value", where.tag = "speed" }'
    asset = ASSET + '\nspeed = "log.n"'
    assert site.values("hours", keys, asset) == [0, None, 120, None, 240, None]
    assert site.values("n", keys, asset) == [10, 10, 10, 13, 13, 13]
    assert site.replay(keys, asset)[1]["age_h"] == pytest.approx(4)


def test_files_are_read_in_time_order_by_name_and_overlaps_once(site):
    rows = steady(30)
    site.write("time,hours,rms", rows[:15], "export-sep.csv")
    site.write("RMS,Time,Hours", [(c, a, b) for a, b, c in rows[10:25]], "export-oct.csv")
    site.write("time,hours,rms", rows[20:], "export-nov.csv")
    assert site.values("rms", path="export-*.csv") == [row[2] for row in rows]
    assert "3 files, export-sep.csv to export-nov.csv" in site.check(path="export-*.csv")
    with pytest.raises(InputError, match="no file matches"):
        site.check(path="exprot-*.csv")


@pytest.mark.parametrize("layout", ["blocks", "later", "offset"])
def test_files_of_two_machines_are_refused(site, layout):
    for own in "AB":
        rows = [
            (a if layout == "later" else "x", *b) for a, *b in stacked(layout, "AB") if a == own
        ]
        site.write("turbine,time,hours,rms", rows, f"{own}.csv")
    with pytest.raises(InputError, match="not of one machine"):
        site.rows(path="*.csv")


def test_where_may_leave_out_a_whole_file_and_units_may_differ_between_files(site):
    for name, unit, row in [("a", "h", ("A", 2)), ("b", "min", ("A", 180)), ("c", "h", ("B", 9))]:
        rows = [("-", "-", unit, "g"), (at(ord(name)), *row, 1)]
        site.write("time,turbine,hours,rms", rows, f"{name}.csv")
    assert site.values("hours", TIME + WIDE + 'where.turbine = "A"', path="?.csv") == [2, 3]


@pytest.mark.parametrize("ordered", [False, True])
def test_the_hour_that_daylight_saving_repeats_is_read(site, ordered):
    start = datetime(2025, 10, 26, 1)
    times = [at(n / 6 - (n >= 12), start) for n in range(20)]
    rows = [(time, n, 2 + n / 99, "CEST" if n < 12 else "CET") for n, time in enumerate(times)]
    site.write("time,hours,rms,zone", sorted(rows) if ordered else rows)
    assert len(site.rows()) == 20
    assert "daylight saving repeats: 6" in site.check()


def test_a_few_repeated_or_late_rows_are_read_and_a_joined_overlap_counts_once(site):
    rows = steady()
    site.write("time,hours,rms", [*rows[:9], rows[8], rows[10], rows[9], *rows[11:]])
    assert len(site.rows()) == 41
    assert "Doubt: rows whose time repeats or goes back" in site.check()
    site.write("time,hours,rms", rows[:30] + rows[10:])
    assert site.values("hours") == [row[1] for row in rows]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (steady() + steady(level=9), "line 42.*goes back.*where"),
        ([*steady(90), (at(1e5), 1, 2), *steady(8, first=91)], "goes back from '2037.* line 92"),
        ([(at(n // 3), n, 2) for n in range(30)], "does not tell the rows apart"),
        (steady()[::-1], "oldest first"),
        ([*steady(9), *((f"soon {n}", n, 2) for n in range(9))], "line 11.*not a time"),
    ],
)
def test_times_that_make_no_sense_are_refused(site, rows, words):
    site.write("time,hours,rms", rows)
    with pytest.raises(InputError, match=words):
        site.rows()


@pytest.mark.parametrize("marks", [[9999] * 4, [-9999], [32767, -32768], [1234.5] * 2, [-99] * 30])
def test_a_wild_value_is_doubted_until_it_is_listed_as_invalid(site, marks):
    site.write(
        "time,hours,rms", steady() + [(at(40 + n), 1040 + n, v) for n, v in enumerate(marks)]
    )
    listed = f"invalid = {sorted(set(marks))}"
    assert listed in site.check()
    with capture_logs() as lines:
        site.replay()
    assert listed in lines[0]["event"]
    keys = TIME + WIDE.replace('"rms" }', f'"rms", {listed} }}')
    assert "Doubt" not in site.check(keys)
    assert site.replay(keys)[0] == []


@pytest.mark.parametrize(
    "values", [[0, 1500] * 9, [0, 0, 1490, 1499, 1503, 1507, 1511], [2, 2.1, 2.2, 2.3, 2.4, 8, 8]]
)
def test_standstill_full_speed_and_a_rise_are_not_wild(site, values):
    site.write("time,hours,rms", [(at(n), n, value) for n, value in enumerate(values)])
    assert "Doubt" not in site.check()


def test_the_oil_fields_null_is_a_gap_unasked(site):
    site.write("time,hours,rms", [(at(0), 0, 2), (at(1), 1, -999.25), (at(2), 2, "-999.2500")])
    assert site.values("rms") == [2, None, None]
    assert "Doubt" not in site.check()


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [("Q", "Good", "Bad Input"), ("OPC quality", 192, 0), ("valid", 1, 0)],
)
def test_an_unused_quality_flag_is_doubted(site, column, good, bad):
    rows = [(*row, bad if n % 9 == 8 else good) for n, row in enumerate(steady())]
    site.write(f"time,hours,rms,{column}", rows)
    where = site.check().partition("only the good rows, set ")[2].partition(".\n")[0]
    assert len(site.rows(TIME + WIDE + where)) == 36
    assert "Doubt" not in site.check(TIME + WIDE + where)


USES = {
    "meter": ('running_hours = "log.x"', ""),
    "speed": ('speed = "log.x"', ""),
    "heat": ('temperatures = ["log.x"]', ""),
    "velocity": ('indicators = ["log.x"]', 'unit = "mm/s"'),
}


def one_column(site, use, heading, value, keys="", unit=None):
    rows = [("-", unit)] * bool(unit) + [(at(0), value), (at(24), value)]
    site.write(f"time,{heading}", rows)
    signal = f'[devices.log.signals.x]\ncolumn = "{heading}"\n{USES[use][1]}\n{keys}'
    return TIME + signal, USES[use][0]


@pytest.mark.parametrize(
    ("use", "heading", "unit", "keys", "stored"),
    [
        ("meter", "Run time [min]", None, "", 3600),
        ("meter", "Run time\uff08min\uff09", None, "", 3600),
        ("meter", "run_seconds", None, "", 216000),
        ("meter", "Age (days)", None, "", 2.5),
        ("meter", "meter", "min", "", 3600),
        ("meter", "Run time (min)", None, 'unit = "min"', 3600),
        ("meter", "Run time (weeks)", None, "scale = 168", 60 / 168),
        ("speed", "Speed (Hz)", None, "", 1),
        ("speed", "Speed (Hz)", None, "scale = 60", 1),
        ("speed", "Speed (Hz)", None, "scale = -1", -1),
        ("speed", "shaft_rad_s", None, "", 6.283185),
        ("speed", "Speed (avg)", None, "", 60),
        ("speed", "Speed (%)", None, 'unit = "rpm"', 60),
        ("heat", "Oil (deg F)", None, "", 140),
        ("heat", "Oil (°F)", None, "scale = 0.1", 1400),
        ("heat", "Oil [K]", None, "offset = -273.15", 333.15),
        ("heat", "oil_degF", None, "", 140),
        ("heat", "Bearing (drive end)", None, "", 60),
        ("heat", "Winding (U)", None, "", 60),
        ("velocity", "Overall (in/s RMS)", None, "", 60 / 25.4),
        ("velocity", "vel_ips", None, "", 60 / 25.4),
        ("velocity", "Overall (NDE)", None, "", 60),
    ],
)
def test_a_stated_unit_is_converted_once(site, use, heading, unit, keys, stored):
    played = Replay(site.load(*one_column(site, use, heading, stored, keys, unit)))
    list(played.steps())
    assert played._pipeline.assets["part"]._signals["log.x"].value() == pytest.approx(60)


@pytest.mark.parametrize(
    ("use", "heading"),
    [
        ("meter", "Run time (weeks)"),
        ("meter", "Meter [1000 h]"),
        ("speed", "Speed (m/s)"),
        ("speed", "Speed (%)"),
        ("heat", "Oil (°R)"),
        ("heat", "Oil [V]"),
        ("velocity", "Overall (g)"),
        ("velocity", "Overall (in/s pk)"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused_until_a_scale_is_given(site, use, heading):
    with pytest.raises(InputError, match=r"not a known unit.*scale"):
        site.check(*one_column(site, use, heading, 1))
    assert site.values("x", *one_column(site, use, heading, 1, "scale = 1")) == [1, 1]


def test_what_may_be_another_unit_is_doubted(site):
    assert "may be in °F" in site.check(*one_column(site, "heat", "bearing_f", 140))
    site.write("time,hours,rms", [(at(n), 60 * n, 2) for n in range(30)])
    assert "counts 60 h in each hour" in site.check()
    assert 'Set time_column = "time"' in site.check(WIDE)


@pytest.mark.parametrize(
    ("above", "also", "doubted"),
    [(20, "", True), (19, "", False), (25, 'torque = "log.rms"', False)],
)
def test_a_running_threshold_that_is_never_passed_is_doubted(site, above, also, doubted):
    site.write("time,hours,rms", [(at(row), row, each) for row, each in enumerate([2, "", -3, 50])])
    keys = TIME + WIDE.replace('"rms" }', '"rms", scale = 10, valid = [-99, 99] }')
    asset = f'running = {{ signal = "log.rms", above = {above} }}\n{also}'
    words = f"rms is at most 20, so an asset whose running.above is {above} never counts as running"
    with capture_logs() as lines:
        site.replay(keys, asset)
    assert sum(words in line["event"] for line in lines) == doubted
    assert ("never counts as running" in site.check(keys, asset)) == doubted
