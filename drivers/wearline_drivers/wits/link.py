"""The way to a recorder: a connection that we make, those that it makes, or a serial line."""

import asyncio
import errno
import os
from collections.abc import Callable
from dataclasses import dataclass

from wearline_drivers.errors import DeviceError
from wearline_drivers.modbus.address import Address, Network
from wearline_drivers.modbus.transport import ByteTransport
from wearline_drivers.wits.frames import Frame, FrameReader, encode

# A recorder that restarts leaves a dead connection behind, and a port scan adds a few.
MOST_CALLERS = 8

_LISTEN_CAUSES = {
    errno.EADDRINUSE: "the port is in use, perhaps by a running agent; stop that first",
    errno.EADDRNOTAVAIL: "that is not this gateway's address; give its own, or 0.0.0.0",
    errno.EACCES: "permission denied; choose a port above 1023",
}


@dataclass(frozen=True, slots=True)
class Listening:
    """An address of our own, to which the recorder connects."""

    address: Network

    def __str__(self) -> str:
        """The host and port."""
        return str(self.address)


class _Stream(ByteTransport):
    """One socket or port. Its bytes are taken apart as they arrive, so none wait for a poll."""

    protocol = "WITS"

    def __init__(self, link: "Link") -> None:
        super().__init__()
        self.changed = link.changed
        self.has_framed = False
        self._link, self._reader = link, FrameReader()
        self._socket: asyncio.WriteTransport | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if isinstance(transport, asyncio.WriteTransport):
            self._socket = transport
        if isinstance(self._link.place, Listening):
            self.ask()  # A caller may not stay until the next poll.
        self.changed.set()

    def data_received(self, data: bytes) -> None:
        self._link.unframed_bytes += len(data)
        for frame in self._reader.feed(data):
            self.has_framed = self._link.has_framed = True
            self._link.unframed_bytes = 0
            self._link.on_frame(frame)
            self.changed.set()

    def connection_lost(self, exc: Exception | None) -> None:
        port = "" if self._link.has_framed else "that this is the recorder's WITS port, and "
        self.close(f"it closed the connection; check {port}whether it serves only one client")

    def ask(self) -> None:
        # Requests must not pile up for a recorder that never reads them.
        if self._link.request and not (self._socket and self._socket.get_write_buffer_size()):
            self.send(self._link.request)

    def close(self, reason: str = "the connection was closed") -> None:
        if self._socket:
            self._socket.abort()  # A plain close would wait for ever on an unsent request.
        super().close(reason)


class Link:
    """Hands each frame from one recorder to `on_frame`. It sends only the `request`, if any."""

    def __init__(
        self,
        place: Address | Listening,
        timeout_s: float,
        request: str | None,
        on_frame: Callable[[Frame], None],
    ) -> None:
        self.place, self.on_frame, self._timeout_s = place, on_frame, timeout_s
        self.request = encode([request]) if request else None
        self.changed = asyncio.Event()
        """Set when a frame arrives, and when a connection begins or ends."""
        self.unframed_bytes = 0
        """How much has arrived since the last frame."""
        self.has_framed = False
        """Whether a frame has ever come, which shows that the address is right."""
        self._streams: list[_Stream] = []
        self._server: asyncio.Server | None = None

    @property
    def ended(self) -> str | None:
        """Why nothing more can arrive until it is opened again."""
        if self._server:
            return None
        return self._streams[0].ended if self._streams else "the connection was closed"

    async def open(self) -> None:
        """Connect, listen, or open the port. Raises `DeviceError` with the likely cause."""
        if isinstance(self.place, Listening):
            await self._listen(self.place.address)
            return
        self.hang_up()
        stream = _Stream(self)
        self._streams = [stream]
        try:
            await stream.open(self.place, self._timeout_s)
        except BaseException:
            self.hang_up()
            raise

    def ask(self) -> None:
        """Send the request, if there is one, on each connection and without waiting."""
        for stream in self._streams:
            stream.ask()

    def silence(self, for_s: float) -> str:
        """Say that no frame has come for so long, and what is likely to be wrong."""
        if self.unframed_bytes:
            serial = not isinstance(self.place, Network | Listening)
            return (
                f"{self.unframed_bytes:,} bytes but no WITS frame from {self.place} in {for_s:g} s;"
                f" check {'baud_rate and parity' if serial else 'the port'}, and that the recorder"
                " sends level 0"
            )
        if self._server and all(stream.ended for stream in self._streams):
            return (
                f"no recorder has sent to {self.place} in {for_s:g} s; check that it is set to "
                "connect to this gateway and port, and the firewall"
            )
        port = (
            "that this is the recorder's WITS port, since an OPC UA or Modbus server is silent "
            "too. Then check "
            if isinstance(self.place, Network) and not self.has_framed
            else ""
        )
        return (
            f"nothing from {self.place} in {for_s:g} s; check {port}that the recorder's WITS "
            "output is on. If it answers only when asked, set request; if it sends seldom, raise "
            "max_age"
        )

    def hang_up(self) -> None:
        """End every connection, but go on listening."""
        streams, self._streams, self.unframed_bytes = self._streams, [], 0
        for stream in streams:
            stream.close()

    def close(self) -> None:
        """End every connection, and stop listening. May be called at any time, also twice."""
        server, self._server = self._server, None
        if server is not None:
            server.close()
        self.hang_up()

    async def _listen(self, address: Network) -> None:
        try:
            async with asyncio.timeout(self._timeout_s):
                # Started apart, so that a cancelled start leaves a server that can be closed.
                self._server = await asyncio.get_running_loop().create_server(
                    self._accept, address.host, address.port, start_serving=False
                )
                await self._server.start_serving()
        except OSError as error:
            self.close()
            code = error.errno or 0
            unknown = os.strerror(code).lower() if code > 0 else _LISTEN_CAUSES[errno.EADDRNOTAVAIL]
            reason = _LISTEN_CAUSES.get(code, unknown)
            raise DeviceError(f"cannot listen on {address}: {reason}") from None

    def _accept(self) -> _Stream:
        stream = _Stream(self)
        self._streams = [each for each in self._streams if not each.ended]
        if len(self._streams) >= MOST_CALLERS:
            # The oldest goes, but one that never sent a frame goes before any that has.
            idle = min(self._streams, key=lambda each: each.has_framed)
            self._streams.remove(idle)
            idle.close()
        self._streams.append(stream)
        if self._server is None:
            stream.close()
        return stream
