"""What the agent asks of any device: two values and two small Protocols.

A source connects when first asked and again after any failure, so it has no `open`. It raises
`DeviceError` when the whole device is out of reach; the caller backs off and asks again. It never
blocks the event loop, every wait in it has a deadline, it may be cancelled at any await, and
`close` may be called at any time, also twice.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

STANDARD_GRAVITY_M_S2 = 9.80665

Samples = NDArray[np.floating]


@dataclass(frozen=True, slots=True)
class Reading:
    """One signal's value at one moment, or the reason why it has none.

    Args:
        value: The value after scaling, which is finite. None if there is no good value.
        problem: Why `value` is None, in words for the user.
        unit: The value's unit, where the device itself states it.
    """

    value: float | None
    problem: str | None = None
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a recording of scalar signals.

    Args:
        readings: A reading for every configured signal, by the signal's name.
        time: When the row was recorded, in seconds since 1970, where the recording says.
        doubts: What may have been misread in the recording, as sentences for the log.
        out_of: About how many rows the recording has, for a progress bar. The first row says it.
    """

    readings: Mapping[str, Reading]
    time: float | None = None
    doubts: tuple[str, ...] = ()
    out_of: int | None = None


@dataclass(frozen=True, slots=True)
class Capture:
    """One waveform per configured channel, all taken together.

    Args:
        samples_g: The acceleration in g, by the channel's name. A tachometer's has any unit.
        sample_rate_hz: The rate at which every channel was sampled.
        full_scale_g: The acceleration at which each channel clips, where known.
        time: Seconds since 1970 at which a recording was made, where it says. None means now.
        name: What a person would call the capture, such as a file's name.
        bookmark: The driver's note of how far it has read. It is stored with the results, and
            handed to `DaqSettings.open` after a restart.
        age_s: How long ago the capture ended, for a live one that was not fetched at once.
        out_of: About how many captures a recording has, for a progress bar.
        backlog_s: The time that the dated captures waiting behind a live one cover, less pauses.
    """

    samples_g: Mapping[str, Samples]
    sample_rate_hz: float
    full_scale_g: Mapping[str, float] = field(default_factory=dict)
    time: float | None = None
    name: str = ""
    bookmark: str | None = None
    age_s: float = 0.0
    out_of: int | None = None
    backlog_s: float = 0.0


class SignalSource(Protocol):
    """A device that gives scalar values, such as a PLC."""

    async def read(self) -> Mapping[str, Reading]:
        """Return one reading for every configured signal, by the signal's name.

        Raises:
            DeviceError: The whole device is out of reach.
        """

    async def close(self) -> None:
        """Release the device. May be called at any time, also twice."""


@dataclass(frozen=True, slots=True)
class Inspection:
    """A signal's raw data and its other possible decodings, for whoever commissions it."""

    raw: str
    """The data as it came from the device."""
    alternatives: Mapping[str, float | None] = field(default_factory=dict)
    """The value under other settings, by a description such as 'order = "CDAB"'."""
    doubt: str | None = None
    """Why the value looks wrong, and the likely cause."""


@runtime_checkable
class Inspectable(Protocol):
    """A signal source that can also show its raw data to `check --probe`. This is optional."""

    async def inspect(self) -> Mapping[str, Inspection]:
        """Return an inspection of each signal.

        It may read more than `read` does, but never writes.
        """


@dataclass(frozen=True, slots=True)
class Remark:
    """One line that a device adds to `check --probe`, such as the items that it sends."""

    text: str
    doubt: bool = False
    """Whether it says that something looks wrong. The probe marks it, but does not fail."""


@runtime_checkable
class Remarking(Protocol):
    """A signal source or DAQ that adds lines of its own to `check --probe`. This is optional."""

    async def remarks(self) -> Sequence[Remark]:
        """Return the lines. It may read more, but never writes.

        The probe asks once, after `read` or `capture`, even if that failed, and before `close`.
        """


class Daq(Protocol):
    """A device that gives waveforms."""

    async def capture(self) -> Capture | None:
        """Return the next capture, or None if there is nothing new.

        Raises:
            DeviceError: The whole device is out of reach.
            InputError: One capture was unusable and has been passed over.
        """

    async def close(self) -> None:
        """Release the device. May be called at any time, also twice."""
