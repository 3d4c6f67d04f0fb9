"""Assets and devices that start from another's settings."""

import json
import random

import pytest

from support.agent import replay, wearline
from wearline.settings.like import resolve
from wearline.settings.loader import load
from wearline.views.configuration import describe, outline
from wearline_drivers import InputError

TURBINE = """
[devices.{t}]
driver = "modbus"
url = "tcp://127.0.0.1:{port}"
signals.hours = {{ holding = 0, type = "uint32" }}
signals.power = {{ holding = 2, scale = 0.1 }}
signals.rpm = {{ holding = 3 }}
signals.air = {{ holding = 4 }}
signals.heat = {{ holding = 5 }}
signals.rms = {{ holding = 6, unit = "mm/s" }}
signals.hertz = {{ holding = 7 }}

[devices.{t}-daq]
driver = "simulated"
seed = {port}
channels.end = {{}}
channels.tach = {{}}

[assets.{t}-gen]
description = "t1.power"
running_hours = "{t}.hours"
running = {{ signal = "{t}.power", above = 50, until = 20 }}
speed = "{t}.rpm"
standstill_rpm = 3
power = "{t}.power"
ambient = "{t}.air"
supply_hz = "{t}.hertz"
temperatures = [{{ signal = "{t}.heat", limit = 95 }}]
indicators = ["{t}.rms"]
vibration = ["{t}-daq.end"]
tach = {{ channel = "{t}-daq.tach", pulses_per_turn = 10 }}
load = {{ signal = "{t}.power", reference = 2000 }}
life = {{ shape = 3, scale_h = 50000, margin = 1.2 }}
zones.standard = "iso10816-21-generator"
bearing = {{ elements = 16, element_diameter = 0.331, pitch_diameter = 2.815 }}
"""
FIRST = '[agent]\nid = "farm"\n' + TURBINE.format(t="t1", port=1)
DEVICES = """
[devices.t2]
like = "t1"
url = "tcp://127.0.0.1:2"
[devices.t2-daq]
like = "t1-daq"
seed = 2
"""
LIKE = '[assets.t2-gen]\nlike = "t1-gen"\n'
SWAP = 'swap_devices = { t1 = "t2", t1-daq = "t2-daq" }\n'
SECOND = DEVICES + LIKE + SWAP
LIKE_KEYS = {"like", "without", "swap_devices"}


@pytest.fixture
def loading(tmp_path):
    def loaded(text, first=FIRST):
        (tmp_path / "a.toml").write_text(first + text)
        return load(tmp_path / "a.toml")

    return loaded


def doubts(loaded, name="t2-gen"):
    return outline(loaded)["assets"][name]["doubts"]


def test_like_gives_the_settings_and_fingerprints_of_the_file_in_full(loading):
    short, full = loading(SECOND), loading(TURBINE.format(t="t2", port=2))
    for section in ("devices", "assets"):
        ours, theirs = getattr(short.config, section), getattr(full.config, section)
        assert list(ours) == list(theirs)
        for name, table in ours.items():
            assert table.model_dump(exclude=LIKE_KEYS) == theirs[name].model_dump(exclude=LIKE_KEYS)
    assert short.specs["t2-gen"].sources == full.specs["t2-gen"].sources
    assert short.specs["t2-gen"].load.signal == "t2.power"
    assert doubts(short) == []
    assert "  It is like t1-gen, with t2 for t1, t2-daq for t1-daq" in describe(
        short, outline(short)
    )


def test_a_life_is_fitted_once_for_all_that_share_it(loading):
    specs = loading(SECOND + "life.installed_at_h = 9").specs
    assert specs["t1-gen"].life is specs["t2-gen"].life


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        ("life.scale_h = 7", {"life.shape": 3, "life.scale_h": 7, "life.margin": 1.2}),
        ("life.failures_h = [5, 7, 9]", {"life.shape": None, "life.scale_h": None}),
        ("life = { failures_h = [5], shape = 2 }", {"life.shape": 2, "life.scale_h": None}),
        ("life.l10_h = 3000", {"life.shape": None, "life.scale_h": None, "life.margin": 1.2}),
        ("speed_rpm = 1500", {"speed": None, "standstill_rpm": 0.5}),
        ("running.above = 80", {"running.signal": "t2.power", "running.until": 20}),
        ("running.codes = [2]", {"running.signal": "t2.power", "running.above": None}),
        ('torque = "t2.rms"\nload.reference_torque = 5', {"load.signal": None}),
        ("zones = { warning_mm_s = 4, alarm_mm_s = 7 }", {"zones.standard": None}),
        (
            "bearing.orders = { outer_race = 3, inner_race = 5, rolling_element = 4, cage = 0.4 }",
            {"bearing.elements": None},
        ),
        ("indicators = []", {"indicators": ()}),
        ('ambient = "t1.air"', {"ambient": "t1.air", "power": "t2.power"}),
        ('without = ["vibration", "tach", "life.margin"]', {"tach": None, "vibration": ()}),
    ],
)
def test_own_keys_take_the_place_of_those_they_rule_out(loading, own, expected):
    assets = loading(SECOND + own).config.assets
    for keys, value in expected.items():
        found = assets["t2-gen"]
        for key in keys.split("."):
            found = getattr(found, key)
        assert found == value, keys
    assert assets["t1-gen"] == loading("").config.assets["t1-gen"]


def test_a_device_may_move_change_or_leave_out_a_signal(loading):
    own = 'without = ["signals.air"]\nsignals.power.input = 9\nsignals.rpm.scale = 2'
    signals = loading(f'[devices.t2]\nlike = "t1"\n{own}').config.devices["t2"].signals
    assert (signals["power"].holding, signals["power"].input) == (None, 9)
    assert (signals["power"].scale, signals["rpm"].holding, signals["rpm"].scale) == (0.1, 3, 2)
    assert "air" not in signals


def test_a_tachometer_on_one_device_is_none_on_a_device_like_it(loading):
    assert list(loading(DEVICES).config.tachometers()) == ["t1-daq.tach"]


def test_a_chain_of_any_length_and_order_inherits_from_the_nearest():
    rng, count = random.Random(1), 3000
    stated = {0, *rng.sample(range(count), 30)}
    assets = {
        f"a{n}": ({"like": f"a{n - 1}"} if n else {})
        | ({"life": {"shape": n}} if n in stated else {})
        for n in rng.sample(range(count), count)
    }
    full = resolve({"assets": assets}).full["assets"]
    assert list(full) == list(assets)
    for n in range(count):
        assert full[f"a{n}"]["life"]["shape"] == max(each for each in stated if each <= n)


def test_a_parts_age_is_not_inherited_and_check_says_so(loading):
    first = FIRST.replace("margin = 1.2", "installed_at_h = 31200, initial_age_h = 5")
    loaded = loading(SECOND + "life.initial_age_h = 0", first)
    assert (loaded.specs["t2-gen"].installed_at_h, loaded.specs["t2-gen"].initial_age_h) == (0, 0)
    (doubt,) = doubts(loaded)
    assert "life.installed_at_h is 31200 for t1-gen" in doubt


def test_an_asset_like_a_used_one_starts_from_its_own_meter(tmp_path):
    (tmp_path / "a.csv").write_text("time,hours\n2025-03-01T08:00Z,700\n2025-03-01T09:00Z,701\n")
    (tmp_path / "a.toml").write_text("""agent.id = "farm"
devices.plc = { driver = "table", path = "a.csv", signals.hours.column = "hours" }
assets.new.like = "used"
[assets.used]
running_hours = "plc.hours"
life = { shape = 3, scale_h = 50000, installed_at_h = 200, initial_age_h = 9000 }
""")
    health = [each for each in replay(tmp_path / "a.toml") if each["type"] == "health"]
    assert {each["asset"]: each["age_h"] for each in health} == {"used": 9501, "new": 701}


def test_another_turbines_signals_are_doubted_until_they_are_said_to_be_shared(loading):
    assert len(doubts(loading(DEVICES + LIKE))) == 2
    own = 'temperatures = ["t2.heat"]\nswap_devices.t1-daq = "t2-daq"\n'
    (doubt,) = doubts(loading(DEVICES + LIKE + own))
    assert "t1.air" in doubt
    assert "t1.heat" not in doubt
    assert doubts(loading(DEVICES + LIKE + own + 'swap_devices.t1 = "t1"')) == []


def test_a_pasted_signal_of_a_swapped_device_is_doubted_if_the_new_one_has_it_too(loading):
    pasted = 'temperatures = [{ signal = "t1.heat", limit = 80 }]\nambient = "t1.air"'
    (doubt,) = doubts(loading(SECOND + pasted))
    assert "names t1.air, t1.heat itself" in doubt
    assert "write t2.air, t2.heat" in doubt
    no_sensor = SECOND.replace('"t1"\n', '"t1"\nwithout = ["signals.air"]\n')
    assert doubts(loading(no_sensor + 'ambient = "t1.air"')) == []


def test_a_swap_that_changes_nothing_may_stand_beside_the_right_one(loading):
    both_ways = SWAP.replace("{", '{ t2 = "t1",')
    assert loading(DEVICES + LIKE + both_ways).config.assets["t2-gen"].power == "t2.power"


def test_a_table_that_was_copied_and_not_changed_is_doubted(tmp_path):
    (tmp_path / "a.toml").write_text(FIRST + SECOND + SECOND.replace("s.t2", "s.t3"))
    found = json.loads(wearline("check", "-c", tmp_path / "a.toml", "--json").stdout)
    assert "the very same signals as t2-gen" in found["assets"]["t3-gen"]["doubts"][0]
    assert list(found["device_doubts"]) == ["t3", "t3-daq"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            '[assets.b]\nlike = "t1-gn"',
            "line 39: assets.b.like: there is no asset 't1-gn'; did you",
        ),
        ('[devices.b]\nlike = "t1-gen"', "devices.b.like: there is no device 't1-gen'"),
        ('[assets.b]\nlike = "b"', "a circle: b is like b."),
        (
            '[assets]\na.like = "b"\nb.like = "c"\nc.like = "b"',
            "assets.b.like: goes round in a circle: b is like c is like b.",
        ),
        ('[assets.b]\nlike = ["t1-gen"]', "should be the name of one asset"),
        (LIKE + 'swap_devices = "t2"', "swap_devices: should name the device"),
        (LIKE + 'swap_devices.t1 = "t9"', "swap_devices.t1: there is no device 't9'"),
        (DEVICES + LIKE + 'swap_devices.t2 = "t1"', "swap_devices.t2: is the wrong way round"),
        (SECOND.replace('t1-daq = "t2-daq"', 't2-daq = "t1-daq"'), 'write t1-daq = "t2-daq"'),
        (LIKE + 'without = ["tacho"]', "t1-gen has no key 'tacho'; did you mean tach?"),
        (LIKE + 'without = "tach"', "should be a list"),
        ('[assets.b]\nwithout = ["tach"]', "add like"),
        (LIKE + "vibration = []", "(t2-gen is like t1-gen)"),
        (
            SECOND.replace('"t1"\n', '"t1"\nwithout = ["signals.air"]\n'),
            " (inherited from assets.t1-gen, line 28)",
        ),
    ],
)
def test_a_mistake_is_named_with_its_place(loading, text, said):
    with pytest.raises(InputError) as error:
        loading(text)
    assert said in str(error.value)


def test_a_mistake_in_the_original_is_reported_once(loading):
    first = FIRST.replace("limit = 95", "limt = 95").replace("uint32", "uint33")
    with pytest.raises(InputError) as error:
        loading(SECOND + '[assets.t3-gen]\nlike = "t2-gen"', first)
    device, asset = str(error.value).splitlines()
    assert "line 7: devices.t1.signals.hours.type" in device
    assert "assets.t1-gen.temperatures[0].limt" in asset
