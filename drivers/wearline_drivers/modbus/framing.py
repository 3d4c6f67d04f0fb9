"""Builds Modbus request frames, and finds and checks their replies.

Only the four read functions exist here. pymodbus frames the requests and checks CRCs. Its client
is not used: that passes a short reply as a success, and on RTU takes a late reply for the next
answer.
"""

import struct

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from wearline_drivers.errors import DeviceError
from wearline_drivers.modbus.planning import BIT_TABLES, RegisterTable, Span

READ_FUNCTION: dict[RegisterTable, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
EXCEPTION_FLAG = 0x80
LONGEST_FRAME = 260

_READ = struct.Struct(">BHH")
_TCP_HEADER = struct.Struct(">HHHB")
_EXCEPTIONS = {
    1: "it does not offer this kind of register",
    2: "no such address",
    3: "it does not accept the request's size; set max_registers",
    4: "it failed while reading",
    5: "it is still working on an earlier request; set request_pause",
    6: "it is busy; set request_pause or a longer interval",
    10: "the gateway has no path to it; check unit_id",
    11: "the gateway got no answer from it; check unit_id and the wiring",
}
_ABOUT_WHOLE_DEVICE = {5, 6, 10, 11}


class GarbledError(Exception):
    """What arrived cannot be Modbus TCP."""


def _read_request(span: Span) -> bytes:
    return _READ.pack(READ_FUNCTION[span.table], span.offset, span.count)


class TcpFraming:
    """Frames for Modbus TCP. A reply is matched to its request by unit id and transaction id."""

    def __init__(self) -> None:
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._transaction = self._unit_id = 0

    def request(self, unit_id: int, span: Span) -> bytes:
        """Build the frame that asks a unit for `span`."""
        self._transaction, self._unit_id = self._transaction % 0xFFFF + 1, unit_id
        return self._framer.encode(_read_request(span), unit_id, self._transaction)

    def forget(self, received: bytearray) -> None:
        """Drop what came unasked, but keep the start of a frame whose end is still to come."""
        while self.take(received) is not None:
            pass

    def take(self, received: bytearray) -> bytes | None:
        """Remove frames up to the latest request's reply, and give its function code and data."""
        while len(received) >= _TCP_HEADER.size:
            transaction, protocol, length, unit_id = _TCP_HEADER.unpack_from(received)
            end = _TCP_HEADER.size - 1 + length
            if protocol != 0 or length < 3 or end > LONGEST_FRAME:
                raise GarbledError
            if len(received) < end:
                break
            reply = bytes(received[_TCP_HEADER.size : end])
            del received[:end]
            # Some devices always send transaction id 0. Unit id 0 means whoever is there.
            if transaction in (self._transaction, 0) and self._unit_id in (unit_id, 0):
                return reply
        return None


class RtuFraming:
    """Frames for Modbus RTU. A reply is found by its unit id, function code and CRC.

    Silences do not survive USB adapters and serial servers, so they cannot mark a frame's ends.
    Noise, an adapter's echo and other units' late replies are passed over.
    """

    def __init__(self) -> None:
        self._framer = FramerRTU(DecodePDU(is_server=False))
        self._sent = b""

    def request(self, unit_id: int, span: Span) -> bytes:
        """Build the frame that asks a unit for `span`."""
        self._sent = self._framer.encode(_read_request(span), unit_id, 0)
        return self._sent

    def forget(self, received: bytearray) -> None:
        """Drop what came unasked."""
        received.clear()

    def take(self, received: bytearray) -> bytes | None:
        """Remove bytes up to the latest request's reply, and give its function code and data."""
        unit_id, function = self._sent[:2]
        for start in range(len(received) - 4):
            if received[start] != unit_id or received[start + 1] & ~EXCEPTION_FLAG != function:
                continue
            end = start + 5 + (received[start + 2] if received[start + 1] == function else 0)
            frame = bytes(received[start:end])
            if end > len(received) or frame == self._sent:
                continue
            if FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
                del received[:end]
                return frame[1:-2]
        return None


class RefusedError(Exception):
    """The device is there, but will not give these registers."""


def words_of(reply: bytes, span: Span, device: str) -> bytes:
    """Check a reply, and return its data as two bytes for each address of `span`.

    A coil or discrete input becomes a word of 0 or 1.
    """
    function = READ_FUNCTION[span.table]
    if reply[0] == function | EXCEPTION_FLAG:
        code = reply[1]
        reason = f"{_EXCEPTIONS.get(code, 'it gave no known reason')} (Modbus exception {code})"
        if code in _ABOUT_WHOLE_DEVICE:
            raise DeviceError(f"cannot read {device}: {reason}")
        raise RefusedError(f"the device refuses {span}: {reason}")
    data, bits = reply[2:], span.table in BIT_TABLES
    if reply[0] != function or reply[1] != len(data):
        raise DeviceError(f"the reply of {device} is not valid Modbus; check the port and unit_id")
    if len(data) != span.size_bytes:
        sent = f"{len(data)} bytes of bits" if bits else f"{len(data) / 2:g} registers"
        raise DeviceError(
            f"{device} sent {sent} for {span}, not {span.count}; try a lower max_registers"
        )
    if bits:
        return b"".join((data[n // 8] >> n % 8 & 1).to_bytes(2) for n in range(span.count))
    return data
