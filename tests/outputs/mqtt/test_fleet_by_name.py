"""`--fleet` on brokers whose wildcards bring no retained messages, or that have no wildcards."""

import asyncio
import json

import pytest

from support import until
from support.agent import Running, hours_only
from support.broker_front import NO_WILDCARDS, Front
from wearline.outputs.mqtt.connecting import connect
from wearline.outputs.mqtt.identity import Identity
from wearline.settings.mqtt import MqttSettings
from wearline.views.fleet import live_source
from wearline_drivers import DeviceError

ASSETS = [f"part-{number}" for number in range(60)]


@pytest.fixture
def health(tmp_path, broker, subscriber, plc):
    """A real health message. The gateway that sent it, `rig`, has stopped."""
    with Running(tmp_path, hours_only(broker.url, plc.url)) as agent:
        message = subscriber.wait("health")
        agent.stop()
    return {key: value for key, value in message.items() if key[0] != "_"}


async def publish(broker, messages):
    settings = MqttSettings(url=broker.url)
    session = await connect(settings, settings.brokers[0], Identity("test"))
    for topic, message in messages.items():
        await session.publish(f"wearline/{topic}", json.dumps(message).encode(), True)
    await session.close()


def fleet(folder, front, gateways=()):
    file = folder / "office.toml"
    file.write_text(f'[mqtt]\nurl = "{front.url}"\ngateways = {json.dumps(gateways)}\n')
    return live_source(file, fleet=True)


def shown(source):
    return {entry.health.asset for entry in source.board().entries if entry.health}


async def test_gateways_are_found_by_name_or_once_heard(tmp_path, broker, health):
    status = {"type": "status", "agent": "big", "online": True, "assets": [*ASSETS, "bad/#"]}
    parts = {f"big/assets/{each}/health": health | {"asset": each} for each in ASSETS}
    await publish(broker, {"big/status": status, **parts})
    with Front(broker.port, like_aws=True) as front:
        async with fleet(tmp_path, front) as source:
            assert not shown(source) and "mqtt.gateways" in source.board().problems[0]
        async with fleet(tmp_path, front, ["rig", "gone"]) as source:
            assert shown(source) == {"drive"}
            assert source.board().problems[0].endswith("mqtt.gateways: gone")
            await publish(broker, dict([parts.popitem()]))
            await asyncio.to_thread(until, lambda: shown(source) == {"drive", *ASSETS})
        assert not front.cut_off


async def test_without_wildcards_the_named_gateways_are_followed(tmp_path, broker, health):
    with Front(broker.port, NO_WILDCARDS) as front:
        with pytest.raises(DeviceError, match=r"allows no wildcards.*mqtt\.gateways"):
            async with fleet(tmp_path, front):
                pass
        async with fleet(tmp_path, front, ["rig"]) as source:
            assert shown(source) == {"drive"}
            await publish(broker, {"rig/assets/drive/health": health | {"age_h": 77}})
            await asyncio.to_thread(until, lambda: source.board().entries[0].health.age_h == 77)
        assert not front.cut_off
