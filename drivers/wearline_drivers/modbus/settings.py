"""The `modbus` driver's part of the configuration."""

from collections.abc import Mapping
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, StrictFloat, StrictInt, field_validator, model_validator

from wearline_drivers.contracts import SignalSource
from wearline_drivers.modbus.decoding import ByteOrder, ValueType, as_stored, register_count
from wearline_drivers.modbus.planning import REFERENCE_DIGIT, Span, Table
from wearline_drivers.settings import Interval, Name, SignalSettings, SourceSettings

DEFAULT_PORT = 502
TABLE_SIZE = 65536

Offset = Annotated[StrictInt, Field(ge=0, lt=TABLE_SIZE)]


class ModbusSignal(SignalSettings):
    """Where a value lies in the device and how it is coded."""

    holding: Offset | None = None
    """A holding register's zero-based offset on the wire."""
    input: Offset | None = None
    """An input register's zero-based offset on the wire."""
    ref: StrictInt | None = None
    """The number printed in manuals: 40001 and 400001 are both holding = 0."""
    type: ValueType = "uint16"
    """How the value is coded."""
    order: ByteOrder = "ABCD"
    """The bytes as they arrive, A the most significant."""
    scale: StrictFloat = 1.0
    """Multiplies the raw value."""
    invalid: tuple[StrictInt | StrictFloat, ...] = ()
    """Raw values, before scaling, by which the device says that it has no reading."""
    modulus: StrictInt | None = Field(None, gt=1)
    """The raw count at which a meter starts again: 10000 if 9999 is followed by 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.holding, self.input, self.ref].count(None) != 2:
            raise ValueError("give exactly one of holding, input and ref, as in holding = 0")
        if self.span.end > TABLE_SIZE:
            raise ValueError(f"a {self.type} at {self.span} runs past the last register")
        if self.scale == 0:
            raise ValueError("scale = 0 would make every reading 0; leave it out for 1")
        if self.modulus and self._is_integer and self.modulus > self._type_modulus:
            raise ValueError(f"modulus is more than a {self.type} holds; give it in raw counts")
        for value in self.invalid:
            try:
                as_stored(value, self.type)
            except ValueError as error:
                raise ValueError(f"invalid: {error}; list raw values, before scaling") from None
        return self

    @property
    def span(self) -> Span:
        """The registers that hold the value."""
        count = register_count(self.type)
        if self.holding is not None:
            return Span("holding", self.holding, count)
        if self.input is not None:
            return Span("input", self.input, count)
        return Span(*_parse_reference(str(self.ref)), count)

    @property
    def step(self) -> float | None:
        """One count, after scaling. A float has none."""
        return abs(self.scale) if self._is_integer else None

    @property
    def wraps_at(self) -> float | None:
        """The modulus after scaling; by default, that of the integer type."""
        counts = self.modulus or (self._type_modulus if self._is_integer else None)
        return None if counts is None else counts * abs(self.scale)

    @property
    def _is_integer(self) -> bool:
        return not self.type.startswith("float")

    @property
    def _type_modulus(self) -> int:
        return 1 << 16 * register_count(self.type)


class ModbusSettings(SourceSettings):
    """A PLC or other device that speaks Modbus TCP. It is only ever read."""

    url: str
    """tcp://host:port. The port is 502 if left out."""
    unit_id: StrictInt = Field(1, ge=0, le=255)
    """Which device behind that address."""
    timeout: Interval = 1.0
    """How long to wait for a connection, and for each reply."""
    signals: Mapping[Name, ModbusSignal] = Field(min_length=1)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        _parse_url(url)
        return url

    def open(self) -> SignalSource:
        """A source for the live agent. Touches no device yet."""
        # Imported here so that checking a configuration does not load pymodbus.
        from wearline_drivers.modbus.link import TcpLink
        from wearline_drivers.modbus.source import ModbusSource

        return ModbusSource(TcpLink(*_parse_url(self.url)), self)


def _parse_reference(digits: str) -> tuple[Table, int]:
    for table, first in REFERENCE_DIGIT.items():
        if len(digits) in (5, 6) and digits[0] == str(first) and 0 < int(digits[1:]) <= TABLE_SIZE:
            return table, int(digits[1:]) - 1
    raise ValueError(
        f"ref = {digits} names no register: holding registers start at 40001 or 400001, input "
        "registers at 30001 or 300001. For an offset on the wire, write holding or input"
    )


def _parse_url(url: str) -> tuple[str, int]:
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
        extras = parts.path.strip("/") or parts.query or parts.fragment or "@" in parts.netloc
        plain = host.isprintable() and " " not in host
        if parts.scheme == "tcp" and host and plain and port != 0 and not extras:
            return host, port or DEFAULT_PORT
    except ValueError:
        pass
    raise ValueError('not a Modbus TCP address; write it as "tcp://192.168.0.10:502"')
