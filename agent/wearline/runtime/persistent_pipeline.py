"""The pipeline joined to the store: the part of the agent that needs no device and no broker."""

from wearline.health.results import Event
from wearline.messages.commands import Reply
from wearline.messages.published import draft
from wearline.outputs.mqtt.topics import topics_of
from wearline.pipeline.asset_log import tell_event
from wearline.pipeline.commands.handler import Workshop
from wearline.pipeline.pipeline import Pipeline
from wearline.runtime.clock import now
from wearline.settings.loader import Setup
from wearline.store.batch_writer import Journal
from wearline.store.database import Store
from wearline.store.records import Batch, Draft

COMMIT_SPACING_S = 1.0
OUTBOX_MB_WITHOUT_BROKER = 1.0


class Station:
    """Holds the store's lock until its journal is closed."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        store = Store(setup.config.agent.state_folder, self._outbox_limit_bytes(), self._describe)
        self.journal = Journal(store, COMMIT_SPACING_S)
        self.latest = Batch(assets=store.assets(), bookmarks=store.bookmarks(), notes=store.notes())
        """All state, whether it has been committed yet or not."""
        self.configure(setup)

    def configure(self, setup: Setup) -> None:
        """Go on from the latest state under this configuration."""
        self.setup = setup
        self.journal.spacing_s = min(COMMIT_SPACING_S, setup.config.agent.publish_interval / 2)
        self.journal.store.outbox_limit_bytes = self._outbox_limit_bytes()
        self.pipeline = Pipeline(setup, self.journal.add, now(), self.latest)
        self.workshop = Workshop(self.pipeline, self.latest.notes, setup.experience)

    async def obey(self, payload: bytes) -> Reply:
        """Carry out a command, and answer once its effect is on the disk."""
        reply = self.workshop.obey(payload, now())
        if reply.ok and not await self.journal.flush():
            return Reply(ok=False, message=f"not saved yet: {self.journal.problem}")
        if reply.ok:
            await self.journal.keep_copy()
        return reply

    def _outbox_limit_bytes(self) -> int:
        mqtt = self.setup.config.mqtt
        return round(1e6 * (mqtt.outbox_limit_mb if mqtt else OUTBOX_MB_WITHOUT_BROKER))

    def _describe(self, kind: str, message: str, ranges: list[tuple[int, int]] | None) -> Draft:
        event = Event(kind=kind, message=message, ranges=ranges)
        tell_event(None, event)
        return draft(topics_of(self.setup.config), None, event, now().wall_s)
