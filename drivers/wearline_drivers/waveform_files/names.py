"""What a file's name says: whether it is a capture, when it was made, and how it sorts."""

import re
from datetime import UTC, datetime

from wearline_drivers.waveform_files.reader import SUFFIXES

SortKey = tuple[float, list[str | int], str]

_TIME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
    r"(?:[-_.T ]{0,3}(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d)(?:[.,]?(\d{3}|\d{6}))?)?"
    r"(?:([+-]\d\d):(\d\d)|(\+\d\d)(\d\d))?)?(?!\d)"
)


def is_capture(name: str) -> bool:
    """Whether a file of this name is a capture, and not hidden, temporary or of another kind."""
    lower = name.lower().removesuffix(".gz")
    if lower.startswith((".", "~", "readme", "license")):
        return False
    _, dot, suffix = lower.rpartition(".")
    if not dot:
        return any(map(str.isdigit, lower))
    # The last part of 2004.02.12.10.32.39 is no extension.
    return suffix.isdigit() or dot + suffix in SUFFIXES


def time_in_name(name: str) -> float | None:
    """The date and time of day in a name, if any, in seconds since 1970. UTC unless it says."""
    for match in _TIME.finditer(name):
        if match[4] is None:
            continue
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
        try:
            moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
        except ValueError:
            continue
        hours, minutes = match[8] or match[10] or "0", match[9] or match[11] or "0"
        offset_s = int(hours) * 3600 + int(minutes) * (-60 if hours[0] == "-" else 60)
        return moment.timestamp() + float(f"0.{match[7] or 0}") - offset_s
    return None


def order(name: str) -> SortKey:
    """The key that sorts files by the time in the name, then as a person would: 9 before 10."""
    parts = re.split(r"(\d+)", name.casefold())
    natural = [int(part) if i % 2 else part for i, part in enumerate(parts)]
    return time_in_name(name) or 0.0, natural, name
