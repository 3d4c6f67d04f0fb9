"""What the agent asks of any device: two values and two small Protocols.

A source connects when first asked and again after any failure, so it has no `open`. It raises
`DeviceError` when the whole device is out of reach; the caller backs off and asks again. It never
blocks the event loop, every wait in it has a deadline, it may be cancelled at any await, and
`close` may be called at any time, also twice.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

STANDARD_GRAVITY_M_S2 = 9.80665

Samples = NDArray[np.floating]


@dataclass(frozen=True, slots=True)
class Reading:
    """One signal's value after scaling: finite, or None with the reason in `problem`."""

    value: float | None
    problem: str | None = None


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a recording. `time` is in seconds since 1970, where the recording says."""

    readings: Mapping[str, Reading]
    time: float | None = None


@dataclass(frozen=True, slots=True)
class Capture:
    """One waveform per configured channel, in g, all taken together."""

    samples_g: Mapping[str, Samples]
    sample_rate_hz: float
    full_scale_g: Mapping[str, float] = field(default_factory=dict)
    """The level at which each channel clips, where known."""
    time: float | None = None
    """Seconds since 1970 at which a recording was made, where it says. None means now."""
    name: str = ""
    """What a person would call it, such as a file's name."""
    bookmark: str | None = None
    """Stored with the results, and handed to `DaqSettings.open` after a restart."""
    age_s: float = 0.0
    """How long ago it ended, for a live capture that was not fetched at once."""


class SignalSource(Protocol):
    """A device that gives scalar values, such as a PLC."""

    async def read(self) -> Mapping[str, Reading]:
        """One reading for every configured signal."""

    async def close(self) -> None:
        """Let go of the device."""


@dataclass(frozen=True, slots=True)
class Inspection:
    """What lies behind one signal's value, for whoever commissions it."""

    raw: str
    """As it came from the device."""
    alternatives: Mapping[str, float | None] = field(default_factory=dict)
    """The value under other settings, by a description such as 'order = "CDAB"'."""
    doubt: str | None = None
    """Why the value looks wrong, and the likely cause."""


@runtime_checkable
class Inspectable(Protocol):
    """A signal source may also offer this to `check --probe`."""

    async def inspect(self) -> Mapping[str, Inspection]:
        """By signal. It may read more than `read` does, but only ever reads."""


class Daq(Protocol):
    """A device that gives waveforms."""

    async def capture(self) -> Capture | None:
        """The next capture, or None if there is nothing new.

        `InputError` means that one capture was unusable and has been passed over.
        """

    async def close(self) -> None:
        """Let go of the device."""
