"""The `wits` driver's part of the configuration."""

import contextlib
import os
import re
from collections.abc import Mapping
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, StrictInt, field_validator, model_validator

from wearline_drivers.modbus.address import (
    SERIAL_KEYS,
    Address,
    Network,
    Parity,
    SerialLine,
    parse_url,
)
from wearline_drivers.settings import Interval, Name, SignalSettings, SourceSettings, key_error
from wearline_drivers.wits.link import Listening
from wearline_drivers.wits.source import Subscription, WitsSource


def _parse(url: str) -> Network | Listening | str:
    """Parse a url into an address to connect to, one to listen on, or a serial port's path."""
    scheme, _, rest = url.partition("://")
    with contextlib.suppress(ValueError):
        if scheme == "serial":
            return parse_url(f"rtu://{rest}")
        place = parse_url(f"tcp://{rest}")
        if scheme in ("tcp", "listen") and isinstance(place, Network) and urlsplit(url).port:
            return place if scheme == "tcp" else Listening(place)
    raise ValueError(
        'not a WITS address; write it as "tcp://192.168.0.20:5000" to connect, '
        '"listen://0.0.0.0:5000" to be connected to, or "serial:///dev/ttyUSB0". '
        "WITS has no usual port, so give one"
    )


class WitsSignal(SignalSettings):
    """One item of a recorder's frames."""

    item: str
    """Two digits of record and two of item, in quotes, such as "0115"."""

    @field_validator("item", mode="before")
    @classmethod
    def _check_item(cls, item: object) -> object:
        if not (isinstance(item, str) and re.fullmatch(r"[0-9]{4}", item)):
            raise ValueError('write four digits in quotes, the record and the item, as in "0115"')
        return item


class WitsSettings(SourceSettings):
    """A rig's recorder that sends WITS level 0. Nothing is sent to it unless `request` is set."""

    url: str
    """Where frames come from: tcp://host:port, listen://0.0.0.0:port or serial:///dev/ttyUSB0."""
    max_age: Interval = 30.0  # Three updates of a slow recorder.
    """How long an item's value stands. A link with no frame for this long is made anew."""
    timeout: Interval = 3.0
    """How long to wait for a connection."""
    request: str | None = None
    """A data line, such as "0111-9999", to send in a frame at each interval. This is a write."""
    baud_rate: StrictInt = Field(9600, ge=50, le=4_000_000)
    """The serial line's speed. Only for a serial:/// url."""
    parity: Parity = "none"
    """The serial line's parity. Only for a serial:/// url."""
    stop_bits: StrictInt = Field(1, ge=1, le=2)
    """The serial line's number of stop bits. Only for a serial:/// url."""
    signals: Mapping[Name, WitsSignal] = Field(default_factory=dict)

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        _parse(url)
        return url

    @field_validator("request", mode="before")
    @classmethod
    def _check_request(cls, line: object) -> object:
        if not (line is None or (isinstance(line, str) and re.fullmatch(r"[0-9]{4}[ -~]+", line))):
            raise ValueError(
                'write one data line, an item and its value, as in "0111-9999"; '
                "leave it out to send nothing"
            )
        return line

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in () if isinstance(self.place, SerialLine) else SERIAL_KEYS:
            if getattr(self, key) != WitsSettings.model_fields[key].default:
                raise key_error(key, "only for a serial:/// url; set it in the serial server")
        if self.request and self.max_age < 2 * self.interval:
            raise key_error(
                "max_age",
                "with request, each answer is read one interval later; "
                f'make it at least "{2 * self.interval:g}s", or shorten interval',
            )
        return self

    @property
    def place(self) -> Address | Listening:
        """Where the frames come from."""
        place = _parse(self.url)
        if isinstance(place, str):
            return SerialLine(place, self.baud_rate, self.parity, self.stop_bits)
        return place

    @property
    def subscription(self) -> Subscription:
        """What the source needs to know."""
        items = {name: signal.item for name, signal in self.signals.items()}
        scalings = {name: signal.scaling() for name, signal in self.signals.items()}
        return Subscription(
            self.place, items, scalings, self.timeout, self.max_age, self.request, self.interval
        )

    def conflict_with(self, other: "WitsSettings") -> str | None:
        """Why the two devices cannot both be read, if each needs one port to itself."""
        mine, theirs = self.place, other.place
        if isinstance(mine, SerialLine) and isinstance(theirs, SerialLine):
            is_shared = os.path.realpath(mine.path) == os.path.realpath(theirs.path)
        else:
            is_shared = isinstance(mine, Listening) and mine == theirs
        return f"two devices use {mine}; put all its signals under one" if is_shared else None

    def open(self) -> WitsSource:
        """Make a source for the live agent, without touching the device yet."""
        return WitsSource(self.subscription)
