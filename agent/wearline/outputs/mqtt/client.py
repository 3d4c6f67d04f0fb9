"""aiomqtt's client, with what it hides. No other module uses a private name of aiomqtt or paho.

What it hides is a socket opened elsewhere, CONNACK's properties, the reason code of a PUBACK, a
connection that drops while a call is waiting, pings, acknowledging by hand, and a packet's size.
"""

import asyncio
import contextlib
import logging
import socket
from typing import Any, Literal, Protocol

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from wearline.outputs.mqtt.dial import OpenSocket
from wearline.outputs.mqtt.identity import Identity
from wearline.outputs.mqtt.limits import LARGEST_INCOMING_BYTES

MOST_INCOMING = 50_000
# mosquitto 2.0.11 takes 20 unless told, and loses a place with each message that is too large.
MOST_UNACKNOWLEDGED = 1000
NO_PROPERTIES = Properties(PacketTypes.PUBACK)  # type: ignore[no-untyped-call]
# What follows the message's id when it is accepted: nothing, or the code for success or for having
# no subscribers, perhaps with an empty list of properties. MQTT 3.1.1 has only the first.
ACCEPTED = (b"", b"\x00", b"\x00\x00", b"\x10", b"\x10\x00")
SUCCESS = ReasonCode(PacketTypes.PUBACK)

_QUIET = logging.getLogger("wearline.paho")
_QUIET.disabled = True


class Packets(Protocol):
    """Takes what the broker sends."""

    def on_connack(self, reason: ReasonCode, resumed: bool, stated: object) -> None:
        """Take the answer to CONNECT, whether a session was kept, and the broker's properties."""

    def on_puback(self, mid: int, reason: ReasonCode) -> None:
        """Take the answer to a message."""

    def on_message(self, message: MQTTMessage) -> None:
        """Note a message that is about to join `messages`."""

    def on_pong(self) -> None:
        """Note the answer to a ping."""

    def on_end(self, reason: ReasonCode | None) -> None:
        """Note that the connection has ended."""


class Client(aiomqtt.Client):
    """A client for one connection, on a socket that is open already."""

    def __init__(
        self,
        opened: OpenSocket,
        identity: Identity,
        version5: bool,
        keepalive_s: int,
        packets: Packets,
    ) -> None:
        super().__init__(
            "unused",
            username=opened.username,
            password=opened.password,
            identifier=identity.client_id,
            protocol=aiomqtt.ProtocolVersion.V5 if version5 else aiomqtt.ProtocolVersion.V311,
            will=aiomqtt.Will(identity.will_topic, identity.will, 1, identity.will_retained)
            if identity.will_topic
            else None,
            keepalive=keepalive_s,
            logger=_QUIET,
            max_inflight_messages=0,
            max_queued_incoming_messages=MOST_INCOMING,
            **_terms(identity.kept_s, version5),
        )
        self._packets, self._surplus_bytes = packets, 0
        self._acceptances = ACCEPTED if version5 else ACCEPTED[:1]
        # aiomqtt ends this future with whatever paho raises on a packet it cannot read.
        self._disconnected.add_done_callback(lambda _: packets.on_end(None))
        paho: Any = self._client
        self.paho = self._client
        """For its public methods."""
        paho.manual_ack_set(bool(identity.kept_s))
        paho.on_connect = lambda _, __, flags, reason, stated: packets.on_connack(
            reason, flags.session_present, stated
        )
        paho.on_publish = lambda _, __, mid, reason, ___: packets.on_puback(mid, reason)
        paho.on_disconnect = lambda _, __, ___, reason, ____: packets.on_end(reason)
        paho.on_message = self._take_message
        # aiomqtt would defer this, by when the socket may be closed and its number used again.
        paho.on_socket_register_write = lambda _, __, sock: self._loop.add_writer(
            sock.fileno(), self._write, sock
        )
        paho._create_socket = lambda: opened.sock
        self._paho_recv, paho._sock_recv = paho._sock_recv, self._recv
        self._paho_pong, paho._handle_pingresp = paho._handle_pingresp, self._take_pong
        self._paho_puback, paho._handle_pubackcomp = paho._handle_pubackcomp, self._take_puback

    def send_connect(self) -> None:
        """Send CONNECT. It does not block."""
        self._client_connect()

    def set_keepalive(self, keepalive_s: int) -> None:
        """Change the keep-alive of the open connection."""
        self.paho._keepalive = keepalive_s

    @property
    def awaits_pong(self) -> bool:
        """Whether a ping is unanswered."""
        return bool(self.paho._ping_t)

    def ping(self) -> None:
        """Send a ping."""
        self.paho._send_pingreq()

    def drop(self, reason: str) -> None:
        """End `messages`, and close the socket without a word."""
        if not self._disconnected.done():
            self._disconnected.set_exception(aiomqtt.MqttError(reason))
        self._disconnected.exception()
        # aiomqtt adds its reader by call_soon, so queue up behind that.
        asyncio.get_running_loop().call_soon(self.paho._sock_close)

    def _recv(self, most_bytes: int) -> bytes:
        """Read for paho, cutting a packet off at the limit. MQTT 3.1.1 cannot state that limit.

        What is left is still longer than any message that Wearline takes, so it is refused as such.
        """
        packet = self.paho._in_packet
        if most_bytes > LARGEST_INCOMING_BYTES:
            self._surplus_bytes = most_bytes - LARGEST_INCOMING_BYTES
            packet["to_process"] = most_bytes = LARGEST_INCOMING_BYTES
        elif self._surplus_bytes and not packet["command"]:
            if not (skipped := self._paho_recv(min(self._surplus_bytes, LARGEST_INCOMING_BYTES))):
                return b""
            self._surplus_bytes -= len(skipped)
            raise BlockingIOError  # Other tasks get their turn.
        data: bytes = self._paho_recv(most_bytes)
        return data

    def _write(self, sock: socket.socket) -> None:
        """Write what paho has queued. Corked, a window of messages shares its TCP segments."""
        _cork(sock, True)
        self.paho.loop_write()
        _cork(sock, False)

    def _take_message(self, paho: Any, userdata: object, message: MQTTMessage) -> None:
        if self._surplus_bytes:  # A slow link may not last to its end, and it would come again.
            self.paho.ack(message.mid, message.qos)
            message.qos = 0
        if not self._queue.full():
            self._packets.on_message(message)
            self._on_message(paho, userdata, message)

    def _take_pong(self) -> MQTTErrorCode:
        self._packets.on_pong()
        return MQTTErrorCode(self._paho_pong())

    def _take_puback(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> Any:
        """Read an acceptance the short way. paho's costs more than sending the message did."""
        packet = bytes(self.paho._in_packet["packet"])
        mid = int.from_bytes(packet[:2])
        is_plain = cmd == "PUBACK" and len(packet) >= 2 and packet[2:] in self._acceptances
        if is_plain and mid in self.paho._out_messages:
            return self.paho._do_on_publish(mid, SUCCESS, NO_PROPERTIES)
        return self._paho_puback(cmd)


def session_expiry(packet: int, kept_s: int) -> Properties:
    """The properties with which this kind of packet asks for a session to be kept so long."""
    properties = Properties(packet)  # type: ignore[no-untyped-call]
    properties.SessionExpiryInterval = kept_s
    return properties


def _terms(kept_s: int, version5: bool) -> dict[str, Any]:
    """What CONNECT asks for. In 3.1.1 a persistent session has no time limit."""
    if not version5:
        return {"clean_session": not kept_s}
    properties = session_expiry(PacketTypes.CONNECT, kept_s)
    properties.MaximumPacketSize = LARGEST_INCOMING_BYTES
    properties.ReceiveMaximum = MOST_UNACKNOWLEDGED
    return {"clean_start": not kept_s, "properties": properties}


def _cork(sock: socket.socket, corked: bool) -> None:
    with contextlib.suppress(AttributeError, OSError):  # Not Linux, or closed by the write.
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, corked)
