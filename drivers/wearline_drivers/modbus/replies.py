"""What a reply means: data, a refusal or a fault."""

from wearline_drivers.errors import DeviceError
from wearline_drivers.modbus.framing import EXCEPTION_FLAG, READ_FUNCTION
from wearline_drivers.modbus.planning import BIT_TABLES, Span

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


class RefusedError(Exception):
    """The device is there, but will not give these registers."""


def words_of(reply: bytes, span: Span, device: str) -> bytes:
    """Two bytes for each address of `span`. A coil or discrete input becomes a word of 0 or 1."""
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
