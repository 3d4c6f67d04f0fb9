"""A board from the broker's retained messages. Whatever is malformed is counted and passed over.

Wildcards bring everything from most brokers. Some give a wildcard only what is published from then
on, and some allow none. So whatever is still missing is asked for by name: the status of each
gateway that is configured or has been heard, and then the assets which that status lists.
"""

import asyncio
import contextlib
import itertools
import time
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import TypeVar

from wearline.health.trend import Trend
from wearline.messages.published import HealthMessage, StatusMessage, TrendMessage, parse
from wearline.outputs.mqtt.connecting import connect
from wearline.outputs.mqtt.identity import Identity, visitor_id
from wearline.outputs.mqtt.session import Session
from wearline.outputs.mqtt.topics import Topics
from wearline.settings.loader import load, load_mqtt
from wearline.settings.mqtt import MqttSettings
from wearline.views.board import Board, Detail, Entry, Gateway, Source
from wearline.views.sources import LocalSource
from wearline_drivers import DeviceError
from wearline_drivers.backoff import Backoff
from wearline_drivers.settings import check_name

K = TypeVar("K")
V = TypeVar("V")

MOST_TOPICS = 50_000
LARGEST_PAYLOAD_BYTES = 64_000
FIRST_MESSAGE_S = 1.5
QUIET_S = 0.5  # A broker does not say when it has sent all that is retained, so wait for a pause.
LONGEST_SETTLE_S = 30.0
RECONNECT_S = (0.5, 10.0)
MOST_BY_NAME = 40  # At a time. AWS IoT Core allows a connection 50 subscriptions.


class FleetSource:
    """The `Source` of all gateways on a broker, kept up from their retained messages.

    Run `follow` as a task; `board` and `detail` may be called from any thread.
    """

    def __init__(self, settings: MqttSettings, trends: bool) -> None:
        self._settings, self._topics = settings, Topics(settings.topic_prefix, "+")
        self._filters = [
            self._topics.status,
            self._topics.health("+"),
            *([self._topics.trend("+")] if trends else []),
        ]
        self._statuses: dict[str, StatusMessage] = {}
        self._healths: dict[tuple[str, str], HealthMessage] = {}
        self._trends: dict[tuple[str, str], bytes] = {}
        self._malformed: set[str] = set()
        self._with_trends = trends
        self._covered: set[str] = set()  # Topics heard or asked for on this connection.
        self._refused: str | None = None
        self._last_new_topic_s = 0.0
        self._retains = True
        self._news, self._tried, self._settled = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self.problem: str | None = None
        """Why the broker is out of reach."""

    async def follow(self) -> None:
        """Take in the broker's messages, reconnecting as needed, until cancelled."""
        backoff, identity = Backoff(*RECONNECT_S), Identity(visitor_id(self._settings, "view"))
        while True:
            problems = []
            for broker in self._settings.brokers:
                try:
                    session = await connect(self._settings, broker, identity)
                    try:
                        cause = await session.serve(self._use(session))
                    finally:
                        await session.close()
                except DeviceError as error:
                    cause = str(error)
                problems.append(f"broker {broker}: {cause}")
            self.problem = "; ".join(problems)
            self._tried.set()
            self._settled.set()
            await asyncio.sleep(backoff.next_s())

    async def settled(self) -> None:
        """Wait until the retained messages are in. Raises DeviceError."""
        await self._tried.wait()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(LONGEST_SETTLE_S):
                await self._settled.wait()
        if self.problem:
            raise DeviceError(self.problem)

    async def _use(self, session: Session) -> None:
        """Follow one connection. Ends with DeviceError."""
        self._covered, self._refused, self._retains = set(), None, session.limits.retains
        refused = await session.subscribe(*self._filters, qos=0)
        if refused and not self._settings.gateways:
            raise DeviceError(
                f"it refused a subscription to {refused[0]}; {session.remedy(refused[0])}. "
                "Without wildcards, list the gateways' ids in mqtt.gateways"
            )
        self.problem, self._last_new_topic_s = None, time.monotonic() + FIRST_MESSAGE_S
        self._tried.set()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._ask_by_name(session, stay=bool(refused)), name="by name")
            async for message in session.messages():
                self._take(message.topic.value, bytes(message.payload))

    async def _ask_by_name(self, session: Session, stay: bool) -> None:
        """Subscribe to what is missing, and unless `stay`, leave its sequel to the wildcards."""
        await self._pause()
        while True:
            self._news.clear()
            missing = list(itertools.islice(self._missing(), MOST_BY_NAME))
            if not missing:
                self._settled.set()
                await self._news.wait()
                await asyncio.sleep(QUIET_S)
                continue
            self._covered.update(missing)
            for refused in await session.subscribe(*missing, qos=0):
                self._refused = refused
            self._last_new_topic_s = time.monotonic()
            await self._pause()
            if not stay:
                await session.unsubscribe(*missing)

    async def _pause(self) -> None:
        while True:
            if (wait_s := self._last_new_topic_s + QUIET_S - time.monotonic()) <= 0:
                return
            await asyncio.sleep(min(wait_s, QUIET_S))

    def _missing(self) -> Iterator[str]:
        """The topics that should exist, and of which this connection has had no word."""
        heard = [*self._statuses, *(agent for agent, _ in self._healths)]
        for agent in filter(_is_name, dict.fromkeys([*self._settings.gateways, *heard])):
            topics, status = Topics(self._topics.prefix, agent), self._statuses.get(agent)
            assets = list(filter(_is_name, status.assets or ())) if status else []
            trends = map(topics.trend, assets if self._with_trends else ())
            for topic in (topics.status, *map(topics.health, assets), *trends):
                if topic not in self._covered and len(self._covered) < MOST_TOPICS:
                    yield topic

    def _take(self, topic: str, payload: bytes) -> None:
        agent, *rest = topic.removeprefix(f"{self._topics.prefix}/").split("/")
        key, known = (agent, rest[1] if len(rest) > 1 else ""), self._count()
        usable = 0 < len(payload) <= LARGEST_PAYLOAD_BYTES
        self._malformed.discard(topic)
        if rest[-1] == "trend":
            kept = _put(self._trends, key, payload if usable else None, known)
        elif rest[-1] == "health":
            kept = _put(
                self._healths, key, parse(HealthMessage, payload) if usable else None, known
            )
        else:
            kept = _put(
                self._statuses, agent, parse(StatusMessage, payload) if usable else None, known
            )
        if payload and not kept and len(self._malformed) < MOST_TOPICS:
            self._malformed.add(topic)
        if self._count() != known or (kept and topic not in self._covered):
            self._last_new_topic_s = time.monotonic()
        if kept and (rest[-1] == "status" or topic not in self._covered):
            self._covered.add(topic)
            self._news.set()

    def _count(self) -> int:
        return len(self._statuses) + len(self._healths) + len(self._trends)

    def board(self) -> Board:
        """Every gateway and asset that has been heard of."""
        statuses, healths, now_s = self._statuses.copy(), self._healths.copy(), time.time()
        gateways = {agent: Gateway(agent, None) for agent, _ in healths}
        listed = {
            agent: set(status.assets)
            for agent, status in statuses.items()
            if status.assets is not None
        }
        for agent, status in statuses.items():
            down = tuple(name for name, each in status.devices.items() if each.state == "down")
            gateways[agent] = Gateway(
                agent, status.online, status.publish_interval_s or 60.0, status.problems, down
            )
        keys = {key for key in healths if key[0] not in listed} | {
            (agent, asset) for agent in listed for asset in listed[agent]
        }
        problems = list(self._problems(set(gateways)))
        return Board(
            [gateways[agent] for agent in sorted(gateways)],
            [Entry(gateways[key[0]], key[1], healths.get(key), now_s) for key in keys],
            problems,
        )

    def _problems(self, heard: set[str]) -> Iterator[str]:
        if self.problem:
            yield self.problem
        elif not self._retains:
            yield "the broker retains no messages, so only what is published from now on is shown"
        elif unheard := [agent for agent in self._settings.gateways if agent not in heard]:
            yield f"the broker has nothing from these of mqtt.gateways: {', '.join(unheard)}"
        elif not heard:
            yield (
                "no gateway was found. If the broker gives a wildcard no retained messages, like "
                "AWS IoT Core, list the gateways' ids in mqtt.gateways"
            )
        if self._refused:
            yield f"the broker refuses a subscription to {self._refused}; check its access rules"
        if self._malformed:
            yield f"retained messages that could not be read: {len(self._malformed)}"

    def detail(self, agent: str, asset: str) -> Detail:
        """One asset's retained trend, with the only spectrum that is published: its alert's."""
        message = parse(TrendMessage, self._trends.get((agent, asset), b""))
        if message is None:
            return Detail()
        return Detail(Trend(message.points, message.happenings), evidence=message.spectrum)


def _is_name(text: str) -> bool:
    """Whether what a message gave as a name can be one level of a topic."""
    try:
        check_name(text)
    except ValueError:
        return False
    return True


def _put(kept: dict[K, V], key: K, value: V | None, known: int) -> bool:
    if value is None or (known >= MOST_TOPICS and key not in kept):
        kept.pop(key, None)
        return False
    kept[key] = value
    return True


@contextlib.asynccontextmanager
async def live_source(config: Path, fleet: bool, trends: bool = False) -> AsyncIterator[Source]:
    """Open the broker's source if `fleet`, and else the local store's.

    For the broker's, `config` needs only its [mqtt] table. Raises InputError and DeviceError.
    """
    if not fleet:
        yield LocalSource(load(config, secrets=False))
        return
    source = FleetSource(load_mqtt(config), trends)
    following = asyncio.create_task(source.follow(), name="fleet")
    try:
        await source.settled()
        yield source
    finally:
        following.cancel()
        await asyncio.wait([following])
