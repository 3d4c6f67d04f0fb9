"""Opening, checking and copying one database file."""

import contextlib
import json
import re
import sqlite3
import zlib
from collections import Counter
from pathlib import Path

from wearline.store import checksums, journal_tables
from wearline.store.checksums import DamageError
from wearline.store.folder import LOG_BYTES, create, sync
from wearline.store.outbox import message_of, tags
from wearline.store.records import BROKER, AssetRecord, Batch, Queued
from wearline.store.schema import APPLICATION_ID, FORMAT, format_of, migrate
from wearline_drivers import InputError

URGENT = "FROM outbox WHERE kind != 'health'"
TAGS = re.compile(r"(\[[^][]+\])+")
WRITE_VERSION_AT = 18  # The byte of the header that makes SQLite refuse to write, if above 2.
FAULTS = (OSError, sqlite3.Error, zlib.error, UnicodeDecodeError, DamageError)


def is_damage(error: Exception) -> bool:
    """Whether the file is at fault, and not the disk, a lock or a permission."""
    if isinstance(error, sqlite3.Error):
        code = getattr(error, "sqlite_errorcode", None)
        if code is None:
            return isinstance(error, sqlite3.OperationalError)  # Text that is not UTF-8.
        # Our statements are fixed, so a plain error means that a table or column has gone.
        return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return not isinstance(error, OSError)


def has_log(path: Path) -> bool:
    """Whether part of the file is still in its write-ahead log, as after a power cut."""
    log = Path(f"{path}-wal")
    return log.exists() and log.stat().st_size > 0


def read_only(path: Path) -> contextlib.closing[sqlite3.Connection]:
    """Open a file to read. Neither it nor its log is changed, and no log is made."""
    how = "mode=ro" if has_log(path) else "mode=ro&immutable=1"
    return contextlib.closing(sqlite3.connect(f"{path.absolute().as_uri()}?{how}", uri=True))


def damage_of(path: Path) -> str | None:
    """What is wrong with a database file, if anything. Raises InputError if it is not ours."""
    try:
        _check(path)
    except FAULTS as error:
        if not is_damage(error):
            raise
        return str(error)
    return None


def _check(path: Path) -> None:
    if not path.exists() or not path.stat().st_size:
        raise DamageError("it is empty" if path.exists() else "it is missing")
    with path.open("rb") as file:
        unwritable = file.read(WRITE_VERSION_AT + 1)[-1] > 2
    with read_only(path) as db:
        db.execute("BEGIN")  # One view of the file, should an agent be writing to it.
        if not (tables := checksums.tables_of(db)):
            raise DamageError("it is empty")
        ours = db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
        sums = checksums.stored(db) if {"meta", "outbox"} <= {*tables} else Counter()
        if unwritable or (sums and not (ours and sums["format"] == format_of(db))):
            raise DamageError("its header is wrong")
        if not ours:
            raise InputError(
                f"agent.state_dir: {path} is another program's database: choose another folder"
            )
        if format_of(db) > FORMAT:
            raise InputError(
                f"agent.state_dir: {path} has format {format_of(db)}, from a newer Wearline; this "
                f"one reads up to {FORMAT}. Upgrade, or put back a back-up from before the upgrade"
            )
        if db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
            raise DamageError("it fails SQLite's integrity check")
        if format_of(db) >= checksums.FIRST_FORMAT:
            checksums.verify(checksums.computed(db), sums)
        read_assets(db)
        meta = dict(db.execute("SELECT key, value FROM meta"))
        if not isinstance(meta.get("seq"), int) or not isinstance(meta.get("stream"), str):
            raise DamageError("its message counter is unreadable")


def is_behind(path: Path, other: Path) -> bool:
    """Whether one checked file is an earlier state of another's `stream`."""
    with read_only(path) as one, read_only(other) as two:
        first, second = (dict(db.execute("SELECT key, value FROM meta")) for db in (one, two))
    return bool(first["stream"] == second["stream"] and first["seq"] < second["seq"])


def read_assets(db: sqlite3.Connection) -> dict[str, AssetRecord]:
    """Every asset's record. Reading verifies each blob's checksum."""
    rows = db.execute("SELECT name, state, health, saved_at FROM assets").fetchall()
    try:
        return {
            name: AssetRecord(zlib.decompress(state), zlib.decompress(health), float(at))
            for name, state, health, at in rows
        }
    except (zlib.error, TypeError, ValueError):
        raise DamageError("an asset's state fails its checksum") from None


def write_assets(db: sqlite3.Connection, assets: dict[str, AssetRecord]) -> None:
    """Store these records."""
    db.executemany(
        "INSERT INTO assets VALUES (?, ?, ?, ?) ON CONFLICT (name) DO UPDATE SET "
        "state = excluded.state, health = excluded.health, saved_at = excluded.saved_at",
        (
            (name, zlib.compress(each.state, 1), zlib.compress(each.health, 1), each.saved_at)
            for name, each in assets.items()
        ),
    )


def move_assets(db: sqlite3.Connection, batch: Batch) -> None:
    """Drop and rename records and journals, as `batch` says."""

    def drop(name: str) -> None:
        db.execute("DELETE FROM assets WHERE name = ?", [name])
        journal_tables.drop(db, name)

    def rename(old: str, new: str) -> int:
        db.execute("UPDATE journals SET asset = ? WHERE asset = ?", [new, old])
        return db.execute("UPDATE assets SET name = ? WHERE name = ?", [new, old]).rowcount

    for name in batch.dropped:
        drop(name)
    # By way of names that no asset can have, so that two can swap.
    has_record = {new: rename(old, f"/{new}") for old, new in batch.renamed.items()}
    for new in has_record:
        if has_record[new] or journal_tables.journal_of(db, f"/{new}") is not None:
            drop(new)
            rename(f"/{new}", new)


def connect(path: Path) -> sqlite3.Connection:
    """Open a checked file for durable writes, and migrate it to the present format."""
    try:
        return _connect(path, "NORMAL")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode not in (
            sqlite3.SQLITE_IOERR_SHMOPEN,
            sqlite3.SQLITE_IOERR_SHMSIZE,
        ):
            raise
        return _connect(path, "EXCLUSIVE")  # Needs no shared index, for which there is no room.


def _connect(path: Path, locking: str) -> sqlite3.Connection:
    db = sqlite3.connect(path, timeout=0.25, isolation_level=None, check_same_thread=False)
    try:
        db.executescript(
            f"PRAGMA locking_mode = {locking}; PRAGMA journal_mode = WAL;"
            "PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF; PRAGMA temp_store = MEMORY;"
            "PRAGMA wal_autocheckpoint = 0;"  # It would hide its failures. The store does it.
            f"PRAGMA journal_size_limit = {LOG_BYTES};"
        )
        migrate(db)
    except BaseException:
        db.close()
        raise
    return db


def write_new(path: Path, source: sqlite3.Connection | None, stream: str = "") -> None:
    """Put a whole file at `path` in one step: no state, or a copy of `source`.

    A copy lacks the health backlog and the journals' rows, which would wear out the card.
    If what was copied fails the checksums of `source`, DamageError is raised and `path` stays.
    """
    partial = path.with_suffix(".partial")
    partial.unlink(missing_ok=True)
    try:
        create(partial)
        with contextlib.closing(sqlite3.connect(partial, isolation_level=None)) as db:
            db.executescript(
                "PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = MEMORY;"
                "PRAGMA synchronous = OFF;"
            )
            migrate(db)
            db.execute("BEGIN")
            if source is None:
                db.execute("INSERT INTO meta VALUES ('stream', ?), ('seq', 0)", [stream])
            else:
                _copy_rows(source, db)
                not_copied = (checksums.BACKLOG, checksums.DEFINITIONS, *journal_tables.ROW_TABLES)
                checksums.verify(checksums.computed(db), checksums.stored(source), but=not_copied)
                db.execute("UPDATE journals SET has_gap = 1")
            checksums.store(db, checksums.computed(db))
            db.execute("COMMIT")
        sync(partial)
        partial.replace(path)
        sync(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def _copy_rows(source: sqlite3.Connection, db: sqlite3.Connection) -> None:
    for table in (x for x in checksums.tables_of(db) if x not in journal_tables.ROW_TABLES):
        rows = source.execute(f"SELECT * {URGENT if table == 'outbox' else f'FROM {table}'}")
        marks = ",".join("?" * len(rows.description))
        # A row that breaks a constraint is damaged. Left out, it fails the checksum.
        db.executemany(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", rows)


def restore(copy: Path, path: Path) -> None:
    """Make `path` from a checked copy, which may be of an earlier format."""
    with read_only(copy) as saved, contextlib.closing(sqlite3.connect(":memory:")) as source:
        saved.backup(source)
        migrate(source)
        write_new(path, source)


def salvage(path: Path) -> list[tuple[Queued, str]]:
    """The alerts and events that can still be read from a damaged file, and whom they wait for."""
    found = []
    with contextlib.suppress(*FAULTS, ValueError), read_only(path) as db:
        for seq, kind, asset, payload, _, *later in db.execute(f"SELECT * {URGENT}"):
            waiting = later[0] if later else tags([BROKER])  # Added by format 2,
            crc = later[1] if len(later) > 1 else None  # and by format 3.
            with contextlib.suppress(ValueError, TypeError, KeyError, DamageError):
                message = message_of(seq, kind, asset, payload, crc)
                if json.loads(payload)["seq"] == seq and kind and TAGS.fullmatch(waiting):
                    found.append((message, waiting))
    return found
