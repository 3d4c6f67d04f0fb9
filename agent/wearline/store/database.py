"""The state file. Blocking: the agent uses it from one thread, through the journal."""

import secrets
import sqlite3
import zlib
from collections.abc import Collection
from pathlib import Path

from wearline.store.records import AssetRecord, Batch, Queued
from wearline.store.schema import migrate
from wearline_drivers import InputError

FILE_NAME = "state.db"


def new_stream() -> str:
    """A name for an unbroken run of `seq`."""
    return secrets.token_hex(4)


class Store:
    """Asset state, bookmarks and the outbox."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._db = sqlite3.connect(
                folder / FILE_NAME, isolation_level=None, check_same_thread=False
            )
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.execute("PRAGMA synchronous = FULL")
            migrate(self._db)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"agent.state_dir: cannot use {folder}: {error}") from None
        self._db.execute(
            "INSERT OR IGNORE INTO meta VALUES ('stream', ?), ('seq', 0)", [new_stream()]
        )
        meta = dict(self._db.execute("SELECT key, value FROM meta"))
        self.stream: str = meta["stream"]
        self.seq: int = meta["seq"]
        self.depth: int = self._db.execute("SELECT count(*) FROM outbox").fetchone()[0]

    def assets(self) -> dict[str, AssetRecord]:
        """Every asset ever stored."""
        rows = self._db.execute("SELECT name, state, health, saved_at FROM assets")
        return {
            name: AssetRecord(zlib.decompress(state), zlib.decompress(health), at)
            for name, state, health, at in rows
        }

    def bookmarks(self) -> dict[str, str]:
        """How far each DAQ had got."""
        return dict(self._db.execute("SELECT device, bookmark FROM bookmarks"))

    def notes(self) -> dict[str, bytes]:
        """Every note, by key."""
        return dict(self._db.execute("SELECT key, value FROM notes"))

    def commit(self, batch: Batch, delivered: Collection[int] = ()) -> None:
        """Store all of `batch` or none of it, and forget the messages that were delivered."""
        db = self._db
        with db:
            db.execute("BEGIN IMMEDIATE")
            gone = db.executemany("DELETE FROM outbox WHERE seq = ?", zip(delivered)).rowcount
            db.executemany(
                "INSERT INTO outbox VALUES (?, ?, ?, ?)",
                (
                    (seq, draft.kind, draft.topic, draft.stamped(self.stream, seq))
                    for seq, draft in enumerate(batch.drafts, self.seq + 1)
                ),
            )
            db.executemany(
                "INSERT INTO assets VALUES (?, ?, ?, ?) ON CONFLICT (name) DO UPDATE SET "
                "state = excluded.state, health = excluded.health, saved_at = excluded.saved_at",
                (
                    (
                        name,
                        zlib.compress(record.state, 1),
                        zlib.compress(record.health, 1),
                        record.saved_at,
                    )
                    for name, record in batch.assets.items()
                ),
            )
            db.executemany("REPLACE INTO bookmarks VALUES (?, ?)", batch.bookmarks.items())
            db.executemany("REPLACE INTO notes VALUES (?, ?)", batch.notes.items())
            db.execute(
                "UPDATE meta SET value = ? WHERE key = 'seq'", [self.seq + len(batch.drafts)]
            )
        self.seq += len(batch.drafts)
        self.depth += len(batch.drafts) - gone

    def queued(self, after: int, limit: int, urgent: bool = False) -> list[Queued]:
        """The oldest messages past `after`; with `urgent`, only alerts and events."""
        only = "AND kind != 'health'" if urgent else ""
        query = f"SELECT * FROM outbox WHERE seq > ? {only} ORDER BY seq LIMIT ?"
        return [Queued(*row) for row in self._db.execute(query, [after, limit])]

    def close(self) -> None:
        """Fold the write-ahead log into the file."""
        self._db.close()
