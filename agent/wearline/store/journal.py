"""Reads the assets' journals from the state file. journal_tables.py says how they are kept."""

import math
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from wearline.health.journal import Entry, Mark
from wearline.health.rows import Row
from wearline.store.checksums import tables_of
from wearline.store.journal_tables import MARK, journal_of, proved
from wearline.store.reading import opened
from wearline.store.row_blocks import Columns, parse_row, unpack, unpack_columns

T = TypeVar("T")


class StoredJournals:
    """Reads the journals as they have been committed, from any thread or process.

    If the file cannot be read, or what is read is damaged, DeviceError says so.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def marks(self, asset: str) -> list[Mark]:
        """All of an asset's marks, in order."""
        with opened(self._folder) as db:
            return _marks(db, _journal(db, asset), 0, math.inf)

    def entries(
        self, asset: str, after_marks: int = 0, since_s: float = -math.inf
    ) -> Iterator[Entry]:
        """Its rows and marks in order, from just after so many of its marks.

        Rows from before `since_s` are left out, but no mark is. One block is read at a time, and
        the file is closed between them, so a slow reader holds up nobody.
        """

        def rows(block: bytes) -> list[Row]:
            return [row for row in unpack(block) if row.time_s >= since_s]

        return self._read(asset, after_marks, since_s, rows)

    def columns(self, asset: str, after_marks: int, since_s: float) -> Iterator[Entry | Columns]:
        """The same, but rows that have been packed come as the columns of a whole block."""
        return self._read(asset, after_marks, since_s, lambda block: [unpack_columns(block)])

    def _read(
        self, asset: str, after_marks: int, since_s: float, decode: Callable[[bytes], list[T]]
    ) -> Iterator[Entry | T]:
        with opened(self._folder) as db:
            journal = _journal(db, asset)
        last = None if journal is None else 0
        while last is not None:
            entries: list[Entry | T] = []
            with opened(self._folder) as db:
                db.execute("BEGIN")  # Or the tail might be packed between two queries.
                where = "WHERE journal = ? AND marks >= ?"
                block = db.execute(
                    f"SELECT id, journal, marks, content, crc FROM journal_blocks {where} "
                    "AND id > ? AND last_s >= ? ORDER BY id LIMIT 1",
                    [journal, after_marks, last, since_s],
                ).fetchone()
                tail = f"SELECT journal, marks, content, crc FROM journal_tail {where} ORDER BY id"
                for each in [block[1:]] if block else db.execute(tail, [journal, after_marks]):
                    content = proved(*each)
                    entries += _marks(db, journal, after_marks, each[1])
                    if block:
                        entries += decode(content)
                    elif (row := parse_row(content)).time_s >= since_s:
                        entries.append(row)
                    after_marks = each[1]
                if not block:
                    entries += _marks(db, journal, after_marks, math.inf)
                last = block[0] if block else None
            yield from entries


def _journal(db: sqlite3.Connection, asset: str) -> int | None:
    return journal_of(db, asset) if "journals" in tables_of(db) else None


def _marks(db: sqlite3.Connection, journal: int | None, first: int, end: float) -> list[Mark]:
    if journal is None or first == end:
        return []
    found = db.execute(
        "SELECT journal, marks, content, crc FROM journal_marks "
        "WHERE journal = ? AND marks >= ? AND marks < ? ORDER BY marks",
        [journal, first, end],
    )
    return [MARK.validate_json(zlib.decompress(proved(*each))) for each in found]
