"""Running hours and equivalent hours, from a recorded table to the last health message."""

import csv
import gzip
import json

import numpy as np
import pytest
from structlog.testing import capture_logs

from support.cli import output
from wearline.settings.loader import load
from wearline.studies.replay import Replay, replay
from wearline_drivers import InputError

THRUST = """speed = "log.speed"
[assets.drive.load]
signal = "log.value"
tare = 600
reference = 400
exponent = 3.33
reference_speed_rpm = 100
"""


def configured(folder, rows, asset, speed=""):
    """An asset on a table whose rows hold a time, a value and a speed."""
    with (folder / "log.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("time", "value", "speed"), *rows])
    (folder / "agent.toml").write_text(f"""[agent]
id = "rig"
[devices.log]
driver = "table"
path = "log.csv"
time_column = "time"
signals.value = {{ column = "value" }}
signals.speed = {{ column = "speed"{speed} }}
[assets.drive]
life = {{ l10_h = 3000 }}
{asset}""")
    return load(folder / "agent.toml")


def healths(*arguments, **keys):
    messages = map(json.loads, replay(configured(*arguments, **keys)))
    return [each for each in messages if each["type"] == "health"]


def last_health(loaded):
    """Without a message for each row, which takes most of a replay's time."""
    played = Replay(loaded, healths=False)
    for _ in played.steps():
        pass
    return played._pipeline.assets["drive"].monitor.health()


@pytest.mark.parametrize("step_s", [1, 600])
@pytest.mark.parametrize(
    ("asset", "values", "running"),
    [
        ('running = "log.value"', [0, 2, -1, 0], [0, 1, 1, 0]),
        ('running = { signal = "log.value", codes = [2, 3] }', [1, 2, 3, 4], [0, 1, 1, 0]),
        ('running = { signal = "log.value", above = 50 }', [48, 51, 48, 44, -60], [0, 1, 1, 0, 0]),
        ('running = { signal = "log.value", above = 50, until = 9 }', [51, 10, 9], [1, 1, 0]),
        ('speed = "log.value"\nstandstill_rpm = 5', [4, -6, 4.8, 6], [0, 1, 0, 1]),
        ('speed = "log.value"', [9, *[-999.25] * 4, 9], [1, 1, 1, 1, None, 1]),
    ],
)
def test_running_is_told_alike_from_polls_and_ten_minute_rows(
    tmp_path, step_s, asset, values, running
):
    rows = [(row * step_s, value, 0) for row, value in enumerate(values)]
    assert [each["running"] for each in healths(tmp_path, rows, asset)] == running


@pytest.mark.parametrize(
    ("speed", "keys"), [(100, ""), (100 / 60, ', unit = "c/s"'), (10.472, ', unit = "rad/s"')]
)
def test_load_counts_from_its_tare_and_speed_in_its_stated_unit(tmp_path, speed, keys):
    rows = [(3600 * row, 1400, speed) for row in range(11)]
    last = healths(tmp_path, rows, THRUST, speed=keys)[-1]
    assert last["actuarial"]["equivalent_age_h"] == pytest.approx(10 * 2**3.33, rel=1e-3)


@pytest.mark.parametrize(
    "units", [("unitless", "N.m", "c/s"), ("s", "furlongs", "c/s"), ("", "kN", "1/s")]
)
def test_a_row_of_units_under_the_header_converts_the_speed(tmp_path, units):
    rows = [units, *((3600 * row, 1000, 100 / 60) for row in range(11))]
    found = healths(tmp_path, rows, THRUST)
    assert (len(found), found[-1]["problems"]) == (11, [])
    assert found[-1]["actuarial"]["equivalent_age_h"] == pytest.approx(10)


@pytest.mark.parametrize(("unit", "degrees"), [("°F", 194), ("K", 363.15), ("degC", 90)])
@pytest.mark.parametrize("in_the_file", [True, False])
def test_a_temperature_is_judged_in_celsius(tmp_path, unit, degrees, in_the_file):
    rows = [("s", "rpm", unit)] * in_the_file + [(600 * row, 1, degrees) for row in range(3)]
    asset = 'temperatures = [{ signal = "log.speed", limit = 95 }]'
    last = healths(tmp_path, rows, asset, speed="" if in_the_file else f', unit = "{unit}"')[-1]
    assert last["temperatures"]["log.speed"]["value_c"] == pytest.approx(90)
    assert last["level"] == "nominal"


@pytest.mark.parametrize(
    ("value", "speed", "key", "logged"),
    [
        (600.4, 100, "reference,", "load has stayed under"),
        (4e5, 100, "reference,", "over 10 times"),
        (1000, 100 / 60, "reference_speed_rpm", "speed has stayed under"),
        (1000, 6000, "reference_speed_rpm", "over 10 times"),
        (800, 60, None, None),
        (600.4, 0.1, None, None),
    ],
)
def test_the_probe_and_the_log_doubt_what_is_far_from_its_reference(
    tmp_path, value, speed, key, logged
):
    loaded = configured(tmp_path, [(600 * row, value, speed) for row in range(9)], THRUST)
    with capture_logs() as lines:
        list(replay(loaded))
    warnings = [each["event"] for each in lines if each["log_level"] == "warning"]
    assert [logged in each for each in warnings] == [True] * bool(logged)
    doubts = [line for line in checked(loaded, "--probe").splitlines() if "? " in line]
    assert [f"assets.drive.load.{key}" in each for each in doubts] == [True] * bool(key)


def checked(loaded, *flags):
    return output("check", "-c", loaded.path, *flags)


HEAT = 'temperatures = [{ signal = "log.speed", limit = 95 }]\nrunning = "log.value"\n'


@pytest.mark.parametrize(
    ("asset", "words", "doubts"),
    [
        ('torque = "log.value"', 'running = { signal = "log.value", above', 1),
        ("speed_rpm = 100", "every hour counts", 1),
        ('speed = "log.value"', "running while log.value is above 0.5 rpm", 0),
        ('running = { signal = "log.value", above = 50 }', "passes 50 until it falls to 45", 0),
        ('running = { signal = "log.value", codes = [2, 3] }', "log.value is 2 or 3", 0),
        ('running_hours = "log.value"', "28 % of such parts fail before", 0),
        (HEAT + 'power = "log.value"', "no ambient", 1),
        (HEAT + 'ambient = "log.value"', "no power or torque", 1),
        (
            HEAT + 'ambient = "log.value"\ntorque = "log.value"',
            "judged by torque (log.value), am",
            0,
        ),
        ('indicators = ["log.speed"]\nrunning = "log.value"', "Move it to temperatures", 1),
    ],
)
def test_check_says_how_an_asset_will_be_judged(tmp_path, asset, words, doubts):
    said = checked(configured(tmp_path, [(0, 60, 1)], asset, speed=', unit = "°C"'))
    assert words in said
    assert said.count("Doubt:") == doubts


def test_nine_parts_in_ten_reach_the_catalogues_life(tmp_path):
    life = configured(tmp_path, [], "").specs["drive"].life.fit.best
    assert (life.shape, np.exp(-life.cumulative_hazard(3000))) == pytest.approx((1.5, 0.9))


@pytest.mark.parametrize(
    ("asset", "words"),
    [
        ('running = { signal = "log.value", above = 1, codes = [2] }', "either above or codes"),
        ('load = { signal = "log.value" }', "load.reference: missing"),
        ('load = { signal = "log.valeu", reference = 1 }', "did you mean log.value"),
    ],
)
def test_a_mistake_in_running_or_load_is_named(tmp_path, asset, words):
    with pytest.raises(InputError, match=words):
        configured(tmp_path, [], asset)


@pytest.mark.parametrize("well", ["run1", "run2", "run3", "run4", "F-4"])
def test_hours_on_a_real_rig_match_a_direct_sum_with_some_speeds_missing(tmp_path, data, well):
    with gzip.open(data / "drilling" / f"{well}.csv.gz", "rt") as file:
        log = list(csv.DictReader(file))
    times_s = np.array([each["time"].rstrip("Z") for each in log], "datetime64[s]").astype(int)
    hook, speed = (
        np.array([each[name] for each in log], float) for name in ("hook_load_kn", "speed_rpm")
    )
    run_h = np.diff(times_s, prepend=times_s[0]) / 3600 * (abs(speed) > 0.5)
    used_h = run_h @ ((abs(hook - 600) / 400) ** 3.33 * abs(speed) / 100)
    speed[np.random.default_rng(0).random(speed.size) < 0.01] = -999.25
    last = last_health(configured(tmp_path, zip(times_s, hook, speed, strict=True), THRUST))
    counted_h = last.age_h, last.actuarial.equivalent_age_h
    assert counted_h == pytest.approx((run_h.sum(), used_h), rel=0.002)
