"""Each action in words, and the time that it takes to act."""

from wearline.health.levels import WARNING_HI
from wearline.health.results import Action
from wearline.prognostics import AgeModel

USUAL_LEAD_TIME_H = 168.0  # Work is planned by the week.

ACTION_WORDS: dict[Action, str] = {
    "now": "act now",
    "plan": "plan the work",
    "check_sensor": "check the sensor or its link",
    "watch": "watch it",
    "none": "nothing to do",
}
"""Each action in words, the most urgent first."""


def default_lead_time_h(life: AgeModel | None) -> float:
    """A week, unless such a part lasts so short a time that it would be due soon while young."""
    last_stretch_h = (1 - WARNING_HI) * life.replace_at_h if life else USUAL_LEAD_TIME_H
    return min(USUAL_LEAD_TIME_H, last_stretch_h)
