"""Gets a sound database out of whatever the state folder holds, at start and while running.

Whenever the file may be older than what subscribers have seen, the next commit carries a new
`stream`.
"""

import contextlib
import secrets
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from wearline.store import files
from wearline.store.checksums import Tally
from wearline.store.files import FAULTS, damage_of, is_damage
from wearline.store.folder import StateFolder
from wearline.store.journal_rescue import JournalRescue
from wearline.store.outbox import Outbox
from wearline.store.records import Batch, Describe, Queued
from wearline_drivers import DeviceError

T = TypeVar("T")


def new_stream() -> str:
    """A name for an unbroken run of `seq`."""
    return secrets.token_hex(4)


class StateFile:
    """The open database. A repair replaces `db` and `outbox`, so do not hold on to them."""

    db: sqlite3.Connection
    outbox: Outbox

    def __init__(self, folder: Path, describe: Describe) -> None:
        self._describe = describe
        self.damage: str | None = None
        """What is wrong with the file, until it has been replaced."""
        self.pending = Batch()
        """The state and the event that a repair leaves for the next commit."""
        self.salvaged: list[tuple[Queued, str]] = []
        """Messages rescued from a damaged file, and whom they wait for, for the next commit."""
        self._latest = Batch()  # The state committed by this process, should the file fail.
        self._rescue: JournalRescue | None = None
        with contextlib.ExitStack() as undo:
            try:
                self.folder = StateFolder(folder)
                undo.callback(self.folder.close)
                try:
                    self._open()
                except (OSError, sqlite3.OperationalError):
                    self.folder.release_reserve()
                    self._open()
            except FAULTS as error:
                raise DeviceError(f"agent.state_dir: cannot use {folder}: {error}") from None
            undo.pop_all()

    def with_recovery(self, action: Callable[[], T]) -> T:
        """Do `action`. If the file proves damaged, replace it and do it again."""
        if not self.damage:
            try:
                return action()
            except FAULTS as error:
                if not is_damage(error):
                    raise
                self.damage = str(error)
        self.db.close()
        self._recover(self.damage, self.outbox.seq, "The state in memory is kept: check the disk")
        self.damage = None
        return action()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Outbox]:
        """One transaction. A `seq` is used up only if it commits."""
        outbox = self.outbox.copy()
        with self._tally.transaction():
            yield outbox
            self.db.execute(
                "REPLACE INTO meta VALUES ('stream', ?), ('seq', ?)", [outbox.stream, outbox.seq]
            )
        self.outbox = outbox
        self.folder.note_reached(outbox.stream, outbox.seq)

    def note_committed(self, batch: Batch) -> None:
        """Remember the state just committed, with which went all that a repair had left."""
        self.pending, self.salvaged = Batch(), []
        self._latest.extend(replace(batch, drafts=[], journals={}))

    def rescue_rows(self) -> None:
        """After a repair, take the journals' rows from the damaged file. It is tried once."""
        rescue, self._rescue = self._rescue, None
        if rescue:
            rescue.take_rows(self.folder)

    def renew_copy(self) -> None:
        """Write a new marker and a new last good copy."""
        marker = self.folder.new_marker()
        try:
            with self.transaction():
                self.db.execute("REPLACE INTO meta VALUES ('marker', ?)", [marker])
        finally:
            named = self.db.execute("SELECT value FROM meta WHERE key = 'marker'").fetchone()
            self.folder.drop_markers(but=named[0] if named else None)
        files.write_new(self.folder.copy, self.db)
        self._latest.dropped, self._latest.renamed = set(), {}  # The copy has them now.

    def close(self) -> None:
        """Fold the write-ahead log into the file, and unlock."""
        self.db.close()
        self.folder.close()

    def _open(self) -> None:
        folder = self.folder
        if not (folder.file.exists() or folder.copy.exists() or folder.reached()):
            files.write_new(folder.file, None, new_stream())
        if why := damage_of(folder.file) or self._log_damage():
            self._recover(why, 0, "What was learnt since then is lost: check each part's age")
        else:
            meta = self._connect(0)
            stream, seq = folder.reached() or (meta["stream"], 0)
            moved = "marker" in meta and not folder.has_marker(str(meta["marker"]))
            if moved or stream != meta["stream"] or seq > int(meta["seq"]):
                self._renew_stream(
                    "state_restored",
                    f"The state in {folder.path} was put back or copied from elsewhere. "
                    "If it is old, check each part's age",
                )
        folder.make_private()

    def _log_damage(self) -> str | None:
        """SQLite drops its log from a damaged page on, in silence. The copy may hold more."""
        file, copy = self.folder.file, self.folder.copy
        if files.has_log(file) and not damage_of(copy) and files.is_behind(file, copy):
            return "part of its write-ahead log is lost"
        return None

    def _connect(self, least_seq: int) -> dict[str, str]:
        db = files.connect(self.folder.file)
        try:
            meta = dict(db.execute("SELECT key, value FROM meta"))
            _, noted = self.folder.reached() or ("", 0)
            self.outbox = Outbox.read(db, meta["stream"], max(meta["seq"], noted, least_seq))
            self._tally = Tally(db)
        except BaseException:
            db.close()
            raise
        self.db = db
        return meta

    def _recover(self, why: str, least_seq: int, advice: str) -> None:
        """Set the database aside, and put the last good copy or an empty one in its place."""
        folder = self.folder
        has_copy = damage_of(folder.copy) is None
        salvaged = files.salvage(folder.file)
        aside = folder.set_aside()
        if has_copy:
            files.restore(folder.copy, folder.file)
        else:
            files.write_new(folder.file, None, new_stream())
        self.salvaged += salvaged
        self._connect(max([least_seq, *(row.seq for row, _ in self.salvaged)]))
        self.pending.extend(self._latest)
        self._latest, self._rescue = Batch(), None
        with contextlib.suppress(*FAULTS):
            if aside:
                is_latest = bool(self.pending.assets)
                self._rescue = JournalRescue(folder.path / aside, self.db, self._tally, is_latest)
        what = f"The state file {folder.file} is damaged ({why})"
        what += f" and is kept as {aside}" if aside else ""
        if has_copy:
            self._renew_stream(
                "state_restored", f"{what}. Going on from the last good copy. {advice}"
            )
        else:
            self._renew_stream("state_lost", f"{what}. There is no good copy: starting afresh")

    def _renew_stream(self, kind: str, message: str) -> None:
        self.outbox.stream = new_stream()
        self.pending.drafts.append(self._describe(kind, message, None))
