"""Tries each broker for `check --probe`, and words the outcome. Publishes nothing."""

import asyncio
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from wearline.outputs.mqtt.connecting import IdentityRefused, connect
from wearline.outputs.mqtt.identity import Identity, gateway_identity, visitor_id
from wearline.outputs.mqtt.session import Session
from wearline.outputs.mqtt.topics import Topics
from wearline.settings.config import Config
from wearline.settings.mqtt import Broker, MqttSettings
from wearline_drivers import DeviceError

LEAST_HEALTH_BYTES = 800  # No health that has figures in it is shorter.


@dataclass(slots=True)
class BrokerFindings:
    """What each broker said, by its address. A problem of None means that `run` can use it."""

    problems: dict[str, str | None] = field(default_factory=dict)
    protocols: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, list[str]] = field(default_factory=dict)
    """What will not work with a broker that can be used."""

    @property
    def reached(self) -> bool:
        """Whether a broker can be used, if any is configured."""
        return not (self.problems and all(self.problems.values()))

    def outline(self) -> dict[str, object]:
        """What the brokers add to `check --probe --json`."""
        return {"broker_problems": self.problems, "broker_warnings": self.warnings}

    def describe(self) -> Iterator[str]:
        """The outcome, as lines for a person."""
        for broker, problem in self.problems.items():
            yield f"broker {broker}: " + (
                f"FAILED: {problem}" if problem else f"answers, MQTT {self.protocols[broker]}"
            )
            for warning in self.warnings.get(broker, ()):
                yield f"  warning: it {warning}"


async def probe_brokers(config: Config) -> BrokerFindings:
    """Try every broker. All go at once, so the dead ones cost one time-out."""
    found = BrokerFindings()
    if mqtt := config.mqtt:
        async with asyncio.TaskGroup() as tasks:
            for broker in mqtt.brokers:
                tasks.create_task(_broker(config, mqtt, broker, found))
    return found


async def _broker(
    config: Config, settings: MqttSettings, broker: Broker, found: BrokerFindings
) -> None:
    """Connect as `run` does, but with an id and a will that cannot harm a running agent."""
    name, topics = str(broker), Topics(settings.topic_prefix, config.agent.id)
    real = gateway_identity(settings, topics.agent)
    identity = replace(real, client_id=visitor_id(settings, topics.agent), will_topic=topics.probe)
    found.problems[name] = None
    try:
        session = await connect(settings, broker, identity)
        try:
            found.warnings[name] = await _warnings(session, settings, _filters(config, topics))
        finally:
            await _leave_nothing(session, settings, identity)
        found.protocols[name] = "5" if session.version5 else "3.1.1"
    except IdentityRefused as error:
        own = f". The probe adds to the agent's id, {real.client_id}, so as not to throw it off"
        found.problems[name] = f"{error}{own if real.client_id else ''}"
    except DeviceError as error:
        found.problems[name] = str(error)


def _filters(config: Config, topics: Topics) -> list[str]:
    """What `run` subscribes to."""
    lives = [asset.life for asset in config.assets.values()]
    shared = sorted({life.population for life in lives if life.share and life.population})
    commands = [topics.command] if config.mqtt and config.mqtt.commands else []
    return [*commands, *map(Topics(topics.prefix, "+").population, shared)]


async def _warnings(session: Session, settings: MqttSettings, filters: list[str]) -> list[str]:
    """What will not work. Raises DeviceError if that is health itself."""
    if (largest := session.limits.largest_bytes) < LEAST_HEALTH_BYTES:
        raise DeviceError(
            f"it takes no message over {largest} bytes, which is too little for any health; "
            "raise its maximum packet size"
        )
    refused = [
        f"refuses a subscription to {each}; {session.remedy(each)}"
        for each in await session.subscribe(*filters)
    ]
    return [*session.limits.costs(settings), *refused]


async def _leave_nothing(session: Session, settings: MqttSettings, identity: Identity) -> None:
    """Disconnect, and end the persistent session. In 3.1.1 only a clean one can do that."""
    await session.close(forget=True)
    if identity.kept_s and not session.version5:
        with contextlib.suppress(DeviceError):
            await (await connect(settings, session.broker, Identity(identity.client_id))).close()
