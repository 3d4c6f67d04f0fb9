"""The state file. Blocking: the agent uses it from one thread, through the journal.

A `seq` is used up only by a transaction that commits. Whenever the file may be older than what
subscribers have seen, the next commit carries a new `stream`.
"""

import contextlib
import secrets
import sqlite3
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import TypeVar

import structlog

from wearline.store import files, repair
from wearline.store.files import FAULTS, is_damage
from wearline.store.folder import StateFolder, StoreLocked
from wearline.store.outbox import Outbox
from wearline.store.records import AssetRecord, Batch, Describe, Queued
from wearline_drivers import InputError

__all__ = ["Store", "StoreLocked", "new_stream"]

THIN_SHARE = 0.1  # Thin this far below the cap, so that it is seldom needed.
MOST_THINNED_BYTES = 4 << 20  # Beyond a commit's own size. A lowered cap is reached in steps.
SHED_BYTES = 128 << 10  # Dropped when a commit does not fit: room for a hundred alerts.
LEAST_LIMIT_BYTES = 64 << 10  # On a full disk, messages must still be able to pass through.
SPARE_PAGES = 256  # Free pages worth keeping for reuse.
MOST_VACUUM_PAGES = 2000  # For each commit, so that none takes long.
ROOM_CHECK_S = 10.0
NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE)  # The second: a quota or size limit.

T = TypeVar("T")
log = structlog.get_logger()


def new_stream() -> str:
    """A name for an unbroken run of `seq`."""
    return secrets.token_hex(4)


class Store:
    """Asset state, bookmarks and the outbox. Methods that write raise one of `FAULTS`."""

    def __init__(self, folder: Path, outbox_limit_bytes: int, describe: Describe) -> None:
        self.outbox_limit_bytes, self._describe = outbox_limit_bytes, describe
        self._tight_bytes: int | None = None  # The outbox's cap while the disk is full.
        self._room_checked_s = time.monotonic()
        self._may_shed = True
        self._damage: str | None = None
        self._latest = Batch()  # The state committed by this process, should the file fail.
        self._pending = Batch()
        self._salvaged: list[Queued] = []
        with contextlib.ExitStack() as undo:
            try:
                self._folder = StateFolder(folder)
                undo.callback(self._folder.close)
                try:
                    self._open()
                except (OSError, sqlite3.OperationalError):
                    self._folder.release_reserve()
                    self._open()
            except FAULTS as error:
                raise InputError(f"agent.state_dir: cannot use {folder}: {error}") from None
            undo.pop_all()
        if not self._folder.hold_reserve():
            self._enter_low_disk()
        with contextlib.suppress(*FAULTS):  # The journal tries again, and reports it.
            self.commit(Batch())
        self.keep_copy()

    @property
    def stream(self) -> str:
        """Of the next message."""
        return self._outbox.stream

    @property
    def seq(self) -> int:
        """Of the last message."""
        return self._outbox.seq

    @property
    def depth(self) -> int:
        """Messages in the outbox."""
        return self._outbox.depth

    @property
    def owes_commit(self) -> bool:
        """Whether a recovery has yet to be made or recorded."""
        return bool(self._pending or self._damage)

    def assets(self) -> dict[str, AssetRecord]:
        """Every asset ever stored."""
        return self._with_recovery(lambda: files.read_assets(self._db)) | self._pending.assets

    def bookmarks(self) -> dict[str, str]:
        """How far each DAQ had got."""
        query = "SELECT device, bookmark FROM bookmarks"
        return self._with_recovery(lambda: dict(self._db.execute(query))) | self._pending.bookmarks

    def notes(self) -> dict[str, bytes]:
        """Every note, by key."""
        query = "SELECT key, value FROM notes"
        return self._with_recovery(lambda: dict(self._db.execute(query))) | self._pending.notes

    def queued(self, after: int, limit: int, urgent: bool = False) -> list[Queued]:
        """The oldest messages past `after`; with `urgent`, only alerts and events."""
        only = "AND kind != 'health'" if urgent else ""
        query = f"SELECT seq, kind, topic, payload FROM outbox WHERE seq > ? {only} ORDER BY seq"
        return self._with_recovery(
            lambda: [Queued(*row) for row in self._db.execute(f"{query} LIMIT ?", [after, limit])]
        )

    def commit(self, batch: Batch, delivered: Collection[int] = ()) -> None:
        """Store all of `batch` or none of it, and forget the messages that were delivered."""
        self._making_room(lambda: self._with_recovery(lambda: self._write(batch, delivered)))
        self._may_shed = True
        with contextlib.suppress(*FAULTS):  # The batch is safe. A lasting fault shows next time.
            self._with_recovery(lambda: self._tidy(sum(len(draft.body) for draft in batch.drafts)))

    def keep_copy(self) -> None:
        """Renew the last good copy and the marker. On a fault the earlier copy stays."""
        try:
            self._with_recovery(self._copy)
        except FAULTS as error:
            log.warning(f"cannot renew {self._folder.copy}: {error}")

    def close(self) -> None:
        """Keep a copy, fold the write-ahead log into the file, and unlock."""
        self.keep_copy()
        self._db.close()
        self._folder.close()

    def _open(self) -> None:
        folder = self._folder
        if repair.is_new(folder):
            files.write_new(folder.file, None, new_stream())
        if why := repair.damage(folder.file):
            self._recover(why, 0, "What was learnt since then is lost: check each part's age")
        else:
            meta = self._connect(0)
            stream, seq = folder.reached() or (meta["stream"], 0)
            moved = "marker" in meta and not folder.has_marker(str(meta["marker"]))
            if moved or stream != meta["stream"] or seq > int(meta["seq"]):
                self._renew(
                    "state_restored",
                    f"The state in {folder.path} was put back or copied from elsewhere. "
                    "If it is old, check each part's age",
                )
        folder.make_private()

    def _connect(self, least_seq: int) -> dict[str, str]:
        db = files.connect(self._folder.file)
        try:
            meta = dict(db.execute("SELECT key, value FROM meta"))
            _, noted = self._folder.reached() or ("", 0)
            self._outbox = Outbox.read(db, meta["stream"], max(meta["seq"], noted, least_seq))
        except BaseException:
            db.close()
            raise
        self._db = db
        return meta

    def _recover(self, why: str, least_seq: int, outlook: str) -> None:
        done = repair.recover(self._folder, why, new_stream())
        self._salvaged += done.salvaged
        self._connect(max([least_seq, *(row.seq for row in self._salvaged)]))
        self._pending.extend(self._latest)
        if done.restored:
            self._renew(
                "state_restored", f"{done.story}. Going on from the last good copy. {outlook}"
            )
        else:
            self._renew("state_lost", f"{done.story}. There is no good copy: starting afresh")

    def _renew(self, kind: str, message: str) -> None:
        self._outbox.stream = new_stream()
        self._pending.drafts.append(self._describe(kind, message, None))

    def _with_recovery(self, action: Callable[[], T]) -> T:
        """Do `action`. If the file proves damaged, replace it and do it again."""
        if not self._damage:
            try:
                return action()
            except FAULTS as error:
                if not is_damage(error):
                    raise
                self._damage = str(error)
        self._db.close()
        self._recover(self._damage, self.seq, "The state in memory is kept: check the disk")
        self._damage = None
        return action()

    @contextlib.contextmanager
    def _transaction(self) -> Iterator[Outbox]:
        outbox = self._outbox.copy()
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield outbox
            self._db.execute(
                "REPLACE INTO meta VALUES ('stream', ?), ('seq', ?)", [outbox.stream, outbox.seq]
            )
        self._outbox = outbox
        self._folder.note_reached(outbox.stream, outbox.seq)

    def _write(self, batch: Batch, delivered: Collection[int]) -> None:
        whole = Batch()
        whole.extend(self._pending)
        whole.extend(batch)
        with self._transaction() as outbox:
            for row in self._salvaged:
                outbox.put(row)
            outbox.remove(delivered)
            for draft in whole.drafts:
                outbox.append(draft)
            files.write_assets(self._db, whole.assets)
            self._db.executemany("REPLACE INTO bookmarks VALUES (?, ?)", whole.bookmarks.items())
            self._db.executemany("REPLACE INTO notes VALUES (?, ?)", whole.notes.items())
        self._pending, self._salvaged = Batch(), []
        self._latest.extend(Batch([], whole.assets, whole.bookmarks, whole.notes))

    def _copy(self) -> None:
        if self._pending:
            self._write(Batch(), ())
        marker = self._folder.new_marker()
        try:
            with self._transaction():
                self._db.execute("REPLACE INTO meta VALUES ('marker', ?)", [marker])
        finally:
            named = self._db.execute("SELECT value FROM meta WHERE key = 'marker'").fetchone()
            self._folder.drop_markers(but=named[0] if named else None)
        files.write_new(self._folder.copy, self._db)

    def _tidy(self, added_bytes: int) -> None:
        """Hold the outbox to its cap, and give back room that is no longer needed."""
        if self._tight_bytes:
            self._leave_low_disk(at_once=self._outbox.size_bytes > self._tight_bytes)
        limit_bytes = self._tight_bytes or self.outbox_limit_bytes
        if self._outbox.size_bytes > limit_bytes:
            margin_bytes = int(limit_bytes * THIN_SHARE)
            over_bytes = self._outbox.size_bytes - limit_bytes + margin_bytes
            step_bytes = MOST_THINNED_BYTES + 2 * added_bytes
            self._thin(min(over_bytes, step_bytes), min(margin_bytes, MOST_THINNED_BYTES) // 2)
        shrink = not self._tight_bytes and self._pragma("freelist_count") > SPARE_PAGES
        if shrink:
            self._db.executescript(f"PRAGMA incremental_vacuum({MOST_VACUUM_PAGES})")
        if shrink or self._tight_bytes or self._folder.log_is_long():
            self._making_room(self._checkpoint)

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    def _making_room(self, action: Callable[[], None]) -> None:
        """Do `action`. If the disk is full, try again after each remedy."""
        for remedy in (self._enter_low_disk, self._drop_backlog):
            try:
                return action()
            except FAULTS as error:
                if not (self._damage or getattr(error, "sqlite_errorcode", None) in NO_ROOM):
                    raise
            with contextlib.suppress(*FAULTS):
                remedy()
        return action()

    def _thin(self, wanted_bytes: int, least_bytes: int) -> None:
        seqs, found_bytes = self._outbox.oldest_health(wanted_bytes)
        if found_bytes > least_bytes:
            why = "the disk is full" if self._tight_bytes else "the outbox is full"
            with self._transaction() as outbox:
                outbox.drop(seqs, why, self._describe)

    def _checkpoint(self) -> None:
        """After this the log is written from its start again, in room that it already has."""
        self._db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _enter_low_disk(self) -> None:
        """Spend the reserve, and let the outbox grow into only a little of it."""
        self._folder.release_reserve()
        if self._tight_bytes is None:
            log.warning(f"the disk of {self._folder.path} is full: old health gives way to alerts")
        with contextlib.suppress(*FAULTS):
            self._checkpoint()
        self._folder.claim_log_room()
        self._cap_at(self._outbox.size_bytes + self._folder.free_bytes() // 4)

    def _cap_at(self, room_bytes: int) -> None:
        self._tight_bytes = min(self.outbox_limit_bytes, max(LEAST_LIMIT_BYTES, room_bytes))

    def _drop_backlog(self) -> None:
        """Once for each run of failures: if it did not help, the backlog is not the trouble."""
        if self._may_shed:
            self._may_shed = False
            page_bytes = self._pragma("page_size")
            unbacked = self._pragma("page_count") - self._folder.file.stat().st_size // page_bytes
            self._thin(SHED_BYTES + max(0, unbacked) * page_bytes, 0)
            if unbacked > 0:  # Pages that the log holds and the file has no room for.
                self._db.executescript(f"PRAGMA incremental_vacuum({unbacked})")
            self._cap_at(self._outbox.size_bytes)
            self._checkpoint()

    def _leave_low_disk(self, at_once: bool) -> None:
        if at_once or time.monotonic() - self._room_checked_s >= ROOM_CHECK_S:
            self._room_checked_s = time.monotonic()
            if self._folder.hold_reserve():
                self._tight_bytes = None
                log.info(f"the disk of {self._folder.path} has room again")
