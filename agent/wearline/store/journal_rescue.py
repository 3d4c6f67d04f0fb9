"""Takes what is intact of the journals from a damaged file, since the spare copy has no rows."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wearline.store import files, journal_tables
from wearline.store.checksums import Tally
from wearline.store.files import FAULTS
from wearline.store.folder import ROOMY_BYTES, StateFolder
from wearline.store.journal_tables import BLOCK_BYTES, count_marks, proved

MOST_S = 30.0  # Nothing else is committed meanwhile, and the watchdog waits for two minutes.
STEP_BLOCKS = 64  # In each transaction: a megabyte or two.
SEALED = "journal, marks, content, crc"


class JournalRescue:
    """The marks are taken at once, before new ones follow. The rows can wait for the alerts."""

    def __init__(
        self, damaged: Path, db: sqlite3.Connection, tally: Tally, is_latest: bool
    ) -> None:
        """Unless the state `is_latest`, marks that the spare copy lacks are of a lost future."""
        self._damaged, self._db, self._tally = damaged, db, tally
        with tally.transaction():
            if is_latest:
                self._take_marks()
            db.execute("UPDATE journals SET has_gap = 1")
        self._marks = {x: count_marks(db, x) for (x,) in db.execute("SELECT id FROM journals")}

    def take_rows(self, folder: StateFolder) -> None:
        """Take the newest first, for as long as there are time and room."""
        db, until_s = self._db, time.monotonic() + MOST_S
        left = {x: self._marks.get(x, -1) for (x,) in db.execute("SELECT id FROM journals")}
        with files.read_only(self._damaged) as old:
            ids = sorted(_readable(old, "SELECT id FROM journal_blocks"), reverse=True)
            query = f"SELECT last_s, gives, halvings, {SEALED} FROM journal_blocks WHERE id = ?"
            for at in range(0, len(ids), STEP_BLOCKS):
                if time.monotonic() > until_s or folder.free_bytes() < 2 * ROOMY_BYTES:
                    break
                with self._tally.transaction():
                    for (id_,) in ids[at : at + STEP_BLOCKS]:
                        for each in _intact(_readable(old, query, id_), left):
                            db.execute(
                                "INSERT OR IGNORE INTO journal_blocks VALUES (?,?,?,?,?,?,?,?,?)",
                                (id_, *each[:3], len(each[5]) + BLOCK_BYTES, *each[3:]),
                            )
                db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            tail = _intact(_readable(old, f"SELECT {SEALED} FROM journal_tail ORDER BY id"), left)
            with self._tally.transaction():
                journal_tables.add_blocks(db, sorted(tail, key=lambda each: each[0]))

    def _take_marks(self) -> None:
        db = self._db
        with contextlib.suppress(*FAULTS), files.read_only(self._damaged) as old:
            for id_, asset in _readable(old, "SELECT id, asset FROM journals"):
                if journal_tables.journal_of(db, asset) is None:
                    db.execute("INSERT OR IGNORE INTO journals VALUES (?, ?, 1)", [id_, asset])
            counts = {x: count_marks(db, x) for (x,) in db.execute("SELECT id FROM journals")}
            for each in _intact(_readable(old, f"SELECT {SEALED} FROM journal_marks"), counts):
                if each[1] == counts[each[0]]:
                    db.execute("INSERT INTO journal_marks VALUES (?, ?, ?, ?)", each)
                    counts[each[0]] += 1


def _readable(db: sqlite3.Connection, query: str, *values: int) -> Iterator[Any]:
    with contextlib.suppress(*FAULTS):
        yield from db.execute(query, values)


def _intact(found: Iterator[Any], marks: dict[int, int]) -> Iterator[Any]:
    """Those that pass their checksum, and follow no mark that their journal lacks."""
    for each in found:
        with contextlib.suppress(*FAULTS):
            if proved(*each[-4:]) and each[-3] <= marks.get(each[-4], -1):
                yield each
