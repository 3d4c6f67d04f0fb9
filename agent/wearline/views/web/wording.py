"""What to do and by when, in a few words."""

import re

from wearline.health.words import time_left
from wearline.prognostics import Quantiles
from wearline.views.board import FURTHEST_DATE_H, Entry

ACTIONS = {
    "ALARM": "Do the maintenance now",
    "WARNING": "Plan the maintenance",
    "NO DATA": "Check the monitoring",
    "LEARNING": "Learning what is normal",
    "OK": "Nothing to do",
}
SYMBOLS = {"ALARM": "■", "WARNING": "▲", "NO DATA": "?", "LEARNING": "○", "OK": "✓"}


def running_time(left_h: Quantiles | None) -> str:
    """A forecast with its range."""
    if left_h is None or min(left_h.p10, left_h.p50, left_h.p90) < 0:
        return "not known"
    if left_h.p50 > FURTHEST_DATE_H:
        return "over 100 years"
    return time_left(left_h) if left_h.p90 else "none"


def moment(timestamp: str) -> str:
    """2026-03-01 12:00:00 UTC. What is no such time stays as it is."""
    return re.sub(r"^([\d-]{10})T([\d:]{8})Z$", r"\1 \2 UTC", timestamp)


def due(entry: Entry) -> str:
    """When the index is likely to reach 1, or nothing if that is past or not known."""
    day = entry.due_date
    return f"likely due {day.day} {day:%b %Y}" if day and entry.state != "ALARM" else ""
