"""One POST on a connection of its own, and in plain words why it failed.

The address is a secret, and an exception or a reply may repeat it. So no words of theirs are passed
on: a failure is told from its type and its status code, and a reply's body is never read.
"""

import asyncio
import contextlib
import itertools
import os
import socket
import ssl
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus

import h11
from pydantic_core import PydanticCustomError

from wearline import __version__
from wearline.outputs.webhook.bodies import Body
from wearline.settings.notify import Address, NotifySettings

ANSWER_S = 30.0  # For the look-up, the handshakes and the reply together, on a satellite uplink.
CONNECT_S = 10.0  # For each of a host's addresses, so that a dead one leaves time for the next.
LARGEST_HEAD_BYTES = 64 << 10
LONGEST_RETRY_AFTER_S = 3600.0  # A receiver's mistake must not silence alarms for days.
HUNG_UP = 0
"""The status of a request that was sent, and got something other than an HTTP reply."""
CERTIFICATE_FAULTS = {  # By OpenSSL's verify code.
    9: "its certificate is not valid yet; check this gateway's clock",
    10: "its certificate has expired, or this gateway's clock is wrong",
    **dict.fromkeys((62, 64), "its certificate is for another host; check the address"),
}
UNTRUSTED = "its certificate is not trusted; set ca_file to the authority that signed it"
NOT_BY_CA_FILE = (
    "its certificate does not verify against ca_file (OpenSSL's code {code}); check that the file "
    "holds the authority that signed it, and any between them"
)
REMEDIES = {
    **dict.fromkeys(range(300, 400), "redirects are not followed, so give the final address"),
    **dict.fromkeys((400, 415, 422), "check format and template"),
    **dict.fromkeys((401, 403), "check the address and the token"),
    **dict.fromkeys((404, 405, 410), "check the address, and that the webhook still exists"),
}


@dataclass(frozen=True, slots=True)
class Failure:
    """Why a message was not taken."""

    cause: str
    status: int | None = None
    """None if the receiver was not reached, or stayed silent."""
    retry_after_s: float = 0.0


@dataclass(frozen=True, slots=True, repr=False)
class _Connection:
    address: Address
    secret_headers: dict[str, str]
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter


async def post(settings: NotifySettings, body: Body | None) -> Failure | None:
    """Post `body`; None means that it was taken. With no body, only connect and verify."""
    try:
        async with asyncio.timeout(ANSWER_S), _connected(settings) as connection:
            return await _exchange(connection, body) if body else None
    except PydanticCustomError as error:
        return Failure(f"{(error.context or {})['key']}: {error}")
    except OSError as error:
        return Failure(_cause(error, settings))


@contextlib.asynccontextmanager
async def _connected(settings: NotifySettings) -> AsyncIterator[_Connection]:
    def read_files() -> tuple[Address, dict[str, str], ssl.SSLContext | None]:
        address = settings.address()
        return address, settings.secret_headers(address), settings.tls() if address.tls else None

    address, secret_headers, context = await asyncio.to_thread(read_files)
    reader, writer = await _open(address, context)
    try:
        yield _Connection(address, secret_headers, reader, writer)
    finally:
        writer.transport.abort()


async def _open(
    address: Address, context: ssl.SSLContext | None
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """Connect to the first of the host's addresses that answers, taking IPv6 and IPv4 in turn.

    asyncio can race them itself, but then leaves a socket open if it is cancelled.
    """
    loop, name = asyncio.get_running_loop(), address.host if context else None
    found = await loop.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    families: dict[int, list[str]] = {}
    for family, *_, where in found:
        families.setdefault(family, []).append(str(where[0]))
    failure = OSError()
    for ip in filter(None, itertools.chain(*itertools.zip_longest(*families.values()))):
        try:
            async with asyncio.timeout(CONNECT_S):
                return await asyncio.open_connection(
                    ip, address.port, ssl=context, server_hostname=name
                )
        except OSError as error:
            if not isinstance(failure, ssl.SSLError):  # That says more than a dead address does.
                failure = error
    raise failure


async def _exchange(connection: _Connection, body: Body) -> Failure | None:
    http = h11.Connection(h11.CLIENT)
    headers = {
        "host": connection.address.authority,
        "user-agent": f"wearline/{__version__}",
        "connection": "close",
        "content-length": str(len(body.content)),
        **body.headers,
        **connection.secret_headers,
    }
    head = h11.Request(method="POST", target=connection.address.target, headers=[*headers.items()])
    connection.writer.write(http.send(head) + http.send(h11.Data(body.content)))
    http.send(h11.EndOfMessage())
    room_bytes = LARGEST_HEAD_BYTES
    with contextlib.suppress(h11.RemoteProtocolError, ConnectionError):
        while not isinstance(event := http.next_event(), h11.Response):
            if event is h11.NEED_DATA:
                received = await connection.reader.read(room_bytes)  # With no room, as if closed.
                room_bytes -= len(received)
                http.receive_data(received)
            elif not isinstance(event, h11.InformationalResponse):
                break
        else:
            return _judged(event)
    return Failure("it gave no HTTP reply; check the port, and http:// against https://", HUNG_UP)


def _judged(reply: h11.Response) -> Failure | None:
    status = reply.status_code
    if 200 <= status < 300:
        return None
    phrase = next((f" {each.phrase}" for each in HTTPStatus if each == status), "")
    remedy = f"; {REMEDIES[status]}" if status in REMEDIES else ""
    headers = {name: value.decode("latin-1") for name, value in reply.headers}
    wait_s = retry_after_s(headers.get(b"retry-after", ""), headers.get(b"date", ""))
    return Failure(f"it answers {status}{phrase}{remedy}", status, wait_s)


def retry_after_s(value: str, date: str) -> float:
    """The wait that `Retry-After` asks for, or 0 if it makes no sense.

    A date is set against the reply's own `date`, since this gateway's clock may be wrong.
    """
    try:
        if then := parsedate_tz(value):
            now = parsedate_tz(date)
            wait_s = mktime_tz(then) - (mktime_tz(now) if now else time.time())
        else:
            wait_s = float(value)
    except (ValueError, OverflowError):
        return 0.0
    return min(wait_s, LONGEST_RETRY_AFTER_S) if wait_s > 0 else 0.0


def _cause(error: OSError, settings: NotifySettings) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            other = NOT_BY_CA_FILE.format(code=error.verify_code) if settings.ca_file else UNTRUSTED
            return CERTIFICATE_FAULTS.get(error.verify_code, other)
        case ssl.SSLError() | ConnectionResetError():
            return "the handshake failed; check that the port is for https://"
        case socket.gaierror():
            return "its host's name is not known; check the address and DNS"
        case ConnectionRefusedError():
            return "connection refused; check the port, and that the receiver runs"
        case TimeoutError():
            return "no answer; check the network and any firewall"
    why = f" ({os.strerror(error.errno).lower()})" if error.errno else ""
    return f"cannot connect{why}; check the network and any firewall"
