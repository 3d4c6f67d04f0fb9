"""The stored format. To change it, append a step: released steps are never edited."""

import sqlite3

from wearline.store import checksums

APPLICATION_ID = 0x57524C4E  # "WRLN"

STEPS: tuple[tuple[str, ...], ...] = (
    (
        "CREATE TABLE meta (key TEXT PRIMARY KEY, value) WITHOUT ROWID",
        """CREATE TABLE assets (
            name TEXT PRIMARY KEY, state BLOB NOT NULL, health BLOB NOT NULL, saved_at REAL NOT NULL
        )""",
        "CREATE TABLE bookmarks (device TEXT PRIMARY KEY, bookmark TEXT NOT NULL) WITHOUT ROWID",
        "CREATE TABLE notes (key TEXT PRIMARY KEY, value BLOB NOT NULL)",
        """CREATE TABLE outbox (
            seq INTEGER PRIMARY KEY, kind TEXT NOT NULL, topic TEXT NOT NULL,
            payload BLOB NOT NULL,
            dropped TEXT -- The ranges of a messages_dropped event that has room for more.
        )""",
        "CREATE INDEX urgent ON outbox (seq) WHERE kind != 'health'",
    ),
    # No row is rewritten, so a long backlog on a full disk migrates too. See `outbox.asset_of`.
    (
        "ALTER TABLE outbox RENAME COLUMN topic TO asset",
        "ALTER TABLE outbox ADD COLUMN waiting TEXT NOT NULL DEFAULT '[mqtt]'",
    ),
    # From here on, `meta` holds the checksums. A message that was already waiting has no `crc`.
    (
        "ALTER TABLE outbox ADD COLUMN crc INTEGER",
        "CREATE TABLE journals (id INTEGER PRIMARY KEY, asset TEXT NOT NULL, has_gap INTEGER)",
        """CREATE TABLE journal_marks (
            journal INTEGER, marks INTEGER, content BLOB, crc INTEGER, PRIMARY KEY (journal, marks)
        ) WITHOUT ROWID""",
        """CREATE TABLE journal_tail (
            id INTEGER PRIMARY KEY, -- The bytes of content up to the end of this row.
            journal INTEGER, marks INTEGER, content BLOB, crc INTEGER
        )""",
        """CREATE TABLE journal_blocks (
            id INTEGER PRIMARY KEY, last_s REAL, gives INTEGER, halvings INTEGER, size INTEGER,
            journal INTEGER, marks INTEGER, content BLOB, crc INTEGER
        )""",
        "CREATE INDEX blocks ON journal_blocks (journal, id, marks, last_s, gives, halvings, size)",
    ),
)
FORMAT = len(STEPS)


def format_of(connection: sqlite3.Connection) -> int:
    """The file's format, which is 0 for an empty file."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def migrate(connection: sqlite3.Connection, steps: tuple[tuple[str, ...], ...] = STEPS) -> None:
    """Bring a checked file up to date. Each step is one transaction, which a power cut undoes."""
    for number in range(format_of(connection), len(steps)):
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            for statement in steps[number]:
                connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {number + 1}")
            if number + 1 >= checksums.FIRST_FORMAT:
                checksums.store(connection, checksums.computed(connection))
