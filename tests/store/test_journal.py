"""The journals come back as they were committed, within their room, and after a fault."""

import contextlib
import itertools
import random
import sqlite3
from collections import Counter
from dataclasses import replace

import pytest

from store.drafts import record, rows
from wearline.health import journal
from wearline.health.rows import Row
from wearline.store import files, journal_tables, records
from wearline.store.folder import LOG_BYTES
from wearline.store.journal import StoredJournals
from wearline.store.records import AssetRecord, Batch
from wearline.store.thinning import halved
from wearline_drivers import DeviceError

STATE, STARTED = AssetRecord(b'{"learnt": 1}', b"{}", 0), journal.Started(state='{"learnt": 1}')
MARKS = [
    journal.Started(state='{"é": 1}'),
    journal.Replaced(ended_h=1 / 3),
    journal.Relearnt(sensors=("a", "b"), period_s=(1.0, float("inf"))),
    journal.Undone(of="relearnt"),
    journal.AgeShifted(by_h=-2.5),
    journal.Rewired(sensor="a", was="b", before=journal.Setup("x", 0.1), conversion=(2.0, 0.1)),
    journal.Stood(steps={"a": 0.5}, under="f", left=("b",)),
    journal.Rejudged(token="t"),
]


@pytest.fixture
def stored(folder):
    return StoredJournals(folder)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(journal_tables, "TAIL_BYTES", 10_000)
    monkeypatch.setattr(journal_tables, "BLOCK_ROWS", 64)


def any_entry(rng, decades):
    def number():
        return rng.choice([0, 1, 9.99999, rng.uniform(-9, 9)]) * 10.0 ** rng.randint(*decades)

    def some(*names):
        return frozenset(name for name in names if rng.random() < 0.7)

    if rng.random() < 0.02:
        return rng.choice(MARKS)
    return Row(
        rng.choice([None, rng.uniform(0, 2e5)]),
        abs(number()),
        abs(number()),
        {name: number() for name in some("a", "speed", "shape", 'daq."é\n:kurtosis')},
        {name: number() for name in some("speed", "torque")},
        rng.choice([True, False, None]),
        rng.random() < 0.5,
        some("a"),
        some("a", "speed"),
        some("shape"),
    ).as_stored(rng.uniform(-1e9, 4e9), rng.random() < 0.5)


@pytest.mark.parametrize("decades", [(0, 0), (-6, 6), (-20, 28), (-323, 307)])
def test_any_entries_come_back_exactly_and_in_order_from_any_mark_or_time(opened, stored, decades):
    rng, written = random.Random(decades[0]), {"a": [], "b": []}
    with opened() as store:
        for _ in range(20):
            batch = {x: [any_entry(rng, decades) for _ in range(rng.randrange(50))] for x in "ab"}
            store.commit(Batch(journals=batch))
            written = {name: written[name] + batch[name] for name in written}
        assert list(stored.entries("b")) == written["b"]
    entries = written["a"]
    places = [at for at, each in enumerate(entries) if not isinstance(each, Row)]
    assert stored.marks("a") == [entries[at] for at in places]
    for count, at in enumerate([-1, *places]):
        assert list(stored.entries("a", count)) == entries[at + 1 :]
    late = [each for each in entries if getattr(each, "time_s", 4e9) >= 3.9e9]
    assert list(stored.entries("a", since_s=3.9e9)) == late
    assert (stored.marks("c"), list(stored.entries("c"))) == ([], [])


@pytest.mark.parametrize("seed", range(6))
def test_renames_and_drops_come_to_the_same_in_one_commit_as_in_several(opened, stored, seed):
    rng, held = random.Random(seed), {}
    with opened() as store:
        for turn in range(20):
            gathered = Batch()
            for at in range(4 * turn, 4 * turn + rng.randint(1, 4)):
                batch = Batch(dropped={x for x in sorted(held) if rng.random() < 0.15})
                held = {name: each for name, each in held.items() if name not in batch.dropped}
                old = [x for x in sorted(held) if rng.random() < 0.4]
                batch.renamed = dict(zip(old, rng.sample("abcd", len(old)), strict=True))
                held |= {new: held.pop(was) for was, new in batch.renamed.items()}
                name = rng.choice("abcd")
                batch = replace(batch, assets={name: record(at)}, journals={name: rows(at, at + 1)})
                held[name] = (record(at), held.get(name, (0, []))[1] + rows(at, at + 1))
                gathered.extend(batch)
            store.commit(gathered)
            found = {x: (store.assets().get(x), list(stored.entries(x))) for x in "abcd"}
            assert found == {x: held.get(x, (None, [])) for x in "abcd"}


def fill(store, entries, asset="a"):
    for at in range(0, len(entries), 64):
        store.commit(Batch(assets={asset: STATE}, journals={asset: entries[at : at + 64]}))


def hours(entries):
    """The running hours of each set of sources between each two marks."""
    found, marks = Counter(), 0
    for each in entries:
        if isinstance(each, Row):
            found[marks, *each.values] += each.run_h
        else:
            marks += 1
    return found


def shrink(store, folder, limit_bytes):
    store.configure(10**8, {}, limit_bytes)
    for _ in range(40):
        store.commit(Batch())
        with files.read_only(folder / "state.db") as db:
            if journal_tables.size_bytes(db) <= limit_bytes:
                return
    pytest.fail("the limit is not reached")


def spoil(folder, table):
    """Change one byte in the middle of a table, as a failing card would."""
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as db, db:
        found = db.execute(f"SELECT id, content FROM {table}").fetchall()
        id_, content = found[len(found) // 2]
        spoilt = content[:-9] + bytes([content[-9] ^ 1]) + content[-8:]
        db.execute(f"UPDATE {table} SET content = ? WHERE id = ?", [spoilt, id_])


def test_old_rows_are_thinned_first_and_telling_rows_last_and_no_hour_or_mark_is_lost(
    opened, stored, folder
):
    parts = [rows(0, 128, True), rows(128, 1400), rows(1400, 1528, True), MARKS[1:2]]
    entries = [*itertools.chain(*parts), *rows(1528, 2800)]
    with opened() as store:
        fill(store, entries)
        shrink(store, folder, 32_000)
        kept = [each for each in stored.entries("a") if isinstance(each, Row)]
        assert [each for each in kept if each.is_telling] == parts[0] + parts[2]
        assert kept[-64:] == entries[-64:]
        assert sum(128 <= each.time_s / 600 < 628 for each in kept) < 300
        assert hours(stored.entries("a")) == hours(entries)
        for limit_bytes in range(30_000, 0, -300):
            shrink(store, folder, limit_bytes)
            counts = Counter(getattr(each, "is_telling", None) for each in stored.entries("a"))
            if counts[True] < 256:
                break
        assert counts[False] < 100 < counts[True]  # Two are left in each block.
        assert hours(stored.entries("a")) == hours(entries)
        shrink(store, folder, 0)
        assert list(stored.entries("a")) == MARKS[1:2]


def test_a_dropped_row_hands_on_that_time_passed_unseen_and_that_a_source_is_new():
    first, other, second = rows(0, 3)
    first = replace(first, interrupted=True, anew=frozenset({"0.a"}))
    joined = replace(second, run_h=0.25, elapsed_h=0.5, interrupted=True, anew=first.anew)
    assert halved([first, other, second], False) == [other, joined]


def test_a_slow_reader_meets_each_hour_once_and_does_not_hold_the_log(opened, stored, folder):
    entries, read = rows(0, 4000), []
    with opened() as store:
        fill(store, entries[:500])
        store.configure(10**8, {}, 45_000)
        reader = stored.entries("a")
        for at in range(500, 4000, 20):
            read += itertools.islice(reader, 5)
            fill(store, entries[at : at + 20])
            assert (folder / "state.db-wal").stat().st_size < 2 * LOG_BYTES
        read += reader
    assert len(read) < len(entries)
    assert hours(read) == hours(entries)


def test_what_a_reader_skips_is_not_read_and_what_is_damaged_is_an_error(opened, stored, folder):
    with opened() as store:
        fill(store, [*rows(0, 500), MARKS[1], *rows(500, 600)])
    spoil(folder, "journal_blocks")
    assert list(stored.entries("a", 1)) == rows(500, 600)
    assert list(stored.entries("a", since_s=600 * 500)) == [MARKS[1], *rows(500, 600)]
    with pytest.raises(DeviceError, match="journal is damaged"):
        list(stored.entries("a"))


def test_without_rows_each_edit_is_judged_from_the_state_and_an_undo_from_before(opened, stored):
    undo = [MARKS[3], MARKS[7]]
    with opened() as store:
        store.configure(10**8, {}, 0)
        for entries in (rows(0, 9), MARKS[2:3], rows(9, 19), undo[:1], undo[1:]):
            fill(store, entries)
    assert list(stored.entries("a")) == [STARTED, MARKS[2], *undo]


def test_a_backup_is_small_and_its_journal_goes_on_from_its_state(opened, stored, folder):
    with opened() as store:
        fill(store, [*rows(0, 300), MARKS[1], *rows(300, 600)])
    (folder / "last-good.db").replace(folder / "state.db")
    with opened() as store:
        fill(store, rows(600, 700))
    assert list(stored.entries("a")) == [MARKS[1], STARTED, *rows(600, 700)]


def test_a_repair_at_the_start_loses_only_the_damaged_block(opened, stored, folder):
    entries = [*rows(0, 512), MARKS[1], *rows(512, 520)]
    with opened() as store:
        fill(store, entries)
    spoil(folder, "journal_blocks")
    with opened() as store:
        fill(store, rows(520, 530))
    assert list(stored.entries("a")) == [*entries[:256], *entries[320:], STARTED, *rows(520, 530)]
    assert files.damage_of(folder / "state.db") is None


def test_a_repair_while_running_keeps_the_marks_and_names_that_the_copy_lacks(
    opened, stored, folder
):
    entries = [*rows(0, 128), MARKS[1], *rows(128, 139)]
    with opened() as store:
        store.commit(Batch(assets={"old": record(1)}, journals={"old": entries[:128]}))
        store.keep_copy()
        store.commit(Batch(renamed={"old": "a"}))
        fill(store, entries[128:])
        fill(store, rows(0, 1), "b")
        spoil(folder, "journal_tail")
        fill(store, rows(139, 300))
        fill(store, rows(300, 400))
        assert store.assets() == {"a": STATE, "b": STATE}
    kept = [*entries[:135], *entries[136:], *rows(139, 300)]
    assert [each for each in stored.entries("a") if each != STARTED] == kept + rows(300, 400)
    assert stored.marks("a") == [MARKS[1], STARTED]
    assert list(stored.entries("b")) == rows(0, 1)
    assert files.damage_of(folder / "state.db") is None


def test_rows_that_wait_for_a_commit_are_bounded_and_keep_their_hours(monkeypatch):
    monkeypatch.setattr(records, "MOST_HELD_ROWS", 100)
    batch, entries = Batch(), [*rows(0, 500, True), MARKS[1], *rows(500, 1000)]
    for each in entries:
        batch.extend(Batch(journals={"a": [each]}))
        batch = batch.thinned(0)
        assert len(batch.journals["a"]) <= 100
    assert hours(batch.journals["a"]) == pytest.approx(hours(entries), rel=1e-4)
