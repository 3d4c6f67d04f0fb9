"""The checksums of all that a state file holds.

How it works:

1. A table's checksum is the sum of its rows' CRC-32s. So a row that changes, vanishes or appears is
   noticed, and a commit need only add the rows that it writes and take off those that it removes.
2. Triggers do that. They are made for whatever tables the file has, each time it is opened, so a
   new table needs no code here.
3. The sums are one row of `meta`, on the page that every commit writes anyway. The file's format
   and a checksum of the tables' definitions are among them.
4. Waiting health has a sum of its own, so that the spare copy is proved without reading that.
"""

import contextlib
import json
import sqlite3
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence

FIRST_FORMAT = 3  # Earlier ones have no checksums.
KEY = "checksums"  # A later format that words them differently must use another key.
BACKLOG, DEFINITIONS = "waiting health", "table definitions"


class DamageError(Exception):
    """A file does not hold what was written to it."""


def crc_of(row: Sequence[object]) -> int:
    """The CRC-32 of a row's values and their types. As in SQL, 1.0 is the same as 1."""
    crc = 0
    for value in row:
        if isinstance(value, bytes):
            crc = zlib.crc32(value, zlib.crc32(b"x%d," % len(value), crc))
        else:
            plain = int(value) if isinstance(value, float) and value.is_integer() else value
            crc = zlib.crc32(b"%a," % plain, crc)
    return crc


def tables_of(db: sqlite3.Connection) -> list[str]:
    """The names of the file's tables."""
    return [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]


def stored(db: sqlite3.Connection) -> Counter[str]:
    """The sums that the file states. There are none in an early format."""
    row = db.execute("SELECT value FROM meta WHERE key = ?", [KEY]).fetchone()
    try:
        return Counter(
            {part: int(total) for part, total in json.loads(row[0]).items()} if row else ()
        )
    except (ValueError, TypeError, AttributeError, OverflowError):
        raise DamageError("its checksums are unreadable") from None


def computed(db: sqlite3.Connection) -> Counter[str]:
    """The sums of what the file holds. This reads all of it."""
    sums = Counter(format=db.execute("PRAGMA user_version").fetchone()[0])
    sums[DEFINITIONS] = sum(map(crc_of, db.execute("SELECT name, sql FROM sqlite_master")))
    for table in tables_of(db):
        for row in db.execute(f"SELECT * FROM {table}"):
            _add(sums, 1, table, row)
    return sums


def verify(found: Counter[str], stated: Counter[str], but: Sequence[str] = ()) -> None:
    """Raise DamageError unless the sums agree."""
    if wrong := [part for part in {*found, *stated} - {*but} if found[part] != stated[part]]:
        raise DamageError(f"a checksum is wrong: {', '.join(sorted(wrong))}")


def store(db: sqlite3.Connection, sums: Counter[str]) -> None:
    """Have the file state these sums."""
    db.execute("REPLACE INTO meta VALUES (?, ?)", [KEY, json.dumps(sums)])


class Tally:
    """Keeps the sums right as rows are written through one connection."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db, self._sums = db, Counter[str]()
        db.create_function(
            "tally", -1, lambda sign, table, *row: _add(self._sums, sign, table, row)
        )
        db.execute("PRAGMA recursive_triggers = ON")  # Or REPLACE would delete a row unseen.
        for table in tables_of(db):
            columns = [each[1] for each in db.execute(f"PRAGMA table_info({table})")]
            old, new = (
                f"SELECT tally({sign}, '{table}', {', '.join(f'{row}.[{c}]' for c in columns)});"
                for sign, row in ((-1, "old"), (1, "new"))
            )
            for event, body in {"INSERT": new, "UPDATE": old + new, "DELETE": old}.items():
                db.execute(
                    f"CREATE TEMP TRIGGER {table}_{event} AFTER {event} ON {table} BEGIN {body} END"
                )

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """One transaction, which commits the new sums with the rows. Every write must be in one."""
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            self._sums = stored(self._db)
            yield
            store(self._db, self._sums)


def _add(sums: Counter[str], sign: int, table: str, row: Sequence[object]) -> None:
    if table != "meta" or row[0] != KEY:
        sums[BACKLOG if table == "outbox" and row[1] == "health" else table] += sign * crc_of(row)
