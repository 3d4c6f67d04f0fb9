"""Decodes a Linux IIO buffer: where each element lies in a scan, and its value."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wearline_drivers.errors import DeviceError

JITTER_NS = 2e6  # A time stamp may be this late from interrupt latency alone.
_TYPE = re.compile(r"([bl]e):([su])(\d+)/(8|16|32|64)(?:>>(\d+))?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Element:
    """How one value of a scan, such as an axis or the time stamp, is stored."""

    big_endian: bool
    signed: bool
    bits: int
    size: int
    shift: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parse the kernel's description of a type, such as be:s20/32>>4."""
        match = _TYPE.fullmatch(text)
        if not match or not 0 < int(match[3]) <= int(match[4]) - int(match[5] or 0):
            raise DeviceError(f"stores samples as {text!r}, which is not a single integer")
        order, sign, bits, storage, shift = match.groups("0")
        return cls(order.lower() == "be", sign in "sS", int(bits), int(storage) // 8, int(shift))

    @property
    def limits(self) -> tuple[int, int]:
        """The least and the greatest value."""
        low = -(1 << self.bits - 1) if self.signed else 0
        return low, low + (1 << self.bits) - 1

    def decode(self, data: bytes, offset: int, scan_size: int) -> NDArray[np.int64]:
        """Extract the element's value from each scan in `data`."""
        kind = f"{'>' if self.big_endian else '<'}u{self.size}"
        words = np.ndarray((len(data) // scan_size,), kind, data, offset, (scan_size,))
        top = words.astype(np.uint64) << np.uint64(64 - self.bits - self.shift)
        return ((top.view(np.int64) if self.signed else top) >> 64 - self.bits).astype(np.int64)


def lay_out(elements: Mapping[str, Element]) -> tuple[dict[str, int], int]:
    """The offsets of elements given in scan order, and a scan's size. Each aligns to its size."""
    offsets, end = {}, 0
    for name, element in elements.items():
        offsets[name] = end + -end % element.size
        end = offsets[name] + element.size
    return offsets, end + -end % max(element.size for element in elements.values())


def stamped_rate_hz(stamps_ns: NDArray[np.int64]) -> float | None:
    """The rate that time stamps show, if any. Scans fetched together may share a stamp."""
    changes = np.flatnonzero(np.diff(stamps_ns)) + 1
    if len(changes) < 3:
        return None
    steps_ns, scans = np.diff(stamps_ns[changes]), np.diff(changes)
    period_ns = float(np.median(steps_ns / scans))
    # A shared stamp may be that of the first scan of its batch or of the last.
    slack_ns = max(period_ns * (np.ptp(scans) + 0.5), JITTER_NS)
    if period_ns <= 0 or np.abs(steps_ns - scans * period_ns).max() > slack_ns:
        raise DeviceError(
            "has a gap in its time stamps: an overrun, or the clock was set; "
            "if it recurs, lower sample_rate_hz or use a faster bus"
        )
    return float(1e9 * scans.sum() / steps_ns.sum())
