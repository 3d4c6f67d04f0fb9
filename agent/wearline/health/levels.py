"""The scale of the health index, and the levels along it."""

from wearline.health.results import Alert, Level

ORDER: tuple[Level, ...] = ("nominal", "warning", "alarm")
CALM_HI, SIGN_HI, WARNING_HI, ALARM_HI = 0.25, 0.5, 0.75, 1.0
"""The index is 0 when all is normal. From `SIGN_HI` on there is a first sign of wear."""


def level_of(hi: float) -> Level:
    """The level of `hi`, with no memory."""
    return "alarm" if hi >= ALARM_HI else "warning" if hi >= WARNING_HI else "nominal"


def worst(*levels: Level) -> Level:
    """The most serious of them."""
    return max(levels, key=ORDER.index)


def has_risen(alert: Alert) -> bool:
    """Whether an alert is bad news."""
    return ORDER.index(alert.level) > ORDER.index(alert.previous)
