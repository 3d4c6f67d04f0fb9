"""What goes into the store and comes out of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from wearline.health.journal import Entry

Kind = Literal["health", "alert", "event"]
BROKER = "mqtt"
"""The output for which every message is queued, unless its route says otherwise."""


@dataclass(frozen=True, slots=True)
class Draft:
    """A message that has no `stream` and `seq` yet. It gets them as it is committed."""

    kind: Kind
    asset: str | None
    body: bytes
    """A JSON object with at least one member."""
    shelved: bool = False
    """Its asset is shelved, so no person should be notified of it."""

    def stamped(self, stream: str, seq: int) -> bytes:
        """The payload: the body with `stream` and `seq` added."""
        return self.body[:-1] + f',"stream":"{stream}","seq":{seq}}}'.encode()


Routes = Mapping[str, Callable[[Draft], bool]]
"""For each output by name, whether it wants a message."""

Ranges = list[tuple[int, int]]
"""Runs of `seq`, first and last included."""

Describe = Callable[[str, str, Ranges | None], Draft]
"""Makes and logs an event of the store's own, from its kind, message and ranges."""


class Queued(NamedTuple):
    """A committed message."""

    seq: int
    kind: Kind
    asset: str | None
    payload: bytes


@dataclass(frozen=True, slots=True)
class AssetRecord:
    """An asset's state, and the health message that went with it."""

    state: bytes
    health: bytes
    saved_at: float


@dataclass(slots=True)
class Batch:
    """What is committed together: new state and the messages it caused."""

    drafts: list[Draft] = field(default_factory=list)
    assets: dict[str, AssetRecord] = field(default_factory=dict)
    bookmarks: dict[str, str] = field(default_factory=dict)
    notes: dict[str, bytes] = field(default_factory=dict)
    """Small documents that seldom change, such as an asset's finished lives."""
    journals: dict[str, list[Entry]] = field(default_factory=dict)
    """What each asset's journal gains."""

    def __bool__(self) -> bool:
        return bool(self.drafts or self.assets or self.bookmarks or self.notes or self.journals)

    def extend(self, later: "Batch") -> None:
        """Take in what came after."""
        self.drafts += later.drafts
        self.assets |= later.assets
        self.bookmarks |= later.bookmarks
        self.notes |= later.notes
        for name, entries in later.journals.items():
            self.journals.setdefault(name, []).extend(entries)

    def thinned(self, most_health: int) -> "Batch":
        """The same batch without its oldest health. Each asset's newest health stays."""
        health = [at for at, draft in enumerate(self.drafts) if draft.kind == "health"]
        newest = {self.drafts[at].asset: at for at in health}
        gone = set(health[: max(0, len(health) - most_health)]) - set(newest.values())
        drafts = [draft for at, draft in enumerate(self.drafts) if at not in gone]
        return Batch(drafts, self.assets, self.bookmarks, self.notes, self.journals)
