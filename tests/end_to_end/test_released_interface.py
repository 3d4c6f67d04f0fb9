"""What was written against a release keeps working: names may be added, but none may go.

The files in fixtures/release-8180951 describe that release. Never edit them to make a test pass.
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

RELEASE = Path(__file__).parents[1] / "fixtures" / "release-8180951"
INTERFACE, SCHEMAS, ADDRESSES = (
    json.loads((RELEASE / f"{name}.json").read_text())
    for name in ("interface", "schemas", "addresses")
)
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
LIFE = 'population = "drives"\nshare = true\nfailures_h = [41200, 52800, 47100]'


def test_no_command_flag_key_or_python_name_goes_or_becomes_required():
    assert breaks(INTERFACE, interface()) == []


@pytest.mark.parametrize("name", MESSAGES)
def test_no_field_of_a_message_goes_or_gains_a_value_or_a_type(name):
    assert message_breaks(SCHEMAS[name], schema(name)) == []


@pytest.mark.parametrize("command", COMMANDS)
def test_a_released_mqtt_command_is_still_understood(command):
    Draft202012Validator(SCHEMAS["command"]).validate(command)
    assert parse_command(json.dumps(command).encode()).id == command["id"]


def test_those_commands_use_every_released_field():
    assert {key for each in COMMANDS for key in each} == set(SCHEMAS["command"]["properties"])


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """What a gateway published while a bearing wore out and a drive was replaced in every way."""
    folder = tmp_path_factory.mktemp("site")
    with Mosquitto(folder) as broker, Subscriber(broker.port) as subscriber, Plc() as plc:
        plc.set(0, "I", 45000)
        text = hours_only(broker.url, plc.url, mqtt="commands = true", life=LIFE) + VIBRATING

        def send(id_, **fields):
            command = json.dumps({"id": id_, "asset": "drive", **fields})
            broker.publish(ADDRESSES["topics"]["command"].format(agent="rig"), command)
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
def test_what_is_published_fits_the_released_schema_and_topic(site, name):
    validator, messages = Draft202012Validator(SCHEMAS[name]), site.messages(name)
    assert messages
    for message in messages:
        validator.validate({key: each for key, each in message.items() if key[0] != "_"})
        assert message["_topic"] == ADDRESSES["topics"][name].format(**message)


def test_a_replacement_is_published_with_a_released_reason(site):
    published = {each["reason"] for each in site.messages("event", kind="replaced")}
    assert published == values_of(SCHEMAS["command"], "reason")


def test_the_released_web_routes_are_served(site):
    direct, served = build_opener(ProxyHandler({})), {}
    with dashboard(site.config) as (_, url):
        for route in ADDRESSES["routes"]:
            address = url.rstrip("/") + route.format(agent="rig", asset="fan")
            with direct.open(address, timeout=30) as answer:
                served[route] = answer.headers.get_content_type()
    assert served == ADDRESSES["routes"]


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
    today = deepcopy(SCHEMAS["alert"])
    edit(today["properties"])
    assert message_breaks(SCHEMAS["alert"], today) == found
