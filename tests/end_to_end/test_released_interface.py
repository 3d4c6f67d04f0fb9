"""What was written against a release keeps working: names may be added, but none may go.

Each fixtures/release-* folder describes one release. Never edit them to make a test pass.
"""

import json
from copy import deepcopy
from pathlib import Path
from types import SimpleNamespace
from urllib.request import ProxyHandler, build_opener

import pytest
from jsonschema import Draft202012Validator

from support.agent import VIBRATING, Running, hours_only
from support.broker import Mosquitto, Subscriber
from support.interface import MESSAGES, breaks, interface, message_breaks, schema, values_of
from support.plc import Plc
from support.retained import dashboard
from wearline.messages.commands import parse_command
from wearline.outputs.mqtt.topics import Topics


def recorded(commit):
    folder = Path(__file__).parents[1] / "fixtures" / f"release-{commit}"
    parts = ("interface", "schemas", "addresses")
    return SimpleNamespace(
        **{name: json.loads((folder / f"{name}.json").read_text()) for name in parts}
    )


RELEASES = {commit: recorded(commit) for commit in ("8180951", "4c54ccc")}
FIRST, SECOND = RELEASES.values()
each_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
LEFT_NULL = {"reason": None, "hours_ago": None, "at_meter_h": None}
COMMANDS = [
    {"id": "rig-7:1.a", "asset": "drive", **fields}
    for fields in (
        {"command": "replaced", "reason": "failure"},
        {"command": "replaced", "reason": "preventive", "hours_ago": 2.5},
        {"command": "replaced", "reason": "failure", "at_meter_h": 41000},
        {"command": "replaced", **LEFT_NULL, "reason": "failure"},
        {"command": "undo"},
        {"command": "undo", **LEFT_NULL},
    )
]
SECOND_COMMANDS = [
    {"id": "rig-7:1.a", "asset": "drive", "time": "2025-07-14T21:06:40Z", **fields}
    for fields in (
        {"command": "replaced", **LEFT_NULL, "reason": "worn", "note": "spalled"},
        {"command": "undo", **LEFT_NULL, "note": "wrong asset"},
        {"command": "acknowledge", "note": "bearing ordered"},
        {"command": "shelve", "for": "3d", "note": "until the crane comes"},
        {"command": "relearn", "source": "daq.x", "undo": False, "note": "sensor moved"},
        {"command": "note", "text": "greased"},
        {"command": "waveform", "channel": "daq.x"},
    )
]
LIFE = 'population = "drives"\nshare = true\nfailures_h = [41200, 52800, 47100]'


@each_release
def test_no_command_flag_key_or_python_name_goes_or_becomes_required(release):
    assert breaks(release.interface, interface()) == []


@pytest.mark.parametrize("name", MESSAGES)
@each_release
def test_no_field_of_a_message_goes_or_gains_a_value_or_a_type(release, name):
    assert message_breaks(release.schemas[name], schema(name)) == []


@pytest.mark.parametrize("command", COMMANDS)
def test_a_released_mqtt_command_is_still_understood(command):
    Draft202012Validator(FIRST.schemas["command"]).validate(command)
    assert parse_command(json.dumps(command).encode()).id == command["id"]


@pytest.mark.parametrize("form", SECOND.schemas["command"]["oneOf"])
def test_each_command_of_the_second_release_is_understood_with_all_its_fields(form):
    [command] = filter(Draft202012Validator(form).is_valid, SECOND_COMMANDS)
    assert set(command) == set(form["properties"])
    assert parse_command(json.dumps(command).encode()).id == command["id"]


def test_a_waveform_keeps_its_fields_and_its_topic():
    assert message_breaks(SECOND.schemas["waveform"], schema("waveform")) == []
    topic = SECOND.addresses["topics"]["waveform"].format(agent="rig", asset="fan")
    assert Topics("wearline", "rig").waveform("fan") == topic


def test_those_commands_use_every_released_field():
    assert {key for each in COMMANDS for key in each} == set(FIRST.schemas["command"]["properties"])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """What a gateway published while a bearing wore out and a drive was replaced in every way."""
    folder = tmp_path_factory.mktemp("site")
    with Mosquitto(folder) as broker, Subscriber(broker.port) as subscriber, Plc() as plc:
        plc.set(0, "I", 45000)
        text = hours_only(broker.url, plc.url, mqtt="commands = true", life=LIFE) + VIBRATING

        def send(id_, **fields):
            command = json.dumps({"id": id_, "asset": "drive", **fields})
            broker.publish(FIRST.addresses["topics"]["command"].format(agent="rig"), command)
            assert subscriber.wait("event", kind="reply", id=id_)["ok"]

        with Running(folder, text) as agent:
            subscriber.wait("alert", asset="drive")
            subscriber.wait("health", lambda each: each["stage"] == "degradation", asset="fan")
            subscriber.wait("alert", cause="condition")
            subscriber.wait("trend", lambda each: each["happenings"], asset="fan")
            subscriber.wait("population")
            for reason in sorted(values_of(schema("command"), "reason")):
                send(reason, command="replaced", reason=reason)
                send(f"not-{reason}", command="undo")
            agent.kill()
            subscriber.wait("status", online=False)
    return SimpleNamespace(config=agent.config, messages=subscriber.of)


@pytest.mark.parametrize("name", MESSAGES)
@each_release
def test_what_is_published_fits_the_released_schema_and_topic(site, release, name):
    validator, messages = Draft202012Validator(release.schemas[name]), site.messages(name)
    assert messages
    for message in messages:
        validator.validate({key: each for key, each in message.items() if key[0] != "_"})
        assert message["_topic"] == release.addresses["topics"][name].format(**message)


def test_a_replacement_is_published_with_a_released_reason(site):
    published = {each["reason"] for each in site.messages("event", kind="replaced")}
    assert published == values_of(FIRST.schemas["command"], "reason")


@each_release
def test_the_released_web_routes_are_served(site, release):
    direct, served = build_opener(ProxyHandler({})), {}
    with dashboard(site.config) as (_, url):
        for route in release.addresses["routes"]:
            address = url.rstrip("/") + route.format(agent="rig", asset="fan")
            with direct.open(address, timeout=30) as answer:
                served[route] = answer.headers.get_content_type()
    assert served == release.addresses["routes"]


@pytest.mark.parametrize(
    ("today", "found"),
    [
        ({"f": "a! b * c"}, []),
        ({"f": "a b c d * e", "g": "a!"}, []),
        ({}, ["f has gone"]),
        ({"f": "a! b *"}, ["f: c has gone"]),
        ({"f": "a! b! * c"}, ["f: b is now required"]),
        ({"f": "a! b * c d!"}, ["f: d is now required"]),
        ({"f": "a! d b * c"}, ["f: the order has changed"]),
        ({"f": "a! * b c"}, ["f: the order has changed"]),
    ],
)
def test_the_comparison_of_names_allows_additions_and_nothing_else(today, found):
    assert breaks({"f": "a! b * c"}, today) == found


@pytest.mark.parametrize(
    ("edit", "found"),
    [
        (lambda fields: fields.update(action={"enum": ["none", "plan"]}), []),
        (lambda fields: fields.pop("hi"), [".hi has gone"]),
        (lambda fields: fields["cause"]["enum"].append("heat"), [".cause differs in ['heat']"]),
        (lambda fields: fields["message"].update(type="null"), [".message may now be null"]),
    ],
)
def test_the_comparison_of_messages_allows_new_fields_and_nothing_else(edit, found):
    today = deepcopy(FIRST.schemas["alert"])
    edit(today["properties"])
    assert message_breaks(FIRST.schemas["alert"], today) == found
