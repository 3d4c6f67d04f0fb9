"""What a file's name says: whether it is a capture, when it was made, and how it sorts.

A name is a path within the device's folder, such as "2025-10-23/acc_1.csv".
"""

import functools
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from statistics import median_low

from wearline_drivers.waveform_files.reader import SUFFIXES

SortKey = tuple[float, list[str | int], str]

_PAUSE_GAPS = 6  # A gap this many times the usual one is a pause, or a jump of the clock.

_TIME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
    r"(?:[-_.T ]{0,3}(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d)(?:[.,]?(\d{3}|\d{6}))?)?"
    r"(?:([+-]\d\d):(\d\d)|(\+\d\d)(\d\d))?)?(?!\d)"
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?<![a-z])({'|'.join(_MONTHS)})(?:r?uary|ch|il|e|y|ust|t|(?:t?em|o)ber)?(?![a-z])"
_MONTH_THEN_DAY = re.compile(_MONTH + r"\W?(\d\d?)(?=[-_., ]{1,2}\d{4}(?!\d))")
_MONTH_ALONE = re.compile(rf"[-_. ]?{_MONTH}[-_., ]{{0,2}}")
_YEAR_LAST = re.compile(
    r"(?<!\d)(?<!\d[-_.])(?:(\d\d?)([-_. ]))?(\d\d?)[-_. ]((?:19|20)\d\d)(?!\d)"
)
_YEAR_FIRST = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:\D+(\d\d?)\D+(\d\d?)|(\d\d)(\d\d))(?!\d)")
_CLOCK = re.compile(r"\D*([01]\d|2[0-3])[-_.:h]?([0-5]\d)(?:[-_.:m]?([0-5]\d))?\D*")


def is_hidden(name: str) -> bool:
    """Whether a file or folder of this name is hidden, or a program's temporary copy."""
    return name.startswith((".", "~"))


def is_capture(name: str) -> bool:
    """Whether a file of this name is a capture, and not hidden, temporary or of another kind."""
    lower = name.lower().removesuffix(".gz")
    if is_hidden(lower) or lower.startswith(("readme", "license")):
        return False
    _, dot, suffix = lower.rpartition(".")
    if not dot:
        return any(map(str.isdigit, lower))
    # The last part of 2004.02.12.10.32.39 is no extension.
    return suffix.isdigit() or dot + suffix in SUFFIXES


def time_in_name(name: str) -> float | None:
    """The date and time of day in a file's own name, in seconds since 1970. UTC unless it says."""
    for match in _TIME.finditer(name.rpartition("/")[2]):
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


def series_of(name: str) -> str:
    """What a file's name shares with others of its kind, as a pattern such as "acc_*.csv"."""
    return re.sub(r"\d(?:[-_.:+ Th]*\d)*Z?", "*", name.rpartition("/")[2])


def order(name: str, day_first: bool | None = None) -> SortKey:
    """The key that sorts files by the time in the name, then as a person would: 9 before 10.

    Subfolders sort by their dates, however those are written.
    """
    folder, slash, own = name.rpartition("/")
    parts = re.split(r"(\d+)", _year_first(folder, day_first) + slash + own.casefold())
    natural = [int(part) if i % 2 else part for i, part in enumerate(parts)]
    return time_in_name(own) or 0.0, natural, name


def is_day_first(folders: Iterable[str]) -> bool | None:
    """Whether these folders' dates, such as 03-04-2025, have the day first. None if none shows."""
    for folder in folders:
        match = _YEAR_LAST.search(folder)
        if match and match[1] and (match[2] == "." or max(int(match[1]), int(match[3])) > 12):
            return int(match[3]) <= 12
    return None


def times_in_names(names: Sequence[str], day_first: bool | None) -> list[float | None]:
    """The time of each of a recording's files, which are in order.

    It stands in the file's name, or else the date is the folder's and the name has the time of day.
    """
    times = [time_in_name(name) for name in names]
    if any(times):
        return times
    last = None
    for at, name in enumerate(names):
        folder, _, own = name.rpartition("/")
        midnight, clock = _midnight(folder, day_first), _CLOCK.fullmatch(own)
        if midnight is None or clock is None:
            return [None] * len(names)
        number = int("".join(clock.groups("")))
        if last == (folder, number - 1):  # 000001 and 000002 are a count, and no time of day.
            return [None] * len(names)
        last = folder, number
        times[at] = midnight + int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3] or 0)
    return times


def backlogs_s(times: Sequence[float | None]) -> list[float]:
    """For each of these times, the time that the later ones cover. A pause counts as one gap."""
    gaps_s = [max(0.0, b - a) if a and b else 0.0 for a, b in pairwise(times)]
    usual_s = median_low([0.0, *gaps_s])
    steps_s = (usual_s if each > _PAUSE_GAPS * usual_s else each for each in reversed(gaps_s))
    return list(accumulate(steps_s, initial=0.0))[::-1]


def _midnight(folder: str, day_first: bool | None) -> float | None:
    if day_first is None and _year_first(folder, True) != _year_first(folder, False):
        return None
    for match in _YEAR_FIRST.finditer(_year_first(folder, day_first)):
        year, month, day = map(int, filter(None, match.groups()))
        try:
            return datetime(year, month, day, tzinfo=UTC).timestamp()
        except ValueError:
            continue
    return None


@functools.lru_cache(maxsize=64)  # A folder's files come together.
def _year_first(folder: str, day_first: bool | None) -> str:
    """Rewrite the dates in a folder's path as numbers, in the order of year, month and day."""

    def turned(match: re.Match[str]) -> str:
        day, _, month, year = match.groups()
        if day and day_first is False and not named:
            day, month = month, day
        return "-".join(filter(None, (year, month, day)))

    text = _MONTH_THEN_DAY.sub(r"\2-\1", folder.casefold())
    text, named = _MONTH_ALONE.subn(lambda match: f"-{_MONTHS.index(match[1]) + 1}-", text)
    return _YEAR_LAST.sub(turned, text)
