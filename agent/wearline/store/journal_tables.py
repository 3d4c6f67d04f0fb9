"""Writes the assets' journals, each time within a transaction of the caller's.

How it works:

1. A commit appends the rows of all assets to one tail, which has no index, so that it costs about
   one page. When the tail is long, it is packed into blocks of one asset each.
2. Each row, block and mark notes how many `marks` came before it, and so no block spans a mark.
3. A block is thinned in its place. So a reader who goes from one to the next meets each hour once.
4. Judging across missing rows would forget what they taught. So a journal that `has_gap` goes on
   with a `Started` mark, which holds the asset's state.
"""

import itertools
import secrets
import sqlite3
import zlib
from collections.abc import Iterable, Mapping, Sequence

from pydantic import ConfigDict, TypeAdapter

from wearline.health.journal import Entry, Mark, Rejudged, Started, StoredMark, Undone
from wearline.health.rows import Row
from wearline.store.checksums import DamageError, crc_of
from wearline.store.row_blocks import dump_row, pack, parse_row, unpack
from wearline.store.thinning import halved

MARK: TypeAdapter[Mark] = TypeAdapter(
    StoredMark, config=ConfigDict(ser_json_inf_nan="constants", defer_build=True)
)
ROW_TABLES = ("journal_blocks", "journal_tail")
TAIL_BYTES = 200_000  # For each asset: some 500 rows, which is enough to compress well.
MOST_TAIL_BYTES = 8_000_000  # For all, so that packing takes a second or two.
BLOCK_ROWS = 1024
BLOCK_BYTES = 100  # What a block takes besides its content.
PLAIN, TELLING, BARE = range(3)
"""What a block can still give up: plain rows, only telling ones, or nothing but itself."""


def proved(journal: int, marks: int, content: bytes, crc: int) -> bytes:
    """The content of a row, block or mark, if it is as it was written."""
    if crc != crc_of((journal, marks, content)):
        raise DamageError("a part of its journal is damaged")
    return content


def _sealed(journal: int, marks: int, content: bytes) -> tuple[int, int, bytes, int]:
    return journal, marks, content, crc_of((journal, marks, content))


def journal_of(db: sqlite3.Connection, asset: str) -> int | None:
    """The id of an asset's journal, which a rename does not change."""
    found = db.execute("SELECT id FROM journals WHERE asset = ?", [asset]).fetchone()
    return int(found[0]) if found else None


def append(db: sqlite3.Connection, journals: Mapping[str, list[Entry]], with_rows: bool) -> None:
    """Add these entries. The assets' stored states must still be those from before them."""
    end = _tail_bytes(db)
    for asset, entries in journals.items():
        if (journal := journal_of(db, asset)) is None:
            journal = secrets.randbits(47)  # Never that of a dropped one, which a repair may meet.
            db.execute("INSERT INTO journals VALUES (?, ?, 0)", [journal, asset])
        kept = [each for each in entries if with_rows or not isinstance(each, Row)]
        marks = count_marks(db, journal)
        for entry in [*_bridge(db, asset, kept), *kept]:
            if isinstance(entry, Row):
                end += len(content := dump_row(entry))
                values = (end, *_sealed(journal, marks, content))
                db.execute("INSERT INTO journal_tail VALUES (?, ?, ?, ?, ?)", values)
            else:
                sealed = _sealed(journal, marks, zlib.compress(MARK.dump_json(entry)))
                db.execute("INSERT INTO journal_marks VALUES (?, ?, ?, ?)", sealed)
                marks += 1
        if len(kept) < len(entries):
            _note_gap(db, journal)


def append_packed(db: sqlite3.Connection, asset: str, entries: Sequence[Entry]) -> None:
    """Add up to a block of entries at once, to a journal that has no rows in the tail."""
    append(db, {asset: []}, with_rows=True)
    journal = journal_of(db, asset) or 0
    for _, group in itertools.groupby(entries, type):
        some = list(group)
        if rows := [each for each in some if isinstance(each, Row)]:
            _put_block(db, None, journal, count_marks(db, journal), rows, 0)
        else:
            append(db, {asset: some}, with_rows=True)


def count_marks(db: sqlite3.Connection, journal: int) -> int:
    """How many marks a journal has."""
    query = "SELECT ifnull(max(marks) + 1, 0) FROM journal_marks WHERE journal = ?"
    return int(db.execute(query, [journal]).fetchone()[0])


def _note_gap(db: sqlite3.Connection, journal: int) -> None:
    db.execute("UPDATE journals SET has_gap = 1 WHERE id = ? AND NOT has_gap", [journal])


def _bridge(db: sqlite3.Connection, asset: str, entries: Sequence[Entry]) -> list[Mark]:
    """The mark that closes a gap. An undo and its judging go back to an earlier state instead."""
    kinds = set(map(type, entries))
    if Undone in kinds or kinds <= {Rejudged}:
        return []
    if not db.execute(
        "UPDATE journals SET has_gap = 0 WHERE asset = ? AND has_gap", [asset]
    ).rowcount:
        return []
    states = db.execute("SELECT state FROM assets WHERE name = ?", [asset])
    return [Started(state=zlib.decompress(state).decode(errors="replace")) for (state,) in states]


def drop(db: sqlite3.Connection, asset: str) -> None:
    """Delete an asset's journal."""
    if (journal := journal_of(db, asset)) is not None:
        for table in (*ROW_TABLES, "journal_marks"):
            db.execute(f"DELETE FROM {table} WHERE journal = ?", [journal])
        db.execute("DELETE FROM journals WHERE id = ?", [journal])


def _tail_bytes(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT ifnull(max(id), 0) FROM journal_tail").fetchone()[0])


def size_bytes(db: sqlite3.Connection) -> int:
    """The room that the rows of all journals take."""
    return _tail_bytes(db) + int(db.execute("SELECT total(size) FROM journal_blocks").fetchone()[0])


def tail_is_long(db: sqlite3.Connection, limit_bytes: int) -> bool:
    """Whether the tail is due to be packed. It never takes more than a quarter of the limit."""
    (journals,) = db.execute("SELECT count(*) FROM journals").fetchone()
    return _tail_bytes(db) > min(TAIL_BYTES * int(journals), MOST_TAIL_BYTES, limit_bytes // 4)


def pack_tail(db: sqlite3.Connection) -> None:
    """Move the tail's rows into blocks."""
    query = "SELECT journal, marks, content, crc FROM journal_tail ORDER BY journal, id"
    add_blocks(db, db.execute(query))
    db.execute("DELETE FROM journal_tail")


def add_blocks(db: sqlite3.Connection, tail: Iterable[tuple[int, int, bytes, int]]) -> None:
    """Make blocks of a tail's rows, which are sorted by journal."""
    for (journal, marks), group in itertools.groupby(tail, lambda each: each[:2]):
        rows = (parse_row(proved(*each)) for each in group)
        while some := list(itertools.islice(rows, BLOCK_ROWS)):
            _put_block(db, None, journal, marks, some, 0)


def thin(db: sqlite3.Connection) -> int:
    """Halve one block, and say how many bytes that freed.

    It is the one that is densest for its age, so that rows lie the further apart the older they
    are. Telling rows go only when no others can, and whole blocks after those.
    """
    found = db.execute(
        "SELECT id, gives, halvings, size, journal, marks, content, crc FROM journal_blocks "
        "WHERE id = (SELECT id FROM journal_blocks ORDER BY gives, "
        "((SELECT max(id) + 1.0 FROM journal_blocks) - id) / (1 << halvings) DESC LIMIT 1)"
    ).fetchone()
    if found is None:
        return 0
    id_, gives, halvings, size, journal, marks, content, crc = found
    if gives == BARE:
        db.execute("DELETE FROM journal_blocks WHERE id = ?", [id_])
        _note_gap(db, journal)
        return int(size)
    rows = halved(unpack(proved(journal, marks, content, crc)), telling_too=gives == TELLING)
    return int(size) - _put_block(db, id_, journal, marks, rows, halvings + 1)


def _put_block(
    db: sqlite3.Connection,
    id_: int | None,
    journal: int,
    marks: int,
    rows: list[Row],
    halvings: int,
) -> int:
    can = (x for x in (PLAIN, TELLING) if len(halved(rows, x == TELLING)) < len(rows))
    content, last_s = pack(rows), max(row.time_s for row in rows)
    size = len(content) + BLOCK_BYTES
    db.execute(
        "REPLACE INTO journal_blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (id_, last_s, next(can, BARE), halvings, size, *_sealed(journal, marks, content)),
    )
    return size
