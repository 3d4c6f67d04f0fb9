"""Opens the socket to a broker, and says in plain words why that failed.

paho would do this itself, but it leaves the socket of a failed TLS handshake open.
"""

import asyncio
import socket
import ssl
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pydantic_core import PydanticCustomError

from wearline.settings.credentials import certificate_fault
from wearline.settings.mqtt import Broker, MqttSettings
from wearline_drivers import DeviceError

if TYPE_CHECKING:
    from wearline.outputs.mqtt.websocket import WebSocket

ANSWER_S = 10.0  # Several round trips on a satellite uplink.
NO_ANSWER = "no answer; check the network and any firewall"
HANDSHAKE_FAILED = (
    "the handshake failed; check that the port is for TLS, and mqtt.cert_file and mqtt.alpn"
)


@dataclass(frozen=True, slots=True)
class OpenSocket:
    """A connected socket, and the login to send on it."""

    sock: "socket.socket | WebSocket"
    username: str | None = field(repr=False)
    password: str | None = field(repr=False)


def patience_s(settings: MqttSettings) -> float:
    """How long to wait for each step of connecting."""
    return min(ANSWER_S, 2 * settings.keepalive)


async def dial(settings: MqttSettings, broker: Broker) -> OpenSocket:
    """Open a socket to `broker`, or raise DeviceError. If cancelled, it leaves none open."""
    attempt = asyncio.get_running_loop().run_in_executor(None, _open, settings, broker)
    try:
        # The look-up, then an IPv6 and an IPv4 address, then TLS, then any WebSocket.
        async with asyncio.timeout(5 * patience_s(settings)):
            return await asyncio.shield(attempt)
    except asyncio.CancelledError:
        attempt.add_done_callback(_discard)
        raise
    except OSError as error:
        attempt.add_done_callback(_discard)
        raise DeviceError(_cause(error)) from None
    except PydanticCustomError as error:
        raise DeviceError(f"mqtt.{(error.context or {})['key']}: {error}") from None


def _discard(attempt: asyncio.Future[OpenSocket]) -> None:
    if not attempt.cancelled() and not attempt.exception():
        attempt.result().sock.close()


def _open(settings: MqttSettings, broker: Broker) -> OpenSocket:
    login, context = settings.login(), settings.tls() if broker.tls else None
    sock = socket.create_connection((broker.host, broker.port), patience_s(settings))
    try:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if context:
            sock = context.wrap_socket(sock, server_hostname=broker.host)
        if broker.path:
            from wearline.outputs.mqtt.websocket import WebSocket

            return OpenSocket(WebSocket(sock, broker, patience_s(settings)), *login)
    except BaseException:
        sock.close()
        raise
    return OpenSocket(sock, *login)


def _cause(error: OSError) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return certificate_fault(error, "mqtt.")
        case ssl.SSLError() | ConnectionResetError():
            return HANDSHAKE_FAILED
        case socket.gaierror():
            return "the name is not known; check mqtt.url and DNS"
        case ConnectionRefusedError():
            return "connection refused; check the port, and that the broker runs"
        case TimeoutError():
            return NO_ANSWER
    return (error.strerror or str(error)).lower()
