"""One connection for all the units at an address, with one request at a time.

A request left unanswered may still be answered later. Over Modbus TCP, a new connection settles
that. On RTU, and where other units are using the connection, the unit rests while the others go
on, and what it sends meanwhile is dropped. Its next request then listens for the whole time-out
and keeps the last reply, since a unit answers in order.

Some devices close the connection after each reply, and the next request may be on its way by then.
A request that is cut off on a connection which has answered before is made again on a new one.
"""

import asyncio

from wearline_drivers.errors import DeviceError, InputError
from wearline_drivers.modbus.address import SerialLine, Unit
from wearline_drivers.modbus.framing import GarbledError, RtuFraming, TcpFraming, words_of
from wearline_drivers.modbus.planning import Span
from wearline_drivers.modbus.transport import ByteTransport

REST_TIMEOUTS = 2  # Also leaves the others two thirds of the line, however often a dead unit asks.
FRAME_GAP_BYTES = 3.5  # The silence that RTU requires between frames,
SHORTEST_FRAME_GAP_S = 0.00175  # and its fixed length above 19200 baud.
RTU_OVERHEAD_BYTES = 13  # A request, and a reply without its data.

_connections: dict[tuple[asyncio.AbstractEventLoop, str], "SharedConnection"] = {}


class SharedConnection:
    """The connection that all units at one address share.

    Get it with `join`. It connects when needed, and closes when its last user leaves.
    """

    def __init__(self, unit: Unit) -> None:
        self._first_unit = unit
        self._key = (asyncio.get_running_loop(), unit.connection_key)
        address = self._address = unit.address
        serial = isinstance(address, SerialLine)
        self._rtu = isinstance(address, SerialLine) or address.rtu
        self._framing = RtuFraming() if self._rtu else TcpFraming()
        self._byte_s = address.byte_s if isinstance(address, SerialLine) else 0.0
        self._gap_s = max(FRAME_GAP_BYTES * self._byte_s, SHORTEST_FRAME_GAP_S) if serial else 0.0
        self._name = str(address)
        self._users = 0
        self._request_lock = asyncio.Lock()
        self._transport: ByteTransport | None = None
        self._opened_s = self._used_s = 0.0
        self._last_to_answer: int | None = None
        self._rest_until_s: dict[int, float] = {}
        self._replies = 0
        self.reconnections = 0
        """How often it was opened anew, unless the device merely closes it after each reply."""

    @classmethod
    def join(cls, unit: Unit) -> "SharedConnection":
        """Start using the connection to the unit's address.

        Raises `InputError` if it is in use with other settings.
        """
        fresh = cls(unit)
        connection = _connections.setdefault(fresh._key, fresh)
        if conflict := unit.conflict_with(connection._first_unit):
            raise InputError(conflict)
        connection._users += 1
        return connection

    def leave(self) -> None:
        """Stop using the connection. Call it once for each `join`."""
        self._users -= 1
        if not self._users:
            del _connections[self._key]
            if self._transport is not None:
                self._transport.close()

    async def read(self, unit: Unit, span: Span) -> bytes:
        """Read `span` from a unit, as two bytes for each address.

        Raises `RefusedError` or `DeviceError`.
        """
        if unit.unit_id in self._rest_until_s:
            await asyncio.sleep(self._rest_until_s[unit.unit_id] - _now_s())
        async with self._request_lock:
            transport = await self._ready(unit)
            try:
                reply = await self._request(transport, unit, span)
                if reply is None and self._replies:
                    transport = await self._ready(unit)
                    reply = await self._request(transport, unit, span)
                if reply is None:
                    raise DeviceError(f"cannot read from {self._name}: {transport.ended}")
            except GarbledError:
                transport.close()
                raise DeviceError(
                    f"the reply from {self._name} is not valid Modbus TCP; "
                    "check the port, or try rtu+tcp://"
                ) from None
            except BaseException:
                self._give_up(transport, unit)
                raise
            finally:
                self._used_s = _now_s()
            self._last_to_answer = unit.unit_id
            self._replies += 1
            self._rest_until_s.pop(unit.unit_id, None)
            return words_of(reply, span, f"unit {unit.unit_id} at {self._name}")

    async def _ready(self, unit: Unit) -> ByteTransport:
        if not self._users:
            raise DeviceError(f"cannot read from {self._name}: the connection was closed")
        transport = self._transport
        if transport is None or transport.ended:
            self.reconnections += self._replies != 1
            self._replies = 0
            transport = self._transport = ByteTransport()
            try:
                await transport.open(self._address, unit.timeout_s)
            except BaseException:
                transport.close()
                raise
            self._opened_s, self._last_to_answer = _now_s(), None
        due_s = max(
            self._opened_s + unit.connect_pause_s,
            self._used_s + max(unit.request_pause_s, self._gap_s),
        )
        if (wait_s := due_s - _now_s()) > 0:
            await asyncio.sleep(wait_s)
        return transport

    async def _request(self, transport: ByteTransport, unit: Unit, span: Span) -> bytes | None:
        """Send a request and give its reply, or None if the connection ends first."""
        self._framing.forget(transport.received)
        transport.send(self._framing.request(unit.unit_id, span, unit.reply_unit_id))
        reply = None
        sending_s = (RTU_OVERHEAD_BYTES + span.size_bytes) * self._byte_s
        try:
            async with asyncio.timeout(unit.timeout_s + sending_s):
                while not transport.ended:
                    transport.changed.clear()
                    await transport.changed.wait()
                    while (found := self._framing.take(transport.received)) is not None:
                        reply = found
                    if reply and unit.unit_id not in self._rest_until_s:
                        return reply
        except TimeoutError:
            if reply := reply or self._framing.damaged_refusal(transport.received):
                return reply
            self._check_unit_id(transport, unit)
            raise DeviceError(
                f"no valid reply from unit {unit.unit_id} at {self._name} within "
                f"{unit.timeout_s:g} s; {self._likely_cause(unit, bool(transport.received))}"
            ) from None
        if reply is None:
            self._check_unit_id(transport, unit)
        return reply

    def _check_unit_id(self, transport: ByteTransport, unit: Unit) -> None:
        """Raise `DeviceError` if the reply that is missing came under another unit id."""
        if (other := self._framing.other_unit(transport.received)) is None:
            return
        remedy = f"reply_unit_id = {other}"
        if not self._rtu and unit.reply_unit_id is None:
            remedy = f"unit_id = {other}, or if it does not answer to that, {remedy}"
        raise DeviceError(
            f"the device at {self._name} answers as unit {other} when unit {unit.unit_id} is "
            f"asked; set {remedy}"
        )

    def _others_answer(self, unit: Unit) -> bool:
        return self._last_to_answer not in (None, unit.unit_id)

    def _likely_cause(self, unit: Unit, garbled: bool) -> str:
        serial = isinstance(self._address, SerialLine)
        if garbled and serial:
            return "other bytes came, so check baud_rate, parity and the wiring"
        if garbled and self._rtu:
            return "other bytes came, so try tcp://, or check the server's baud rate and parity"
        if self._others_answer(unit):
            return "other units answer, so check its unit_id, power and wiring"
        if serial:
            return "check unit_id, baud_rate, parity, and whether A and B are swapped"
        return f"check unit_id and timeout, or try {'tcp' if self._rtu else 'rtu+tcp'}://"

    def _give_up(self, transport: ByteTransport, unit: Unit) -> None:
        """Rest the unit or close the connection, after a request that got no reply.

        A connection on which nobody else answers may be dead without saying so.
        """
        keep = isinstance(self._address, SerialLine) or self._others_answer(unit)
        if keep or self._rtu:
            self._rest_until_s[unit.unit_id] = _now_s() + REST_TIMEOUTS * unit.timeout_s
        if not keep:
            transport.close()
        self._last_to_answer = None


def _now_s() -> float:
    """The clock of the time-outs, by which rests and pauses are measured too."""
    return asyncio.get_running_loop().time()
