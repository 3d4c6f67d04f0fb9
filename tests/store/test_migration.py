"""A released file goes on with every row, even format 1, whose outbox holds topics."""

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path

import pytest

from store.drafts import accounted, describe, health, rows, waiting
from wearline.outputs.mqtt.topics import Topics
from wearline.store import files
from wearline.store.database import Store
from wearline.store.journal import StoredJournals
from wearline.store.records import Batch
from wearline.store.schema import STEPS, migrate

ROWS = [  # seq 1 and 2 were dropped. The names are those most like the topics' own levels.
    (3, "health", "site/assets/rig/assets/event/health", None),
    (4, "alert", "site/assets/rig/assets/assets/alert", None),
    (5, "event", "site/assets/rig/event", "[[1, 2]]"),
    (6, "health", "site/assets/old-id/assets/a/health", None),
]


@pytest.fixture(autouse=True)
def format_1(folder):
    folder.mkdir()
    with contextlib.closing(sqlite3.connect(folder / "state.db", isolation_level=None)) as db:
        migrate(db, STEPS[:1])
        db.execute("INSERT INTO meta VALUES ('stream', 'cafe'), ('seq', 6)")
        for seq, kind, topic, dropped in ROWS:
            body = {"agent": topic.split("/")[2], "kind": kind, "seq": seq}
            body["ranges"] = dropped and json.loads(dropped)
            payload = json.dumps(body, separators=(",", ":")).encode()
            db.execute(
                "INSERT INTO outbox VALUES (?, ?, ?, ?, ?)", [seq, kind, topic, payload, dropped]
            )


def test_waiting_messages_keep_their_topics_and_wait_for_the_broker_alone(opened):
    with opened(pager=lambda message: True) as store:
        assert (store.stream, store.seq, store.depth("pager")) == ("cafe", 6, 0)
        rows = store.queued("mqtt", 0, 10)
    assert [Topics("site/assets", "rig").of(row) for row in rows] == [row[2] for row in ROWS]
    assert Topics("moved", "rig").of(rows[1]) == "moved/rig/assets/assets/alert"


def test_a_migrated_backlog_is_thinned_like_any_other(opened):
    with opened(20_000) as store:
        store.commit(Batch([health("a")] * 40))
        messages = waiting(store)
        assert [each["seq"] for each in messages if each["seq"] <= 6] == [3, 4]
        assert accounted(messages) == list(range(1, store.seq + 1))


def test_alerts_are_rescued_from_a_damaged_format_1_file(opened, folder):
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as db:
        db.executescript("DROP TABLE assets")
    with opened() as store:
        first = store.queued("mqtt", 0, 1)[0]
        assert (first.seq, first.kind, first.asset) == (4, "alert", "assets")


@pytest.mark.parametrize("release", ["format-1", "killed-format-1", "format-2", "full-format-2"])
def test_a_released_file_keeps_every_row_and_gains_checksums(opened, folder, release):
    def rows():
        with files.read_only(folder / "state.db") as db:
            queries = ["* FROM assets", "* FROM notes", "* FROM bookmarks", "payload FROM outbox"]
            return [{*db.execute(f"SELECT {query}")} for query in queries]

    shutil.copytree(Path(__file__).parents[1] / "fixtures" / release, folder, dirs_exist_ok=True)
    before = rows()
    with opened(**{"notify.crew": lambda message: False}) as store:
        store.commit(Batch([health()]))
    assert all(old <= new for old, new in zip(before, rows(), strict=True))
    with opened() as store:
        store.commit(Batch(), {"mqtt": range(store.seq + 1)})
    assert not list(folder.glob("damaged-*"))
    assert files.damage_of(folder / "state.db") is None
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as db:
        db.executescript("UPDATE assets SET saved_at = 1")
    assert files.damage_of(folder / "state.db") == "a checksum is wrong: assets"


@pytest.mark.parametrize("name", ["format-1", "format-2", "full-format-2", "killed-format-1"])
def test_a_released_state_has_an_empty_journal_and_gains_one(tmp_path, name):
    folder = shutil.copytree(Path(__file__).parents[1] / "fixtures" / name, tmp_path / name)
    with files.read_only(folder / "state.db") as db:
        assets = files.read_assets(db)
    journals, asset = StoredJournals(folder), min(assets)
    assert (journals.marks(asset), list(journals.entries(asset))) == ([], [])
    with contextlib.closing(Store(folder, 10**8, describe)) as store:
        store.commit(Batch(journals={asset: rows(0, 3)}))
        assert store.assets() == assets
    assert list(journals.entries(asset)) == rows(0, 3)
    assert files.damage_of(folder / "state.db") is None
