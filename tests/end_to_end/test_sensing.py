"""Whether a value is fit to judge: each case from a configuration and a small recording."""

import json
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from asyncua.sync import Server

from support import until
from support.agent import Running
from support.cli import output
from support.plc import Plc
from support.ports import free_port
from support.receiver import Receiver
from wearline.settings.loader import load
from wearline.studies.replay import replay

START = datetime(2031, 1, 6, tzinfo=UTC)
DAY = 24
FAN = 'running = "log.run"\nindicators = ["log.vel"]'
GEARBOX = (
    'running = { signal = "log.power", above = 50 }\npower = "log.power"\n'
    'ambient = "log.ambient"\ntemperatures = ["log.temp"]'
)


class Told:
    """What a replay of one asset published."""

    def __init__(self, config):
        messages = [json.loads(each) for each in replay(load(config))]
        self.healths = [each for each in messages if "quality" in each]
        self.last, self.events = self.healths[-1], [each for each in messages if "kind" in each]
        self.levels = [each["level"] for each in messages if "cause" in each and "previous" in each]
        self.lost = [each["source"] for each in self.of("input_lost")]
        self.problems = " ".join({x for each in self.healths for x in each["problems"]})

    def of(self, kind):
        return [each for each in self.events if each["kind"] == kind]


@pytest.fixture
def told(tmp_path):
    """Replay columns, `every_h` apart. A constant fills its column, and NaN leaves a cell empty."""

    def replayed(asset, every_h=1.0, units=(), dated=True, **columns):
        rows = np.column_stack(np.broadcast_arrays(*columns.values()))
        lines = [
            f"{START + timedelta(hours=at * every_h):%FT%TZ},"
            + ",".join("" if math.isnan(x) else f"{x:.8g}" for x in row)
            for at, row in enumerate(rows)
        ]
        (tmp_path / "log.csv").write_text("\n".join([f"time,{','.join(columns)}", *lines, ""]))
        stated = {name: f', unit = "{unit}"' for name, unit in dict(units).items()}
        (tmp_path / "agent.toml").write_text(
            '[agent]\nid = "t"\n[devices.log]\ndriver = "table"\npath = "log.csv"\n'
            + ('time_column = "time"\n' if dated else "")
            + "".join(f'signals.{x} = {{ column = "{x}"{stated.get(x, "")} }}\n' for x in columns)
            + f"[assets.part]\n{asset}\n"
        )
        return Told(tmp_path / "agent.toml")

    return replayed


def measured(*stretches, seed=0, spread=0.04):
    """Noisy readings, from pairs of a level and a count."""
    levels = np.concatenate([np.full(count, level, float) for level, count in stretches])
    return (levels * np.random.default_rng(seed).lognormal(0, spread, levels.size)).round(4)


def gearbox(days, mean_c=12.0):
    """Hourly power, weather and the temperature that follows from them."""
    hours, rng = np.arange(days * DAY), np.random.default_rng(1)
    power = 1000 + 500 * np.sin(hours / 9) + rng.normal(0, 50, hours.size)
    ambient = mean_c + 3 * np.sin(hours * 2 * np.pi / DAY) + 2 * np.sin(hours / 40)
    temp = ambient + 30 + power / 100 + rng.normal(0, 0.3, hours.size)
    return {"power": power.round(1), "ambient": ambient.round(1), "temp": temp.round(1)}


@pytest.mark.parametrize("per_hour", [1, 3])
def test_a_machine_that_idles_for_days_with_its_flag_on_loses_no_input(told, per_hour):
    week = [(2.0, 3 * DAY * per_hour), (0.1, 4 * DAY * per_hour)]
    seen = told(FAN, 1 / per_hour, run=1, vel=measured(*week, *week, week[0]))
    assert (seen.lost, seen.levels, seen.problems) == ([], [], "")


def test_sensors_that_all_fall_at_a_steady_speed_and_return_one_by_one_were_idling(told):
    seen = told(
        'speed = "log.rpm"\nindicators = ["log.a", "log.b"]',
        rpm=1500,
        a=measured((2, 3 * DAY), (0.1, 3 * DAY), (2, 10)),
        b=measured((2, 3 * DAY), (0.1, 3 * DAY + 2), (2, 8), seed=1),
    )
    assert seen.lost == []


def test_a_sensor_that_has_gone_silent_does_not_vouch_that_the_machine_works(told):
    seen = told(
        'running = "log.run"\nindicators = ["log.a", "log.b"]',
        run=1,
        a=measured((2, 5 * DAY), (0.1, 3 * DAY)),
        b=measured((2, 3 * DAY), (math.nan, 5 * DAY), seed=1),
    )
    assert "log.a" not in seen.lost


@pytest.mark.parametrize(
    "asset",
    [
        'running = "log.run"\nindicators = ["log.vel", "log.other"]',
        'speed = "log.rpm"\nindicators = ["log.vel"]',
    ],
)
def test_a_sensor_that_stays_low_while_the_machine_works_is_lost_until_it_is_mended(told, asset):
    vel = measured((2, 3 * DAY), (0.2, 2 * DAY), (2, 12))
    seen = told(asset, run=1, rpm=1500, vel=vel, other=measured((1, vel.size), seed=1))
    assert (seen.lost, seen.levels, seen.last["quality"]) == (["log.vel"], [], "good")
    assert seen.of("input_lost")[0]["age_h"] == pytest.approx(4 * DAY, abs=2)
    assert "mounting" in seen.problems


def test_a_lone_sensor_that_fades_away_is_reported_in_the_end(told):
    vel = measured((2, 15 * DAY), (1, DAY), (0.5, DAY), (0.25, 8 * DAY))
    assert told(FAN, run=1, vel=vel).lost == ["log.vel"]


def test_an_hourly_value_counts_once_however_often_it_is_repeated(told):
    hourly = measured((2, 2 * DAY), (9, 1), (2, 6), (9, 6))
    asset = 'running = "log.run"\nindicators = [{ signal = "log.vel", limit = 7 }]'
    for repeats in (1, 12):
        seen = told(asset, 1 / repeats, run=1, vel=hourly.repeat(repeats))
        assert (seen.levels, seen.lost) == (["alarm"], [])
        assert next(x["age_h"] for x in seen.healths if x["level"] == "alarm") == 57


@pytest.mark.parametrize("step", [1, 0.1])
def test_one_step_of_the_resolution_is_no_rise_and_three_are(told, step):
    true = measured((1.3, 15 * DAY), (1.53, 4 * DAY), (4, DAY), spread=0.02)
    seen = told(FAN, run=1, vel=step * true.round())
    assert (seen.levels[-1:], seen.lost) == (["alarm"], [])
    assert min(x["age_h"] for x in seen.healths if (x["hi"] or 0) >= 0.5) >= 19 * DAY


@pytest.mark.parametrize("every_h", [1 / 6, 1, 6])
def test_a_value_that_used_to_move_and_has_stopped_is_a_lost_input(told, every_h):
    per_day = round(DAY / every_h)
    vel = measured((2, 7 * per_day))
    vel[4 * per_day : 6 * per_day] = vel[4 * per_day]
    seen = told(FAN, every_h, run=1, vel=vel)
    assert seen.lost == ["log.vel"]
    assert 5 * DAY <= seen.of("input_lost")[0]["age_h"] <= 5 * DAY + 2 * every_h
    assert "bad" in {each["quality"] for each in seen.healths[5 * per_day :]}
    assert (len(seen.of("input_recovered")), seen.last["quality"]) == (1, "good")


def test_a_sensor_that_dies_on_its_first_day_is_lost_too(told):
    vel = measured((2, 4 * DAY))
    vel[12:] = vel[12]
    assert told(FAN, run=1, vel=vel).lost == ["log.vel"]


def test_a_frozen_row_loses_each_of_its_inputs(told):
    columns = gearbox(6)
    for each in columns.values():
        each[4 * DAY :] = each[4 * DAY]
    seen = told(GEARBOX, **columns)
    assert (set(seen.lost), seen.last["quality"]) == ({f"log.{x}" for x in columns}, "bad")


def test_a_constant_and_a_value_that_is_held_through_a_stop_are_not_frozen(told):
    assert told(FAN, run=1, vel=np.full(5 * DAY, 2.0)).problems == ""
    vel, run = measured((2, 8 * DAY)), np.ones(8 * DAY)
    vel[3 * DAY : 7 * DAY], run[3 * DAY : 7 * DAY] = vel[3 * DAY - 1], 0
    assert told(FAN, run=run, vel=vel).problems == ""


def test_a_speed_that_is_set_may_stay_put(told):
    rpm = np.concatenate([np.arange(1200, 1500, 25).repeat(5), np.full(5 * DAY, 1500)])
    seen = told('speed = "log.rpm"\nindicators = ["log.vel"]', rpm=rpm, vel=measured((2, rpm.size)))
    assert (seen.lost, seen.problems) == ([], "")


def test_a_signal_that_is_both_the_load_and_an_indicator_is_judged(told):
    asset = (
        'running = "log.run"\npower = "log.kw"\nindicators = [{ signal = "log.kw", limit = 90 }]'
    )
    assert told(asset, run=1, kw=measured((50, 2 * DAY), (120, 5))).levels == ["alarm"]


def test_an_hour_meter_that_stands_while_the_machine_runs_is_a_problem(told):
    hours = np.minimum(np.arange(40), 20) + 500
    asset = 'running_hours = "log.hours"\nrunning = "log.run"\n'
    asset += 'indicators = [{ signal = "log.vel", limit = 7 }]'
    seen = told(asset, hours=hours, run=1, vel=measured((2, 35), (9, 5)))
    assert (seen.levels, seen.last["quality"]) == (["alarm"], "uncertain")
    assert "hour meter stands" in seen.last["problems"][0]
    stopped = told(asset, hours=hours, run=np.arange(40) <= 20, vel=measured((2, 40)))
    assert stopped.problems == ""


@pytest.mark.parametrize("indicator", ['{ signal = "log.vel", limit = 7 }', '"log.vel"'])
def test_a_speed_stuck_at_zero_while_the_meter_counts_is_a_problem_and_hides_no_alarm(
    told, indicator
):
    seen = told(
        f'running_hours = "log.hours"\nspeed = "log.rpm"\nindicators = [{indicator}]',
        hours=500 + np.arange(10 * DAY),
        rpm=measured((1500, 9 * DAY), (0, DAY), spread=0.002),
        vel=measured((2, 10 * DAY - 12), (9, 12)),
    )
    assert (seen.levels, seen.last["quality"]) == (["alarm"], "uncertain")
    assert "hour meter counts" in seen.last["problems"][0]


def test_a_stop_between_slow_rows_is_no_contradiction(told):
    runs = np.arange(60) % 6 < 5
    asset = 'running_hours = "log.hours"\nspeed = "log.rpm"\nindicators = ["log.vel"]'
    hours = 500 + 12 * np.cumsum([0, *runs[:-1]])
    seen = told(asset, 12, hours=hours, rpm=1500 * runs, vel=measured((2, 60)) * runs)
    assert not any(each["problems"] for each in seen.healths)


def test_zeros_from_an_offline_temperature_are_reported_and_hide_no_fault(told):
    columns = gearbox(30)
    columns["temp"][22 * DAY :] += 8
    control = told(GEARBOX, **columns)
    columns["temp"][5 * DAY : 5 * DAY + 10] = 0
    seen = told(GEARBOX, **columns)
    assert seen.levels == control.levels == ["warning"]
    assert (seen.lost, control.lost) == (["log.temp"], [])
    assert "exactly 0 °C" in seen.problems


def test_zeros_from_an_offline_ambient_are_reported_and_raise_nothing(told):
    columns = gearbox(26, mean_c=20)
    columns["ambient"][18 * DAY : 24 * DAY] = 0
    seen = told(GEARBOX, **columns)
    assert (seen.levels, seen.lost, seen.last["quality"]) == ([], ["log.ambient"], "good")


def test_a_winter_in_whole_degrees_may_begin_at_zero_and_stay_near_it(told):
    columns = gearbox(10, mean_c=0)
    columns["ambient"] = columns["ambient"].round()
    assert columns["ambient"][0] == 0
    assert told(GEARBOX, **columns).problems == ""


@pytest.mark.parametrize(("unit", "mm_s"), [("in/s", 25.4), ("m/s", 1000), ("mm/sec", 1)])
def test_zones_apply_to_a_velocity_in_any_unit(told, unit, mm_s):
    seen = told(
        'running = "log.run"\nindicators = ["log.a", "log.b"]\n'
        'zones.standard = "iso20816-3-group2-rigid"',
        units={"a": "mm/s", "b": unit},
        run=1,
        a=np.full(6, 1.0),
        b=3.5 / mm_s,
    )
    assert (seen.levels, seen.last["condition"]["zone"]) == (["warning"], "C")


METERED = 'running_hours = "log.hours"\nlife = { shape = 3, scale_h = 20000 }'


@pytest.mark.parametrize("every_h", [1 / 6, 1, 24])
def test_a_few_wild_rows_of_a_dated_meter_are_ignored(told, every_h):
    hours = 500 + (every_h * np.arange(30)).round(1)
    seen = told(METERED, every_h, hours=hours + 30000 * np.isin(np.arange(30), [10, 11, 12]))
    assert max(each["age_h"] for each in seen.healths) == pytest.approx(hours[-1])
    assert (seen.levels, seen.of("meter_reset")) == ([], [])


def test_a_few_wild_rows_of_an_undated_meter_are_taken_back(told):
    hours = 500 + 10 * np.arange(30) + 30000 * np.isin(np.arange(30), [10, 11, 12])
    assert told(METERED, dated=False, hours=hours).last["age_h"] == 790


def test_a_meter_that_never_kept_to_the_times_of_its_rows_is_taken_as_it_stands(told):
    assert told(METERED, 1 / 60, hours=100.0 * np.arange(1, 21)).last["age_h"] == 2000


def captures(folder, waves, asset):
    (folder / "waves").mkdir()
    for number, wave in enumerate(waves):
        np.savetxt(folder / "waves" / f"{number}.csv", wave, "%.4f")
    (folder / "agent.toml").write_text(
        '[agent]\nid = "t"\n[devices.daq]\ndriver = "files"\npath = "waves"\n'
        "sample_rate_hz = 3200\nchannels.x = { index = 0 }\n"
        f'[assets.part]\nvibration = ["daq.x"]\n{asset}\n'
    )
    return folder / "agent.toml"


@pytest.mark.parametrize("padded", [slice(1024, None), slice(3400, None), slice(1000, 2200)])
def test_a_capture_that_is_padded_with_zeros_is_a_sensor_fault(tmp_path, padded):
    waves = np.random.default_rng(0).normal(0, 0.1, (3, 4096))
    waves[1, padded] = 0
    seen = Told(captures(tmp_path, waves, ""))
    faults = [each["vibration"]["daq.x"]["sensor_fault"] for each in seen.healths]
    assert faults == [None, "flat", None]


def test_files_with_too_few_turns_say_that_no_fault_can_be_named(tmp_path):
    bearing = "bearing = { elements = 16, element_diameter = 0.331, pitch_diameter = 2.815 }"
    waves = np.random.default_rng(0).normal(0, 0.1, (2, 3200))
    config = captures(tmp_path, waves, f"speed_rpm = 24\n{bearing}")
    assert "no fault can be named" in Told(config).last["problems"][0]
    assert "too short to name a fault at 24 rpm: it holds 0.4 turns" in output(
        "check", "-c", config
    )


@pytest.fixture
def radio():
    """An OPC UA server's URL and its one node, which keeps its value and source time until set."""
    url, server = f"opc.tcp://127.0.0.1:{free_port()}", Server()
    server.set_endpoint(url)
    node = server.nodes.objects.add_variable("ns=1;s=vel", "1:vel", 1000.0)
    with server:
        yield url, node


def test_live_a_frozen_sensor_is_lost_through_a_restart_while_another_device_goes_on(
    tmp_path, radio
):
    (url, node), rng = radio, np.random.default_rng(0)
    with Plc() as drive, Receiver() as crew:
        drive.set(0, "H", 1)
        text = f"""
            [agent]
            id = "t"
            state_dir = "{tmp_path}/state"
            time_scale = 3600
            [notify.crew]
            url = "{crew.url}"
            [devices.drive]
            driver = "modbus"
            url = "{drive.url}"
            interval = "0.05s"
            signals = {{ run = {{ holding = 0 }}, vel = {{ holding = 1 }} }}
            [devices.radio]
            driver = "opcua"
            url = "{url}"
            interval = "0.05s"
            signals.vel = {{ node = "ns=1;s=vel" }}
            [assets.fan]
            running = "drive.run"
            indicators = ["drive.vel", "radio.vel"]
            condition.learn_for = "14h"
        """

        def shake(done, radio_works):
            def step():
                drive.set(1, "H", int(rng.integers(950, 1050)))
                if radio_works:
                    node.write_value(rng.normal(1000, 20))
                return done()

            until(step, lambda: agent.log)

        with Running(tmp_path, text) as agent:
            shake(lambda: "radio: " in agent.log and drive.functions, radio_works=True)
            polls = len(drive.functions)
            shake(lambda: len(drive.functions) > polls + 40, radio_works=True)
            shake(lambda: "radio.vel: it used to move" in agent.log, radio_works=False)
            agent.stop()
            polls = len(drive.functions)
            agent.start()
            shake(lambda: len(drive.functions) > polls + 20, radio_works=False)
            assert "radio.vel is back" not in agent.log
            shake(lambda: "radio.vel is back" in agent.log, radio_works=True)
            assert agent.log.count("An input is lost. radio.vel") == 1
            assert "An input is lost. drive.vel" not in agent.log
