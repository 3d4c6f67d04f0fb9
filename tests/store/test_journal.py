"""The journals come back as they were committed, within their room, and after a fault."""

import random
from dataclasses import replace

import pytest

from store.drafts import record
from wearline.health import journal
from wearline.health.rows import Row
from wearline.store import journal_tables
from wearline.store.journal import StoredJournals
from wearline.store.records import Batch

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


def rows(first, end, is_telling=False):
    """Ten-minute rows, of two sets of sources in turn."""
    rng = random.Random(first)
    return [
        Row(at / 6, 0.125, 0.25, {f"{at % 2}.{x}": rng.gauss(2, 0.1) for x in "abc"}).as_stored(
            600 * at, is_telling
        )
        for at in range(first, end)
    ]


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
