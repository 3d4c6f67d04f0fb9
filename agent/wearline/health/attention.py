"""What people have been told of one part, and what they have answered.

Times are ISO 8601 in UTC, to the second, and so compare as text.
"""

from dataclasses import dataclass

from wearline.health.action import ACTION_WORDS
from wearline.health.alert_rules import action_of, due_soon_news
from wearline.health.levels import has_risen
from wearline.health.results import Acknowledgement, Event, Health, Outcome, Shelving
from wearline.health.words import hours, time_left


@dataclass(slots=True)
class Attention:
    """The acknowledgement and the shelving that stand, and whether `due_soon` has been said."""

    acknowledged: Acknowledgement | None = None
    shelved: Shelving | None = None
    risen: str | None = None
    """When a level last rose."""
    told_due_soon: bool = False

    def follow(self, health: Health, outcome: Outcome, time: str) -> list[Event]:
        """Take a health and what led to it, and return the events that are then due."""
        events = self._due_soon(health, outcome)
        kinds = {each.kind for each in outcome.events}
        if "also_risen" in kinds or any(map(has_risen, outcome.alerts)):
            self.acknowledged, self.shelved, self.risen = None, None, time
        elif health.level not in ("warning", "alarm") and (events or "input_lost" in kinds):
            self.acknowledged = None  # There is something new to do.
        # A clock that has been set back would stretch the shelving, so that ends it too.
        if self.shelved and not self.shelved.time[:10] <= time < self.shelved.until:
            self.shelved = None
            message = f"is no longer shelved: {ACTION_WORDS[action_of(health)]}"
            events.append(Event(kind="shelving_ended", age_h=health.age_h, message=message))
        return events

    def _due_soon(self, health: Health, outcome: Outcome) -> list[Event]:
        left_h, lead_time_h = health.rul_h, health.lead_time_h or 0.0
        is_news, self.told_due_soon = due_soon_news(health, outcome.alerts, self.told_due_soon)
        if not (is_news and left_h):
            return []
        message = (
            f"Plan the work: it is due in {time_left(left_h)} of running, and the lead time is "
            f"{hours(lead_time_h)}."
        )
        return [Event(kind="due_soon", age_h=health.age_h, rul_h=left_h, message=message)]
