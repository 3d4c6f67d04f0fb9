"""Keeps the state file within its room: its caps, and the remedies for a full disk."""

import contextlib
import sqlite3
import sys
import time
from collections.abc import Callable

import structlog

from wearline.store import journal_tables
from wearline.store.files import FAULTS
from wearline.store.repair import StateFile

THIN_SHARE = 0.1  # Thin this far below the cap, so that it is seldom needed.
MOST_THINNED_BYTES = 4 << 20  # Beyond a commit's own size. A lowered cap is reached in steps.
BACKLOG_DROP_BYTES = 128 << 10  # Dropped when a commit does not fit: room for a hundred alerts.
LEAST_LIMIT_BYTES = 64 << 10  # On a full disk, messages must still be able to pass through.
SPARE_PAGES = 256  # Free pages worth keeping for reuse.
MOST_VACUUM_PAGES = 2000  # For each commit, so that none takes long.
MOST_THINNED_BLOCKS = 16  # Of the journals, for each commit: a fraction of a second.
ROOM_CHECK_S = 10.0
NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE)  # The second: a quota or size limit.

log = structlog.get_logger()


class DiskSpace:
    """Decides when old health and old rows give way, and how much of them."""

    def __init__(
        self, file: StateFile, limit_bytes: int, drop: Callable[[list[int], str], None]
    ) -> None:
        """`drop` takes the `seq` of the messages to drop, and the reason in words."""
        self.limit_bytes = limit_bytes
        self.history_limit_bytes = sys.maxsize
        self._file, self._folder, self._drop = file, file.folder, drop
        self._low_disk_limit_bytes: int | None = None
        self._room_checked_s = time.monotonic()
        self._may_drop_backlog = True
        if not self._folder.hold_reserve():
            self._enter_low_disk()

    @property
    def keeps_rows(self) -> bool:
        """Whether the journals take new rows."""
        return bool(self.history_limit_bytes) and not self._low_disk_limit_bytes

    def commit(self, write: Callable[[], None]) -> None:
        """Do `write`, making room for it if the disk is full."""
        self._making_room(write)
        self._may_drop_backlog = True

    def tidy_journals(self) -> None:
        """Pack the journals' tail when it is due, and take a step towards their cap."""
        db, limit_bytes = self._file.db, self.history_limit_bytes
        if not self._low_disk_limit_bytes and journal_tables.tail_is_long(db, limit_bytes):
            with self._file.transaction():
                journal_tables.pack_tail(db)
        self._thin_journals(journal_tables.size_bytes(db) - limit_bytes)

    def tidy(self, added_bytes: int) -> None:
        """Hold the outbox to its cap, and give back room that is no longer needed."""
        size_bytes = self._file.outbox.size_bytes
        if self._low_disk_limit_bytes:
            self._leave_low_disk(at_once=size_bytes > self._low_disk_limit_bytes)
        limit_bytes = self._low_disk_limit_bytes or self.limit_bytes
        if size_bytes > limit_bytes:
            margin_bytes = int(limit_bytes * THIN_SHARE)
            over_bytes = size_bytes - limit_bytes + margin_bytes
            step_bytes = MOST_THINNED_BYTES + 2 * added_bytes
            self._thin(min(over_bytes, step_bytes), min(margin_bytes, MOST_THINNED_BYTES) // 2)
        shrink = not self._low_disk_limit_bytes and self._pragma("freelist_count") > SPARE_PAGES
        if shrink:
            self._file.db.executescript(f"PRAGMA incremental_vacuum({MOST_VACUUM_PAGES})")
        if shrink or self._low_disk_limit_bytes or self._folder.log_is_long():
            self._making_room(self._checkpoint)

    def _pragma(self, name: str) -> int:
        return int(self._file.db.execute(f"PRAGMA {name}").fetchone()[0])

    def _making_room(self, action: Callable[[], None]) -> None:
        """Do `action`. If the disk is full, try again after each remedy."""
        for remedy in (self._enter_low_disk, self._drop_backlog):
            try:
                return action()
            except FAULTS as error:
                if not (self._file.damage or getattr(error, "sqlite_errorcode", None) in NO_ROOM):
                    raise
            with contextlib.suppress(*FAULTS):
                remedy()
        return action()

    def _thin(self, wanted_bytes: int, least_bytes: int) -> int:
        seqs, found_bytes = self._file.outbox.oldest_health(wanted_bytes)
        if found_bytes > least_bytes:
            self._drop(
                seqs, "the disk is full" if self._low_disk_limit_bytes else "the outbox is full"
            )
        return found_bytes

    def _thin_journals(self, wanted_bytes: int) -> None:
        if wanted_bytes > 0:
            with self._file.transaction():
                for _ in range(MOST_THINNED_BLOCKS):
                    if wanted_bytes > 0:
                        wanted_bytes -= journal_tables.thin(self._file.db)

    def _checkpoint(self) -> None:
        """Fold in the write-ahead log, which then starts again in room that it already has."""
        self._file.db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _enter_low_disk(self) -> None:
        """Spend the reserve, and let the outbox grow into only a little of it."""
        self._folder.release_reserve()
        if self._low_disk_limit_bytes is None:
            log.warning(
                f"the disk of {self._folder.path} is full: old health gives way to alerts, "
                "and no measurements are added to the history"
            )
        with contextlib.suppress(*FAULTS):
            self._checkpoint()
        self._folder.claim_log_room()
        self._cap_at(self._file.outbox.size_bytes + self._folder.free_bytes() // 4)

    def _cap_at(self, room_bytes: int) -> None:
        self._low_disk_limit_bytes = min(self.limit_bytes, max(LEAST_LIMIT_BYTES, room_bytes))

    def _drop_backlog(self) -> None:
        """Drop some old health, or else old rows. Once for each run of failures is enough."""
        if self._may_drop_backlog:
            self._may_drop_backlog = False
            page_bytes = self._pragma("page_size")
            unbacked = self._pragma("page_count") - self._folder.file.stat().st_size // page_bytes
            wanted_bytes = BACKLOG_DROP_BYTES + max(0, unbacked) * page_bytes
            self._thin_journals(wanted_bytes - self._thin(wanted_bytes, 0))
            if unbacked > 0:  # Pages that the log holds and the file has no room for.
                self._file.db.executescript(f"PRAGMA incremental_vacuum({unbacked})")
            self._cap_at(self._file.outbox.size_bytes)
            self._checkpoint()

    def _leave_low_disk(self, at_once: bool) -> None:
        if at_once or time.monotonic() - self._room_checked_s >= ROOM_CHECK_S:
            self._room_checked_s = time.monotonic()
            if self._folder.hold_reserve():
                self._low_disk_limit_bytes = None
                log.info(f"the disk of {self._folder.path} has room again")
