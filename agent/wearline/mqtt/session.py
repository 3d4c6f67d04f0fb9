"""One connection to one broker: the only module that knows aiomqtt.

It reaches the paho client inside aiomqtt for three things that aiomqtt hides: the reason code of a
PUBACK, a connection that drops while a call is waiting, and the socket of a failed attempt.
"""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from wearline.settings.mqtt import Broker, MqttSettings
from wearline_drivers import DeviceError

ANSWER_S = 10.0
GOODBYE_S = 0.3
WINDOW = 20  # Unacknowledged messages at a time, which is what brokers allow by default.
MOST_INCOMING = 50_000

_QUIET = logging.getLogger("wearline.paho")
_QUIET.disabled = True


@dataclass(frozen=True, slots=True)
class Identity:
    """Who connects."""

    client_id: str
    will_topic: str | None = None
    will: bytes = b""


class Session:
    """Used once: a new attempt needs a new one."""

    def __init__(
        self, settings: MqttSettings, broker: Broker, identity: Identity, version5: bool
    ) -> None:
        self.broker, self.version5 = broker, version5
        self.lost: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        """Done, with the reason, once the connection has ended."""
        self._answer_s = min(ANSWER_S, 2 * settings.keepalive)
        self._waiting: dict[int, Callable[[ReasonCode], None]] = {}
        self._client = aiomqtt.Client(
            broker.host,
            broker.port,
            identifier=identity.client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if version5 else aiomqtt.ProtocolVersion.V311,
            will=aiomqtt.Will(identity.will_topic, identity.will, 1, True)
            if identity.will_topic
            else None,
            keepalive=round(settings.keepalive),
            timeout=self._answer_s,
            logger=_QUIET,
            max_inflight_messages=0,
            max_queued_incoming_messages=MOST_INCOMING,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._paho = self._client._client
        self._paho.on_publish = self._on_publish
        self._paho.on_disconnect = self._on_disconnect

    async def open(self) -> None:
        """Connect. Raises DeviceError, after which nothing is left open."""
        try:
            await self._client.__aenter__()
        except aiomqtt.MqttError as error:
            self.abort()
            raise DeviceError(str(error)) from None
        except asyncio.CancelledError:
            self.abort()
            raise

    def send(
        self, topic: str, payload: bytes, retain: bool, answered: Callable[[ReasonCode], None]
    ) -> None:
        """Publish at QoS 1. `answered` is called if and when the broker answers."""
        self._waiting[self._paho.publish(topic, payload, 1, retain).mid] = answered

    async def publish(self, topic: str, payload: bytes, retain: bool) -> ReasonCode:
        """Publish and wait for the answer. Raises DeviceError if none comes."""
        answer: asyncio.Future[ReasonCode] = asyncio.get_running_loop().create_future()
        self.send(topic, payload, retain, answer.set_result)
        either: list[asyncio.Future[Any]] = [answer, self.lost]
        await asyncio.wait(either, timeout=self._answer_s, return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            raise DeviceError(self.lost.result() if self.lost.done() else "it does not answer")
        return answer.result()

    async def messages(self, *filters: str) -> AsyncIterator[aiomqtt.Message]:
        """Subscribe, and give what arrives. Ends with DeviceError."""
        try:
            await self._client.subscribe([(each, 1) for each in filters])
            async for message in self._client.messages:
                yield message
        except aiomqtt.MqttError as error:
            raise DeviceError(str(error)) from None

    async def close(self) -> None:
        """Disconnect cleanly, so that the will is not published."""
        try:
            if not self.lost.done():
                self._paho.disconnect()
                await asyncio.wait([self.lost], timeout=GOODBYE_S)
        finally:
            self.abort()

    def abort(self) -> None:
        """Drop the connection, so that the will is published."""
        self._end("closed")
        self._paho.on_socket_open = lambda client, userdata, sock: sock.close()
        if (sock := self._paho.socket()) is not None:
            loop = asyncio.get_running_loop()
            # aiomqtt adds its reader and writer by call_soon, so queue up behind them.
            loop.call_soon(self._close_socket, sock)

    def _close_socket(self, sock: Any) -> None:
        with contextlib.suppress(OSError, ValueError):
            if self._paho.socket() is sock:
                self._paho._sock_close()

    def _end(self, reason: str) -> None:
        if not self.lost.done():
            self.lost.set_result(reason)
        for future in (self._client._connected, self._client._disconnected):
            if not future.done():
                future.set_exception(aiomqtt.MqttError(reason))
            if not future.cancelled():
                future.exception()

    def _on_publish(
        self, client: object, userdata: object, mid: int, reason: ReasonCode, properties: object
    ) -> None:
        if answered := self._waiting.pop(mid, None):
            answered(reason)

    def _on_disconnect(
        self,
        client: object,
        userdata: object,
        flags: object,
        reason: ReasonCode,
        properties: object,
    ) -> None:
        self._end(
            "it closed the connection" if reason == "Unspecified error" else str(reason).lower()
        )
