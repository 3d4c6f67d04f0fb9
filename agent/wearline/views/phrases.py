"""What the terminal and the pages both say of an asset."""

import re

from wearline.health.action import ACTION_WORDS
from wearline.health.words import share_learnt
from wearline.views.board import Entry

FIRST_REAL_YEAR = 1990  # A recording that holds no time is replayed as if from 1970.


def action(entry: Entry) -> str:
    """What to do, in words."""
    if entry.state == "LEARNING":
        return "learning what is normal"
    if entry.action == "check_sensor" and (entry.gateway.online is False or not entry.health):
        return "check the gateway"
    return ACTION_WORDS[entry.action]


def basis(entry: Entry) -> str:
    """The cause, and how far the normal levels have been learnt if that is not done.

    A part that is in alert learns nothing, and its share would only puzzle.
    """
    health = entry.health
    in_alert = health and health.condition and health.condition.level != "nominal"
    learning = health.learning if health and not in_alert else None
    if learning is None or not 0 <= learning < 1:
        return entry.cause
    return "; ".join(filter(None, (entry.cause, share_learnt(learning))))


def caveats(entry: Entry) -> list[str]:
    """That the level outlasts the index, and that a forecast is not this part's own."""
    health, said = entry.health, []
    if health and health.held:
        said.append(f"the index has fallen, but the {health.level} is held until it stays low")
    if health and health.forecast_basis == "generic":
        # Before a warning and after an alarm, only the time to failure rests on the wear.
        what = "left" if health.condition and health.condition.level == "warning" else "to failure"
        said.append(f"the time {what} is that of bearings at large, as this wear shows no trend")
    return said


def _to_the_minute(timestamp: str) -> str:
    return re.sub(r":\d\d UTC$", " UTC", moment(timestamp))


def answers(entry: Entry) -> list[str]:
    """That the asset is acknowledged or shelved, with what was written of it."""
    health, said = entry.health, []
    if health and (seen := health.acknowledged):
        said.append((f"acknowledged {_to_the_minute(seen.time)}", seen.note))
    if health and (shelved := health.shelved):
        said.append((f"shelved until {_to_the_minute(shelved.until)}", shelved.note))
    return [f"{what}: {note}" if note else what for what, note in said]


def moment(timestamp: str) -> str:
    """A time stamp written as 2026-03-01 12:00:00 UTC. What is no such time stays as it is."""
    if not (parts := re.fullmatch(r"(\d{4})([\d-]{6})T([\d:]{8})Z", timestamp)):
        return timestamp
    return parts.expand(r"\1\2 \3 UTC") if int(parts[1]) >= FIRST_REAL_YEAR else "undated"
