"""Running hours and equivalent hours, from a recorded table to the last health message."""

import csv
import gzip
import json

import numpy as np
import pytest

from wearline.settings.loader import load
from wearline.studies.replay import replay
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


@pytest.mark.parametrize("lost", [0, 0.01])
def test_hours_on_a_real_rig_match_a_direct_sum(tmp_path, data, lost):
    with gzip.open(data / "drilling" / "run2.csv.gz", "rt") as file:
        log = list(csv.DictReader(file))
    times_s = np.array([each["time"].rstrip("Z") for each in log], "datetime64[s]").astype(int)
    hook, speed = (
        np.array([each[name] for each in log], float) for name in ("hook_load_kn", "speed_rpm")
    )
    run_h = np.diff(times_s, prepend=times_s[0]) / 3600 * (abs(speed) > 0.5)
    used_h = run_h @ ((abs(hook - 600) / 400) ** 3.33 * abs(speed) / 100)
    speed[np.random.default_rng(0).random(speed.size) < lost] = -999.25
    last = healths(tmp_path, zip(times_s, hook, speed, strict=True), THRUST)[-1]
    counted_h = last["age_h"], last["actuarial"]["equivalent_age_h"]
    assert counted_h == pytest.approx((run_h.sum(), used_h), rel=0.01)
