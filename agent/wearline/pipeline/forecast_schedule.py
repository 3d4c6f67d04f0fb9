"""When to work out a forecast that nobody will read, so as to see a part come due in time."""

from dataclasses import dataclass

from wearline.health.results import Health
from wearline.health.state import MonitorState

LONGEST_STEP_H = 24.0
STEP_SHARE = 0.1  # Of the time left beyond the lead time, which a rising load uses up faster.


@dataclass(slots=True)
class ForecastSchedule:
    """By age a forecast moves slowly, and is seldom needed. In a warning, each row can move it."""

    _next_h: float = 0.0

    def is_due(self, state: MonitorState) -> bool:
        """Whether the forecast may have come within the lead time."""
        wears = state.holds.condition != "nominal"
        return (wears and not state.attention.told_due_soon) or (
            (state.usage.age_h or 0.0) >= self._next_h
        )

    def note(self, health: Health) -> None:
        """Take the forecast that has just been worked out."""
        spare_h = health.rul_h.p10 - (health.lead_time_h or 0.0) if health.rul_h else 0.0
        step_h = min(LONGEST_STEP_H, STEP_SHARE * spare_h) if spare_h > 0 else LONGEST_STEP_H
        self._next_h = 0.0 if health.age_h is None else health.age_h + step_h
