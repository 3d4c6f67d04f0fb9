"""One connection to one broker: what is sent, what arrives, and when it has ended."""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from wearline.outputs.mqtt.client import Client, session_expiry
from wearline.outputs.mqtt.dial import NO_ANSWER, OpenSocket, patience_s
from wearline.outputs.mqtt.identity import Identity
from wearline.outputs.mqtt.limits import Limits
from wearline.outputs.mqtt.pace import LEAST_PER_S, Pace
from wearline.settings.mqtt import Broker, MqttSettings
from wearline_drivers import DeviceError

GOODBYE_S = 0.3
LONGEST_SILENCE_S = 30.0  # For one message's PUBACK, however long the keep-alive.
WATCH_S = 2.0
HANDOVER_PAUSE_S = 0.5  # Between messages that a broker has kept. AWS IoT Core leaves 0.1 s.
HEADER_BYTES = 10  # The most that a PUBLISH adds to its topic and payload.
MOST_FILTERS = 8  # In one request. AWS IoT Core closes the connection over more.

CLOSED = "it closed the connection"
TAKEN_OVER = "another client has the same id; check agent.id and mqtt.client_id"
TOO_FAST = "it drops what is sent too fast"
LOGIN_REFUSED = "it refused the login; check the user name, password and client certificate"
ID_REFUSED = "it refused the client id"
NO_QOS_1 = (
    "it allows only QoS 0, and QoS 1 is needed to know that a message has arrived; raise its "
    "maximum QoS (in mosquitto, max_qos)"
)
REASONS = {
    "Unspecified error": CLOSED,
    "Keep alive timeout": NO_ANSWER,
    "Not authorized": LOGIN_REFUSED,
    "Bad user name or password": LOGIN_REFUSED,
    "Client identifier not valid": ID_REFUSED,
    "QoS not supported": NO_QOS_1,
    "Session taken over": TAKEN_OVER,
    "Message rate too high": TOO_FAST,
}

Answered = Callable[[str | None], None]
"""Takes None if the broker accepted a message, or else why it refused."""


@dataclass(frozen=True, slots=True)
class Incoming:
    """A message from the broker."""

    message: aiomqtt.Message
    retained: bool
    waited_at: Broker | None
    """The broker, if the message may have waited there while this client was away."""


class _Sent(NamedTuple):
    answered: Answered
    per_s: int
    """How many messages had been sent in the second up to this one."""


def _in_words(reason: ReasonCode) -> str:
    return REASONS.get(str(reason), str(reason).lower())


def _batches(filters: list[str]) -> list[list[str]]:
    return [filters[at : at + MOST_FILTERS] for at in range(0, len(filters), MOST_FILTERS)]


def _task(work: Coroutine[Any, Any, Any], name: str) -> asyncio.Task[Any]:
    """A task whose failure is not logged if nobody is left to ask for it."""
    task = asyncio.create_task(work, name=name)
    task.add_done_callback(lambda _: task.cancelled() or task.exception())
    return task


class Session:
    """One connection to a broker. It is made by `connect`, and used once."""

    def __init__(
        self,
        settings: MqttSettings,
        broker: Broker,
        identity: Identity,
        version5: bool,
        opened: OpenSocket,
    ) -> None:
        self.broker, self.version5 = broker, version5
        self.limits = Limits()
        """What the broker has stated. `send` and `subscribe` keep within it."""
        self._identity = identity
        self._loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[str] = self._loop.create_future()
        """Done, with the reason, once the connection has ended."""
        self.pace = Pace()
        """Whoever connects again and again puts its own here, so that what is learnt lasts."""
        self.resumed = False
        """Whether the broker had kept a session for this client."""
        self.behind = False
        """Whether messages that waited at the broker may be yet to come. See `catch_up`."""
        self.level_s = time.monotonic()
        """When the broker last answered while every message from it had been handled."""
        self._unhandled = self._queueable = 0
        self._idle = asyncio.Event()
        self._idle.set()
        self._retained: set[bytes] = set()
        self._pong: asyncio.Future[None] = self._loop.create_future()
        self._accepted: asyncio.Future[None] = self._loop.create_future()
        self._answer_s, self._keepalive_s = patience_s(settings), round(settings.keepalive)
        self._silence_s = min(LONGEST_SILENCE_S, 2 * settings.keepalive)
        self._waiting: dict[int, _Sent] = {}
        self._held_back: deque[tuple[str, bytes, bool, Answered]] = deque()
        self._paced: asyncio.TimerHandle | None = None
        self._pongs = 0
        self._client = Client(opened, identity, version5, self._keepalive_s, self)
        self._watchdog = self._loop.call_later(WATCH_S, self._watch, None, 0.0, 0, False)

    async def open(self) -> None:
        """Send CONNECT. Raises DeviceError, after which nothing is left open."""
        try:
            self._client.send_connect()
            await self._result(self._accepted, self._answer_s)
        except BaseException:
            self.abort()
            raise

    async def serve(self, work: Coroutine[Any, Any, None]) -> str:
        """Do `work` until it raises DeviceError or the connection ends, and give the cause.

        It gets a task of its own. A TaskGroup that is cancelled while one of its tasks fails raises
        only the failure, so a caller that caught it would carry on as if never cancelled.
        """
        task = _task(work, "connection")
        try:
            await self._either(task, None)
        finally:
            task.cancel()
            await asyncio.wait([task])
        try:
            if not task.cancelled():
                task.result()
        except* DeviceError as errors:
            self._end(str(errors.exceptions[0]))
        self._end(CLOSED)
        return self.lost.result()

    def send(self, topic: str, payload: bytes, retain: bool, answered: Answered) -> None:
        """Publish at QoS 1, retained only if the broker can. `answered` takes any answer."""
        limits, retain = self.limits, retain and self.limits.retains
        if len(topic.encode()) + len(payload) + HEADER_BYTES > limits.largest_bytes:
            answered(f"larger than its limit of {limits.largest_bytes} bytes")
        else:
            self._held_back.append((topic, payload, retain, answered))
            self._release()

    async def publish(self, topic: str, payload: bytes, retain: bool) -> str | None:
        """Publish, and give the broker's refusal if any. Raises DeviceError if no answer comes."""
        answer: asyncio.Future[str | None] = self._loop.create_future()
        self.send(topic, payload, retain, answer.set_result)
        await self._result(answer, 2 * self._silence_s)
        return answer.result()

    async def subscribe(self, *filters: str, qos: int = 1) -> list[str]:
        """Subscribe, and give the filters refused. Raises DeviceError if no answer comes."""
        return await self.subscribe_at(dict.fromkeys(filters, qos))

    async def subscribe_at(self, filters: Mapping[str, int]) -> list[str]:
        """The same, with a QoS for each filter."""
        granted: set[str] = set()
        for some in _batches([each for each in filters if self.limits.allows(each)]):
            wanted: Any = [(each, self._options(filters[each])) for each in some]
            codes = await self._request(self._client.subscribe(wanted, timeout=math.inf))
            granted.update(
                each for each, code in zip(some, codes, strict=False) if not code.is_failure
            )
        return [each for each in filters if each not in granted]

    async def unsubscribe(self, *filters: str) -> None:
        """End these subscriptions. Raises DeviceError if no answer comes."""
        for some in _batches(list(filters)):
            await self._request(self._client.unsubscribe(some, timeout=math.inf))

    def remedy(self, refused: str) -> str:
        """What to do about a filter that was refused."""
        return "check its access rules" if self.limits.allows(refused) else "it allows no wildcards"

    async def messages(self) -> AsyncIterator[aiomqtt.Message]:
        """Give what arrives for the subscriptions made. Ends with DeviceError."""
        try:
            async for message in self._client.messages:
                yield message
        except aiomqtt.MqttError:
            raise DeviceError(self.lost.result() if self.lost.done() else CLOSED) from None

    async def incoming(self) -> AsyncIterator[Incoming]:
        """The same, for a client that answers each with `handled`."""
        if self.behind and not self.version5:
            # 3.1.1 does not mark a queued message as retained, but a subscription brings its twin.
            await self._ping()
        async for message in self.messages():
            retained = message.retain or (self.behind and bytes(message.payload) in self._retained)
            yield Incoming(message, bool(retained), self.broker if self.behind else None)

    def handled(self, incoming: Incoming) -> None:
        """Let the broker forget a message."""
        if not self.lost.done():
            self._client.paho.ack(incoming.message.mid, incoming.message.qos)
        self._unhandled -= 1
        if not self._unhandled:
            self._idle.set()

    async def catch_up(self) -> None:
        """Wait until all that the broker has kept is handled. Raises DeviceError.

        A broker does not say which message is the last, and sends more as earlier ones are
        acknowledged. So the backlog has ended once a pause and a round trip bring nothing new.
        """
        while self.behind:
            await self._idle.wait()
            arrived = self._queueable
            await asyncio.sleep(HANDOVER_PAUSE_S)
            await self._ping()
            self.behind = self._queueable != arrived
        self._retained.clear()

    async def close(self, forget: bool = False) -> None:
        """Disconnect cleanly, so that the will is not published.

        With `forget`, an MQTT 5 broker also ends the persistent session.
        """
        ending = session_expiry(PacketTypes.DISCONNECT, 0) if forget and self.version5 else None
        try:
            if not self.lost.done():
                self._client.paho.disconnect(properties=ending)
                await asyncio.wait([self.lost], timeout=GOODBYE_S)
        finally:
            self.abort()

    def abort(self) -> None:
        """Drop the connection, so that the will is published."""
        self._end("closed")

    def _options(self, qos: int) -> SubscribeOptions | int:
        return SubscribeOptions(qos, retainAsPublished=True) if self.version5 else qos

    async def _request(self, call: Coroutine[Any, Any, Any]) -> Any:
        answer = _task(call, "request")
        try:
            await self._result(answer, self._answer_s)
            return answer.result()
        except aiomqtt.MqttError:
            raise DeviceError(CLOSED if self.lost.done() else NO_ANSWER) from None
        finally:
            answer.cancel()

    async def _ping(self) -> None:
        while self._client.awaits_pong:  # Or an earlier ping's answer would pass for this one's.
            await self._result(self._pong, self._silence_s)
        self._client.ping()
        await self._result(self._pong, self._silence_s)

    async def _either(self, answer: asyncio.Future[Any], deadline_s: float | None) -> None:
        await asyncio.wait(
            [answer, self.lost], timeout=deadline_s, return_when=asyncio.FIRST_COMPLETED
        )

    async def _result(self, answer: asyncio.Future[Any], deadline_s: float) -> None:
        await self._either(answer, deadline_s)
        if not answer.done():
            raise DeviceError(self.lost.result() if self.lost.done() else NO_ANSWER)

    def _release(self, paced: bool = False) -> None:
        """Send what is held back, as far as the window and the pace allow."""
        if paced:
            self._paced = None
        while self._held_back and len(self._waiting) < self.limits.window:
            if self._paced or self.lost.done():
                return
            if wait_s := self.pace.wait_s():
                self._paced = self._loop.call_later(wait_s, self._release, True)
                return
            topic, payload, retain, answered = self._held_back.popleft()
            mid = self._client.paho.publish(topic, payload, 1, retain).mid
            self._waiting[mid] = _Sent(answered, self.pace.count())

    def _watch(self, watched: int | None, waited_s: float, pongs: int, was_read: bool) -> None:
        """End a connection on which the oldest message gets no answer.

        A broker that answers a later ping has read that message. If it was one of a burst and still
        has no answer at the next look, the broker has dropped it.
        """
        oldest = next(iter(self._waiting), None)
        if oldest is None or oldest != watched:
            waited_s, pongs, was_read = 0.0, self._pongs + self._client.awaits_pong, False
        elif was_read:
            self._end(TOO_FAST)
        elif (waited_s := waited_s + WATCH_S) >= self._silence_s:
            self._end(NO_ANSWER)
        elif self._waiting[oldest].per_s > LEAST_PER_S:
            was_read = self._pongs > pongs
            if not (was_read or self._client.awaits_pong):
                self._client.ping()
        if not self.lost.done():
            self._watchdog = self._loop.call_later(
                WATCH_S, self._watch, oldest, waited_s, pongs, was_read
            )

    def _end(self, reason: str) -> None:
        if self.lost.done():
            return
        self.lost.set_result(reason)
        self._watchdog.cancel()
        if reason == TOO_FAST and self._waiting:
            self.pace.slow_down(next(iter(self._waiting.values())).per_s)
        self._waiting.clear()
        self._client.drop(reason)

    def _note_answer(self) -> None:
        if self._idle.is_set():
            self.level_s = time.monotonic()

    def on_connack(self, reason: ReasonCode, resumed: bool, stated: object) -> None:
        """Take on the broker's limits, or end the connection."""
        limits = Limits.stated(stated, self._identity.will_retained, self._identity.kept_s)
        if reason.is_failure:
            self._end(_in_words(reason))
        elif limits.qos < 1:
            self._end(NO_QOS_1)
        elif not self._accepted.done():
            self.limits = limits
            # paho takes on the broker's keep-alive, even a 0, which would hide a dead link.
            self._client.set_keepalive(limits.keepalive_s or self._keepalive_s)
            self.resumed = self.behind = resumed
            self._accepted.set_result(None)

    def on_message(self, message: MQTTMessage) -> None:
        """Count a message as yet to be handled."""
        self._unhandled += 1
        self._queueable += message.qos > 0
        self._idle.clear()
        if self.behind and message.retain and not self.version5:
            self._retained.add(bytes(message.payload))

    def on_pong(self) -> None:
        """Wake whoever has pinged."""
        self._note_answer()
        self._pongs += 1
        self._pong.set_result(None)
        self._pong = self._loop.create_future()

    def on_puback(self, mid: int, reason: ReasonCode) -> None:
        """Pass on the answer, and fill the place in the window."""
        self._note_answer()
        if sent := self._waiting.pop(mid, None):
            refusal = str(reason).lower() if reason.is_failure else None
            if refusal == "quota exceeded":
                self.pace.slow_down(sent.per_s)
            self._release()
            sent.answered(refusal)

    def on_end(self, reason: ReasonCode | None) -> None:
        """End the session."""
        self._end(_in_words(reason) if reason is not None and reason.is_failure else CLOSED)
