"""What goes into the store and comes out of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

from wearline.health.journal import Entry
from wearline.store.thinning import halved

Kind = Literal["health", "alert", "event"]
BROKER = "mqtt"
"""The output for which every message is queued, unless its route says otherwise."""
MOST_HELD_ROWS = 10_000  # Kept in memory while commits fail: some ten megabytes.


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
    dropped: set[str] = field(default_factory=set)
    """The assets whose stored record and journal are deleted. That is done first."""
    renamed: dict[str, str] = field(default_factory=dict)
    """Old name to new, of a stored record and journal. That is done next, for all at once.

    The old name must be stored, and what the new one held is replaced. The other fields go by
    the new names.
    """

    def __bool__(self) -> bool:
        return any(getattr(self, each.name) for each in fields(self))

    def extend(self, later: "Batch") -> None:
        """Take in what came after."""
        if later.dropped or later.renamed:
            self._follow(later)
        self.drafts += later.drafts
        self.assets |= later.assets
        self.bookmarks |= later.bookmarks
        self.notes |= later.notes
        for name, entries in later.journals.items():
            self.journals.setdefault(name, []).extend(entries)

    def _follow(self, later: "Batch") -> None:
        """Drop and rename as `later` does, both what this holds and what is stored."""
        # For each name of today, the stored name that it comes from, or None if it is new.
        origins: dict[str, str | None] = {new: old for old, new in self.renamed.items()}
        for name in {*self.assets, *self.journals, *later.dropped, *later.renamed}:
            origins.setdefault(name, None if name in {*self.dropped, *self.renamed} else name)
        concerned = {*origins, *origins.values()}
        for held in (self.assets, self.journals, origins):
            _move(held, later)
        concerned |= {*self.assets, *self.journals}
        self.dropped |= {x for x in concerned - {*origins.values()} if x}
        self.renamed = {old: new for new, old in origins.items() if old and old != new}

    def thinned(self, most_health: int) -> "Batch":
        """The same batch without its oldest health. Each asset's newest health stays.

        If it has more than `MOST_HELD_ROWS`, they are halved.
        """
        health = [at for at, draft in enumerate(self.drafts) if draft.kind == "health"]
        newest = {self.drafts[at].asset: at for at in health}
        gone = set(health[: max(0, len(health) - most_health)]) - set(newest.values())
        drafts = [draft for at, draft in enumerate(self.drafts) if at not in gone]
        journals = self.journals
        for telling_too in (False, True):
            if sum(map(len, journals.values())) > MOST_HELD_ROWS:
                journals = {name: halved(each, telling_too) for name, each in journals.items()}
        return replace(self, drafts=drafts, journals=journals)


def _move(held: dict[str, Any], batch: Batch) -> None:
    for name in batch.dropped | (batch.renamed.values() - batch.renamed.keys()):
        held.pop(name, None)
    held |= {new: held.pop(old) for old, new in batch.renamed.items() if old in held}
