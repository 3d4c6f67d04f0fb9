"""What every format of waveform file is read into."""

from dataclasses import dataclass

from wearline_drivers.contracts import Samples
from wearline_drivers.errors import InputError


@dataclass(frozen=True, slots=True)
class Waveform:
    """A file's channels, in its own unit. A column of times is not a channel."""

    channels: tuple[Samples, ...]
    names: tuple[str, ...]
    """One for each channel. Where the file names none, its place in the file, from "1"."""
    sample_rate_hz: float | None = None
    full_scale: float | None = None
    """The stored value at which the recorder clips, where the format has one."""


class UnfinishedError(InputError):
    """The file stops short, so it may still be being written."""
