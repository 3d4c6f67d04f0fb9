"""Keeps count of how long the gateway has been away from each broker, through restarts."""

import math

from pydantic_core import from_json, to_json

from wearline.runtime.clock import now
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.store.records import Batch

NOTE = "left_brokers"


class Absences:
    """When the gateway last had all its commands from each broker.

    The stored note has that wall time by broker, or null for the one that it is connected to. So a
    connection costs two writes, however long it lasts.
    """

    def __init__(self, persistent: PersistentPipeline) -> None:
        """Make this before any new state is saved: the last save tells when a kill came."""
        self._persistent = persistent
        self._left_monotonic_s: dict[str, float] = {}
        self._left_wall_s: dict[str, float | None] = from_json(
            persistent.latest.notes.get(NOTE, b"{}")
        )
        saved_at = max((each.saved_at for each in persistent.latest.assets.values()), default=0.0)
        for broker, left_s in list(self._left_wall_s.items()):
            if left_s is None:
                self._store(broker, saved_at)

    def note(self, broker: str, left_s: float | None) -> None:
        """The gateway has caught up with `broker` (None), or lost it at that monotonic time."""
        if left_s is None:
            # A command that the broker is slow to hand over still has to be dated.
            self._left_monotonic_s[broker] = now().monotonic_s - self.away_s(broker)
            self._store(broker, None)
        else:
            instant, self._left_monotonic_s[broker] = now(), left_s
            self._store(broker, instant.wall_s - (instant.monotonic_s - left_s))

    def away_s(self, broker: str) -> float:
        """The longest that a command can have waited there. Infinite if that is not known."""
        instant = now()
        if broker in self._left_monotonic_s:
            return instant.monotonic_s - self._left_monotonic_s[broker]
        left_s = self._left_wall_s.get(broker)
        return instant.wall_s - left_s if left_s and left_s <= instant.wall_s else math.inf

    def _store(self, broker: str, wall_s: float | None) -> None:
        self._left_wall_s[broker] = wall_s
        self._persistent.pipeline.record(Batch(notes={NOTE: to_json(self._left_wall_s)}))
