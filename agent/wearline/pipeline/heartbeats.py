"""The periodic "still watching" of each webhook that asks for one."""

from collections import Counter
from collections.abc import Mapping

from wearline.health.action import ACTION_WORDS
from wearline.health.alert_rules import action_of
from wearline.health.results import Event, Health
from wearline.messages.published import draft
from wearline.settings.config import Config
from wearline.store.records import Batch


def due_heartbeats(
    config: Config, notes: Mapping[str, bytes], healths: Mapping[str, Health], wall_s: float
) -> Batch:
    """The heartbeats that are due, with the notes that keep their schedule through a restart."""
    batch = Batch()
    for name, webhook in config.notify.items():
        if not (period_s := webhook.heartbeat):
            continue
        note = f"heartbeat/{name}"
        since_s = wall_s - float(notes[note]) if note in notes else period_s
        if abs(since_s) >= period_s:  # A clock that was set far back must not silence it.
            batch.notes[note] = repr(wall_s - since_s % period_s).encode()
            event = Event(kind="heartbeat", source=f"notify.{name}", message=_counts(healths))
            batch.drafts.append(draft(config.agent.id, None, event, wall_s))
    return batch


def _counts(healths: Mapping[str, Health]) -> str:
    counts = Counter(map(action_of, healths.values()))
    each = (
        f"{words}: {counts[action]}" for action, words in ACTION_WORDS.items() if counts[action]
    )
    return f"Still watching {len(healths)} asset{'s' * (len(healths) != 1)} ({', '.join(each)})"
