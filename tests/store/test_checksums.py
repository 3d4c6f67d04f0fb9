"""Whatever changes in a state file behind the store's back is noticed, and never copied."""

import contextlib
import sqlite3

import pytest

from store.bit_flips import Subject
from store.drafts import alert, health, record, state, waiting
from wearline.store import checksums, files
from wearline.store.records import Batch
from wearline.store.schema import FORMAT, STEPS, migrate

CHANGES = [
    "UPDATE notes SET value = x'5b395d'",
    "UPDATE notes SET value = CAST(value AS TEXT)",
    "UPDATE notes SET key = 'livds'",
    "DELETE FROM notes",
    "INSERT INTO notes VALUES ('more', x'00')",
    "UPDATE bookmarks SET bookmark = '3'",
    "UPDATE assets SET name = 'c'",
    "UPDATE assets SET saved_at = 1.0000000000000002",
    "UPDATE meta SET value = 9 WHERE key = 'seq'",
    "DELETE FROM meta WHERE key = 'checksums'",
    "UPDATE outbox SET waiting = '[mqtu]'",
    "DELETE FROM outbox WHERE kind = 'alert'",
]
HEADER = [f"PRAGMA user_version = {FORMAT ^ 1 << bit}" for bit in range(3)]


def change(folder, statement):
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as db:
        db.executescript(statement)


def assert_restored(store):
    assert [each["kind"] for each in waiting(store)] == ["alert", "state_restored"]
    assert store.assets() == {"a": record(1)}
    assert (store.bookmarks(), store.notes()) == ({"daq": "1"}, {"lives": b"[1]"})


def test_a_flipped_bit_gives_the_right_state_or_a_restored_one(folder):
    subject = Subject(folder)
    header = [("state.db", at, 2) for at in (18, 63, 71)]  # Writable, its format, and whose it is.
    outcomes = {subject.start(*place) for place in [*header, *subject.places(80, seed=1)]}
    assert outcomes == {"right", "restored"}


@pytest.mark.parametrize(
    "statement",
    [*CHANGES, *HEADER, "PRAGMA application_id = 1", "DELETE FROM outbox WHERE kind = 'health'"],
)
def test_a_change_is_noticed_at_the_start(folder, opened, statement):
    with opened() as store:
        store.commit(state(1, alert(), health()))
    change(folder, statement)
    with opened() as store:
        assert_restored(store)


@pytest.mark.parametrize("statement", [each for each in CHANGES if "'seq'" not in each])
def test_a_change_while_running_never_reaches_the_spare(folder, opened, statement):
    with opened() as store:
        store.commit(state(1, alert()))
        store.keep_copy()
        change(folder, statement)
    (folder / "state.db").write_bytes((folder / "last-good.db").read_bytes())
    with opened() as store:
        assert (store.assets(), store.notes()) == ({"a": record(1)}, {"lives": b"[1]"})
        assert (store.bookmarks(), len(waiting(store, "alert"))) == ({"daq": "1"}, 1)
        assert "checksum is wrong" in waiting(store, "state_restored")[0]["message"]


def test_a_changed_message_is_neither_sent_nor_rescued_but_its_neighbours_are(folder, opened):
    with opened() as store:
        store.commit(Batch([alert(1), alert(2), alert(3)]))
        change(folder, "UPDATE outbox SET payload = CAST(replace(payload, ': 2', ': 6') AS BLOB)")
        assert waiting(store, "alert") == []  # The rescued ones come with the next commit.
        store.commit(Batch())
        assert [each["number"] for each in waiting(store, "alert")] == [1, 3]


def test_a_new_table_is_covered_and_a_commit_does_not_read_it(tmp_path):
    step = ("CREATE TABLE journal (at REAL, asset TEXT, count INTEGER, row BLOB)",)
    with contextlib.closing(sqlite3.connect(tmp_path / "state.db", isolation_level=None)) as db:
        migrate(db, (*STEPS, step))
        tally, steps, costs = checksums.Tally(db), [], []
        db.set_progress_handler(lambda: steps.append(1), 1)
        for count in (1, 1, 500, 1):
            steps.clear()
            with tally.transaction():
                rows = [(at, 7, "12", None if at % 2 else b"row") for at in range(count)]
                db.executemany("INSERT INTO journal VALUES (?, ?, ?, ?)", rows)
            costs.append(len(steps))
        assert costs[3] <= costs[1]
        with tally.transaction():
            db.execute("UPDATE journal SET at = at + 0.5 WHERE at < 9")
            db.execute("DELETE FROM journal WHERE at > 400")
        checksums.verify(checksums.computed(db), checksums.stored(db))
    change(tmp_path, "DELETE FROM journal WHERE at = 100")
    with files.read_only(tmp_path / "state.db") as db:
        found, stated = checksums.computed(db), checksums.stored(db)
    with pytest.raises(checksums.DamageError, match="wrong: journal"):
        checksums.verify(found, stated)
