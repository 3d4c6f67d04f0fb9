"""What every format of waveform file is read into."""

import re
from dataclasses import dataclass

from wearline_drivers.contracts import Samples
from wearline_drivers.errors import InputError

_METRES_PER_S2 = re.compile(
    r"(?<![a-z])m ?(?:[/_] ?s(?:ec)?(?:\^?2|²|/s)|[ ·*]?s(?:\^?-2|⁻²)|p?s2)(?![a-z\d])",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class WaveformFile:
    """A file's channels, in its own unit. A column of times is not a channel."""

    channels: tuple[Samples, ...]
    names: tuple[str, ...]
    """One for each channel. Where the file names none, its place in the file, from "1"."""
    form: str
    """How the file was read, such as "16-bit WAV"."""
    sample_rate_hz: float | None = None
    full_scale: float | None = None
    """The stored value at which the recorder clips, where the format has one."""
    units: tuple[str, ...] = ()
    """One for each channel, in the file's own words, where the format has a place for them."""
    own_rates_hz: tuple[float | None, ...] = ()
    """One for each channel, where they differ."""

    def rate_hz(self, index: int) -> float | None:
        """A channel's sample rate, if the file gives it."""
        return self.own_rates_hz[index] if self.own_rates_hz else self.sample_rate_hz

    def unit(self, index: int) -> str:
        """What the file calls a channel's unit; empty if nothing."""
        return self.units[index] if self.units else ""

    def is_in_m_s2(self, index: int) -> bool:
        """Whether a channel's name or unit says that it is in m/s²."""
        return bool(_METRES_PER_S2.search(f"{self.names[index]} {self.unit(index)}"))


class UnfinishedError(InputError):
    """The file stops short, so it may still be being written."""
