"""The office's end of a command: sends it to a gateway through the broker, and awaits the reply."""

import asyncio
import contextlib
import json
import secrets
from collections.abc import AsyncIterator, Callable, Mapping
from datetime import UTC, datetime

from wearline.health.words import hours
from wearline.messages.commands import REFUSED, Reply
from wearline.messages.published import EventMessage, StatusMessage, parse
from wearline.outputs.mqtt.connecting import connect
from wearline.outputs.mqtt.identity import Identity, visitor_id
from wearline.outputs.mqtt.limits import STATUS_REPEAT_S
from wearline.outputs.mqtt.session import Session
from wearline.outputs.mqtt.topics import Topics
from wearline.settings.mqtt import MqttSettings
from wearline_drivers import DeviceError, InputError
from wearline_drivers.errors import nearest
from wearline_drivers.settings import check_name

STATUS_S = 3.0  # A retained message follows its subscription at once, or there is none.
REPLY_S = 30.0  # Many round trips on a satellite uplink, and a commit.


class Queued(DeviceError):
    """The gateway is offline, and the command waits for it at the broker."""


async def send_command(
    settings: MqttSettings,
    agent: str,
    command: Mapping[str, object],
    *,
    queue: bool = True,
    listen: Mapping[str, Callable[[str, bytes], None]] | None = None,
    wait_s: float = REPLY_S,
) -> Reply:
    """Send `command` to `agent`, and give its reply. See `reach` and `RemoteGateway.ask`."""
    async with reach(settings, agent, listen) as gateway:
        return await gateway.ask(command, queue=queue, wait_s=wait_s)


@contextlib.asynccontextmanager
async def reach(
    settings: MqttSettings,
    agent: str,
    listen: Mapping[str, Callable[[str, bytes], None]] | None = None,
) -> AsyncIterator["RemoteGateway"]:
    """Connect to the broker, and find the gateway on it. Raises InputError or DeviceError.

    `listen` maps further topic filters to functions, which take each message's topic and payload
    for the length of the block. A "+" in one stands for any asset.
    """
    try:
        check_name(agent)
    except ValueError as error:
        raise InputError(f"--agent: {error}") from None
    session = await _connect(settings)
    gateway = RemoteGateway(session, Topics(settings.topic_prefix, agent), listen or {})
    receiving = asyncio.create_task(gateway.receive(), name="receiver")
    try:
        await gateway.find()
        yield gateway
    finally:
        receiving.cancel()
        await asyncio.wait([receiving])
        await session.close()


async def _connect(settings: MqttSettings) -> Session:
    identity, problems = Identity(visitor_id(settings, "ask")), []
    for broker in settings.brokers:
        try:
            return await connect(settings, broker, identity)
        except DeviceError as error:
            problems.append(f"broker {broker}: {error}")
    raise DeviceError("; ".join(problems))


class RemoteGateway:
    """One gateway, as seen through a connection to its broker. It is made by `reach`."""

    def __init__(
        self, session: Session, topics: Topics, listen: Mapping[str, Callable[[str, bytes], None]]
    ) -> None:
        self._session, self._topics, self._listen = session, topics, listen
        self._statuses: dict[str, StatusMessage] = {}
        self._replies: dict[str, Reply | None] = {}
        self._news = asyncio.Event()
        self._failure: Exception | None = None

    @property
    def status(self) -> StatusMessage:
        """The gateway's latest status."""
        return self._statuses[self._topics.agent]

    async def ask(
        self, command: Mapping[str, object], *, queue: bool = True, wait_s: float = REPLY_S
    ) -> Reply:
        """Send `command`, to which a `time` and any missing `id` are added, and give the reply.

        For a gateway that is offline it raises Queued; without `queue`, it sends nothing and raises
        DeviceError, as it does if no reply comes.
        """
        agent, status = self._topics.agent, self.status
        fields = {"id": secrets.token_hex(8), **command}
        if status.commands is False:
            raise DeviceError(
                f"{agent} takes no commands through the broker, so nothing was sent; set "
                "commands = true under [mqtt] in its configuration, or give the command there"
            )
        if not status.online and not (queue and status.command_max_age_s):
            raise DeviceError(f"{agent} is offline, so nothing was sent; try again when it is back")
        asset = str(fields.get("asset"))
        if not status.online and status.assets and asset not in status.assets:
            # The gateway's own refusal would come when nobody is looking.
            raise InputError(f"{agent} has no asset {asset}; {nearest(asset, status.assets)}")
        if status.commands:  # A gateway too old to say so would refuse the field.
            fields["time"] = datetime.now(UTC).isoformat(timespec="milliseconds")
        id_ = str(fields["id"])
        self._replies[id_] = None
        payload = json.dumps(fields, ensure_ascii=False).encode()
        if refusal := await self._session.publish(self._topics.command, payload, False):
            raise DeviceError(
                f"the broker refuses a command on {self._topics.command}: {refusal}; "
                "check its access rules"
            )
        try:
            await self.wait(lambda: bool(self._replies[id_]) or not self.status.online, wait_s)
        except DeviceError as error:
            raise DeviceError(self._unanswered(id_, str(error))) from None
        if reply := self._replies[id_]:
            return reply
        if queue and not self.status.online and (longest_s := status.command_max_age_s):
            raise Queued(
                f"{agent} is offline, so the command waits at the broker. It is carried out if "
                f"{agent} is back within {hours(longest_s / 3600)}, and otherwise refused as too "
                f"old. The answer will be the reply with id {id_} on {self._topics.event}."
            )
        why = f"no reply from {agent} in {wait_s:g} s" if self.status.online else "it went offline"
        raise DeviceError(self._unanswered(id_, why))

    async def wait(self, done: Callable[[], bool], wait_s: float) -> bool:
        """Whether `done` came true in time. Raises DeviceError if the connection ends first."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                while not (done() or self._failure):
                    self._news.clear()
                    await self._news.wait()
        if self._failure and not done():
            raise self._failure
        return done()

    async def find(self) -> None:
        """Subscribe, and wait for the gateway's status. Raises InputError if it has none."""
        await self._subscribe(self._topics.status, self._topics.event)
        await self._await_status()
        filters = list(self._listen)
        if not self._session.limits.wildcards:
            assets = self.status.assets or ()
            filters = [each.replace("+", asset) for each in filters for asset in assets]
        await self._subscribe(*filters)

    async def _subscribe(self, *filters: str) -> None:
        session = self._session
        try:
            for refused in await session.subscribe(*filters):
                raise DeviceError(
                    f"it refused a subscription to {refused}; {session.remedy(refused)}"
                )
        except DeviceError as error:
            raise DeviceError(f"broker {session.broker}: {error}") from None

    async def _await_status(self) -> None:
        topics, broker = self._topics, self._session.broker
        if not self._session.limits.retains:
            if await self.wait(lambda: topics.agent in self._statuses, STATUS_REPEAT_S + STATUS_S):
                return
            raise DeviceError(
                f"nothing was heard from {topics.agent} in {STATUS_REPEAT_S:g} s, so nothing was "
                f"sent. It is offline or has another id: broker {broker} retains no status to tell"
            )
        if await self.wait(lambda: topics.agent in self._statuses, STATUS_S / 2):
            return
        await self._session.subscribe(Topics(topics.prefix, "+").status, qos=0)
        if await self.wait(lambda: topics.agent in self._statuses, STATUS_S / 2):
            return
        hint = "check mqtt.url, mqtt.topic_prefix and that this login may read the topic"
        raise InputError(
            f"--agent: broker {broker} has no gateway {topics.agent} at {topics.status}; "
            + (nearest(topics.agent, self._statuses) if self._statuses else hint)
        )

    async def receive(self) -> None:
        """Take in messages until cancelled. A failure is raised by whoever waits."""
        try:
            async for message in self._session.messages():
                topic, payload = message.topic.value, bytes(message.payload)
                self._take(topic, payload)
                for wanted, listener in self._listen.items():
                    if message.topic.matches(wanted):
                        listener(topic, payload)
                self._news.set()
        except DeviceError as error:
            self._failure = DeviceError(f"broker {self._session.broker}: {error}")
        except Exception as error:
            self._failure = error
        self._news.set()

    def _take(self, topic: str, payload: bytes) -> None:
        if topic == self._topics.event:
            event = parse(EventMessage, payload)
            if event and event.kind == "reply" and event.id in self._replies:
                message = event.message.removeprefix(REFUSED)
                self._replies[event.id] = Reply(ok=bool(event.ok), message=message)
        elif topic.endswith("/status") and (status := parse(StatusMessage, payload)):
            self._statuses[topic.split("/")[-2]] = status

    def _unanswered(self, id_: str, why: str) -> str:
        off = "" if self.status.commands else " Check that it has commands = true under [mqtt]."
        return (
            f"the command was sent, but not answered: {why}. It may still be carried out, so look "
            f"for the reply with id {id_} on {self._topics.event} before you give it again.{off}"
        )
