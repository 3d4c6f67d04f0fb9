"""The Telegraf configuration, against the messages' schemas and topics, and the example broker."""

import re
import tomllib
from contextlib import contextmanager
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from support import until
from wearline.outputs.mqtt.topics import Topics
from wearline.views.schemas import schema

ROOT = Path(__file__).parents[2]
CONFIG = tomllib.loads((ROOT / "deploy/telegraf.conf").read_text())
TELEGRAF_HOLDS = 1000  # Its default for max_undelivered_messages.
INPUTS = {
    each["json_v2"][0]["measurement_name"].removeprefix("wearline_"): each
    for each in CONFIG["inputs"]["mqtt_consumer"]
}
JSON_TYPES = {"float": "number", "int": "integer", "bool": "boolean", "string": "string"}


def resolved(whole, path):
    """The JSON type at a GJSON path, and whether a null on the way can make the path fail."""
    node, may_fail, nullable = whole, False, False
    for key in path.split("."):
        may_fail |= nullable
        if key == "#":
            assert node["type"] == "array"
            return "integer", may_fail
        choices = node["properties"][key].get("anyOf", [node["properties"][key]])
        nullable = {"type": "null"} in choices
        (node,) = [each for each in choices if each != {"type": "null"}]
        node = whole["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    return node["type"], may_fail


@pytest.mark.parametrize("kind", ["health", "alert", "event", "status"])
def test_each_field_is_in_the_message_with_that_type_and_is_optional_if_it_can_be_missing(kind):
    (parser,), whole = INPUTS[kind]["json_v2"], schema(kind)
    for each in parser["field"] + parser["tag"]:
        found, may_fail = resolved(whole, each["path"])
        assert "type" not in each or JSON_TYPES[each["type"]] == found, each
        # An event leaves out what is null, and Telegraf drops a message that lacks a path.
        may_fail |= kind == "event" and each["path"] not in whole["required"]
        assert each.get("optional") or not may_fail, each
    assert parser.get("timestamp_path", "agent") in whole["required"]


def test_each_input_listens_to_its_kind_from_every_gateway():
    every = Topics("wearline", "+")
    assert {kind: each["topics"] for kind, each in INPUTS.items()} == {
        "health": [every.health("+")],
        "alert": [every.alert("+")],
        "event": [every.event],
        "status": [every.status],
    }


def test_a_dead_broker_does_not_stop_telegraf():
    assert {each.get("startup_error_behavior") for each in INPUTS.values()} == {"retry"}


@contextmanager
def connected(port, tls_files, **options):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, userdata=[], **options)
    client.on_message = lambda _, received, message: received.append(message)
    client.on_subscribe = lambda _, received, *__: received.append("subscribed")
    client.tls_set(*tls_files)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


@pytest.mark.parametrize("kind", INPUTS)
def test_the_example_broker_gives_telegraf_a_whole_batch_before_it_acknowledges(
    kind, example_broker, tmp_path
):
    """A client stands in for Telegraf, with the file's keys and the manual's variables."""
    manual = (ROOT / "docs/metrics.md").read_text().replace("/etc/telegraf", str(tmp_path))
    variables, keys = dict(re.findall(r"^(WEARLINE_\w+)=(.*)", manual, re.M)), INPUTS[kind]
    files = [variables[keys[key].strip("${:-}")] for key in ("tls_ca", "tls_cert", "tls_key")]
    session = {"client_id": keys["client_id"], "clean_session": not keys["persistent_session"]}
    port, (topic,) = example_broker.port, keys["topics"]
    with connected(port, files, **session) as telegraf:
        telegraf.subscribe(topic, keys["qos"])
        until(telegraf.user_data_get)
    with connected(port, [each.replace("viewer.", "rig.") for each in files]) as gateway:
        sent = [gateway.publish(topic.replace("+", "rig"), n, 1) for n in range(2 * TELEGRAF_HOLDS)]
        until(sent[-1].is_published)
    with connected(port, files, manual_ack=True, **session) as telegraf:
        received = telegraf.user_data_get()
        until(lambda: len(received) >= TELEGRAF_HOLDS, lambda: f"more than {len(received)}")
        for message in received[:TELEGRAF_HOLDS]:
            telegraf.ack(message.mid, message.qos)
        until(lambda: len(received) == len(sent), lambda: f"more than {len(received)}")
    assert [int(each.payload) for each in received] == list(range(len(sent)))
