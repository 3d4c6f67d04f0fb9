"""What to do and by when, in a few words."""

import re
import time

from wearline.health.words import time_left
from wearline.prognostics import Quantiles
from wearline.views.board import FURTHEST_DATE_H, Entry, ago

ACTIONS = {
    "ALARM": "Do the maintenance now",
    "WARNING": "Plan the maintenance",
    "NO DATA": "Check the monitoring",
    "LEARNING": "Learning what is normal",
    "OK": "Nothing to do",
}
FIRST_REAL_YEAR = 1990  # A recording that holds no time is replayed as if from 1970.
SYMBOLS = {"ALARM": "■", "WARNING": "▲", "NO DATA": "?", "LEARNING": "○", "OK": "✓"}


def running_time(left_h: Quantiles | None) -> str:
    """A forecast and its range, in words."""
    if left_h is None or min(left_h.p10, left_h.p50, left_h.p90) < 0:
        return "not known"
    if left_h.p50 > FURTHEST_DATE_H:
        return "over 100 years"
    return time_left(left_h) if left_h.p90 else "none"


def moment(timestamp: str) -> str:
    """A time stamp written as 2026-03-01 12:00:00 UTC. What is no such time stays as it is."""
    if not (parts := re.fullmatch(r"(\d{4})([\d-]{6})T([\d:]{8})Z", timestamp)):
        return timestamp
    return parts.expand(r"\1\2 \3 UTC") if int(parts[1]) >= FIRST_REAL_YEAR else "undated"


def data_time(entry: Entry, live: bool) -> str:
    """How old the data is; or, in a file that will be read later, when it is from."""
    return moment(entry.health.time) if entry.health and not live else ago(entry.data_age_s)


def due(entry: Entry) -> str:
    """When the index is likely to reach 1, or nothing if that is past or not known."""
    day = entry.due_date
    if not day or entry.state == "ALARM" or time.gmtime(entry.now_s).tm_year < FIRST_REAL_YEAR:
        return ""
    return f"likely due {day.day} {day:%b %Y}"
