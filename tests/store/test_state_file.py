import contextlib
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

from store.drafts import alert, health, record, state, waiting
from wearline.store.database import StoreLocked
from wearline.store.files import connect
from wearline.store.records import Batch
from wearline.store.schema import FORMAT, STEPS, format_of, migrate
from wearline_drivers import InputError


def edit(path, script):
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def killed(folder, code):
    """Run `code` on the store in another process, which dies without closing it."""
    program = (
        "import os, pathlib, sys\nfrom store.drafts import *\n"
        "from wearline.store.database import Store\n"
        "store = Store(pathlib.Path(sys.argv[1]), 10**8, describe)\n"
        f"{code}\nos.kill(os.getpid(), 9)"
    )
    done = subprocess.run([sys.executable, "-c", program, folder], cwd=Path(__file__).parents[1])
    assert done.returncode == -signal.SIGKILL


def test_restarts_and_kills_keep_state_stream_and_seq(folder, opened):
    with opened() as store:
        store.commit(state(1, health()))
        stream = store.stream
    killed(folder, "store.commit(state(2, alert()))")
    for _ in range(2):
        with opened() as store:
            assert (store.stream, store.seq, store.depth("mqtt")) == (stream, 2, 2)
            assert store.assets() == {"a": record(2)}
            assert (store.bookmarks(), store.notes()) == ({"daq": "2"}, {"lives": b"[1]"})


def test_a_second_agent_is_refused(opened):
    with opened(), pytest.raises(StoreLocked, match="another Wearline"):
        opened()


def test_only_the_owner_can_read_the_state(folder, opened):
    opened().thing.close()
    folder.chmod(0o755)
    (folder / "state.db").chmod(0o644)
    with opened():
        assert folder.stat().st_mode & 0o777 == 0o700
        assert {each.stat().st_mode & 0o777 for each in folder.iterdir()} == {0o600}


@pytest.mark.parametrize("case", ["newer", "newer in the log", "foreign"])
def test_a_newer_or_foreign_file_is_refused_untouched(folder, opened, case):
    if case == "foreign":
        folder.mkdir()
        edit(folder / "state.db", "CREATE TABLE wells (name)")
    else:
        killed(
            folder,
            "db = sqlite3.connect(sys.argv[1] + '/state.db')\n"
            "from wearline.store.schema import *; migrate(db, (*STEPS, ()))",
        )
        if case == "newer":
            edit(folder / "state.db", "PRAGMA wal_checkpoint")
    before = {each: each.read_bytes() for each in folder.glob("*.db*") if "shm" not in each.name}
    with pytest.raises(InputError, match="another program" if case == "foreign" else "newer"):
        opened()
    assert {each: each.read_bytes() for each in before} == before


def test_a_migration_step_is_applied_whole_or_not_at_all(folder, opened):
    with opened() as store:
        store.commit(state(1))
    step = ("ALTER TABLE assets ADD COLUMN site TEXT", "UPDATE assets SET site = 'north'")
    with contextlib.closing(sqlite3.connect(folder / "state.db", isolation_level=None)) as db:
        with pytest.raises(sqlite3.OperationalError):
            migrate(db, (*STEPS, (*step, "DROP TABLE absent")))
        assert format_of(db) == FORMAT
        for _ in range(2):
            migrate(db, (*STEPS, step))
        assert format_of(db) == FORMAT + 1
        assert db.execute("SELECT name, site FROM assets").fetchall() == [("a", "north")]


def flip_a_bit_of_state(path):
    content = bytearray(path.read_bytes())
    content[content.index(zlib.compress(record(1).state, 1)) + 100] ^= 1
    path.write_bytes(content)


def overwrite(path, offset):
    content = path.read_bytes()
    path.write_bytes(content[:offset] + b"\xa5" * 4096 + content[offset + 4096 :])


DAMAGE = {
    "missing": Path.unlink,
    "empty": lambda path: os.truncate(path, 0),
    "truncated": lambda path: os.truncate(path, path.stat().st_size // 2),
    "header": lambda path: overwrite(path, 0),
    "page": lambda path: overwrite(path, path.stat().st_size - 4096),
    "bit": flip_a_bit_of_state,
}


@pytest.mark.parametrize("copy", ["good", "missing", "damaged"])
@pytest.mark.parametrize("how", DAMAGE)
def test_a_damaged_file_is_set_aside_and_reported(folder, opened, how, copy):
    with opened() as store:
        store.commit(state(1, alert(), *[health()] * 50))
        stream = store.stream
    DAMAGE[how](folder / "state.db")
    damaged = [each.read_bytes() for each in folder.glob("state.db")]
    if copy != "good":
        DAMAGE["missing" if copy == "missing" else "bit"](folder / "last-good.db")
    with opened() as store:
        assert store.stream != stream
        assert store.assets() == ({"a": record(1)} if copy == "good" else {})
        event = waiting(store)[-1]
        assert event["kind"] == ("state_restored" if copy == "good" else "state_lost")
        assert event["stream"] == store.stream
        if copy == "good" or how == "bit":
            assert [each["stream"] for each in waiting(store, "alert")] == [stream]
        stream = store.stream
    assert [each.read_bytes() for each in folder.glob("damaged-*.db")] == damaged
    with opened() as store:
        assert store.stream == stream


@pytest.mark.parametrize("share", [0, 0.3, 0.999])
def test_a_flipped_bit_in_the_log_is_reported_and_costs_nothing_that_the_spare_has(
    folder, opened, share
):
    killed(
        folder,
        "store.commit(state(1, alert())); store.keep_copy(); store.commit(state(2, alert()))",
    )
    log = bytearray((folder / "state.db-wal").read_bytes())
    log[int(share * len(log))] ^= 1
    (folder / "state.db-wal").write_bytes(log)
    with opened() as store:
        assert (store.assets(), len(waiting(store, "state_restored"))) == ({"a": record(1)}, 1)


def test_damage_met_while_running_costs_no_state(folder, opened):
    with opened() as store:
        store.commit(state(2, alert(1), *[health()] * 5000))  # More than SQLite caches.
        stream = store.stream
        overwrite(folder / "state.db", 4096 * 100)
        store.queued("mqtt", 0, 10**9)
        store.commit(Batch([alert(2)]))
        assert store.stream != stream
        assert [each["kind"] for each in waiting(store)] == ["alert", "state_restored", "alert"]
        assert store.seq == 5003
    with opened() as store:
        assert store.assets() == {"a": record(2)}


@pytest.mark.parametrize("what", ["file", "folder", "folder in place"])
def test_an_old_state_put_back_gets_a_new_stream(folder, opened, tmp_path, what):
    with opened() as store:
        store.commit(state(1, health()))
        stream = store.stream
    saved = shutil.copytree(folder, tmp_path / "saved")
    with opened() as store:
        store.commit(state(2, health()))
    if what == "folder":
        shutil.rmtree(folder)
    if what == "file":
        shutil.copy2(saved / "state.db", folder)
    else:
        shutil.copytree(saved, folder, dirs_exist_ok=True)
    with opened() as store:
        assert store.stream != stream
        assert store.assets() == {"a": record(1)}
        assert [each["kind"] for each in waiting(store)] == ["health", "state_restored"]


def test_a_back_up_from_a_run_that_was_killed_gets_a_new_stream(folder, opened):
    killed(
        folder,
        "import sqlite3; store.commit(state(1, health())); os.chdir(sys.argv[1])\n"
        "sqlite3.connect('state.db').execute(\"VACUUM INTO '../saved.db'\")\n"
        "store.commit(state(2, health()))",
    )
    for each in folder.glob("state.db*"):
        each.unlink()
    shutil.copy(folder.parent / "saved.db", folder / "state.db")
    with opened() as store:
        first, event = waiting(store)
        assert event["kind"] == "state_restored"
        assert event["stream"] != first["stream"]


def test_seq_counts_on_from_the_highest_known_after_an_old_file_is_put_back(folder, opened):
    opened().thing.close()
    old = (folder / "state.db").read_bytes()
    with opened() as store:
        store.commit(Batch([health()] * 5))
    (folder / "state.db").write_bytes(old)
    with opened() as store:
        assert [each["seq"] for each in waiting(store)] == [6]


def test_only_the_last_three_damaged_files_are_kept(folder, opened):
    for _ in range(5):
        opened().thing.close()
        overwrite(folder / "state.db", 0)
    with opened():
        assert sorted(each.stem[-1] for each in folder.glob("damaged-*.db")) == ["3", "4", "5"]


def test_each_commit_waits_for_the_disk(folder, opened):
    opened().thing.close()
    with contextlib.closing(connect(folder / "state.db")) as db:
        assert db.execute("PRAGMA synchronous").fetchone() == (2,)  # FULL
