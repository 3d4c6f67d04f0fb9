"""What keeps an agent from starting: status 1 if it may pass, and 2 if a person must edit."""

import contextlib
import os
import resource
import shutil
import sqlite3
from pathlib import Path

import pytest

from support.agent import Running, hours_only, wearline
from wearline.store.folder import StateFolder

FIXTURES = Path(__file__).parents[1] / "fixtures"
NOWHERE = hours_only("mqtt://127.0.0.1:1", "tcp://127.0.0.1:1")


def written(folder, text=NOWHERE):
    (folder / "agent.toml").write_text(text)
    return folder / "agent.toml"


def released_state(folder, name="format-2"):
    return shutil.copytree(FIXTURES / name, folder)


def test_a_locked_database_exits_1_and_is_not_taken_for_damaged(tmp_path):
    state = released_state(tmp_path / "state")
    with contextlib.closing(sqlite3.connect(state / "state.db")) as db:
        db.execute("BEGIN EXCLUSIVE")
        assert "locked" in wearline("run", "-c", written(tmp_path), status=1).stderr
    assert not list(state.glob("damaged-*"))


def test_a_state_folder_that_cannot_be_made_yet_exits_1(tmp_path):
    (tmp_path / "state").symlink_to(tmp_path / "unmounted/state")
    config = written(tmp_path)
    assert "agent.state_dir" in wearline("run", "-c", config, status=1).stderr
    assert "does not exist" in wearline("note", "drive", "x", "-c", config, status=1).stderr


@pytest.mark.parametrize(
    "text",
    [
        hours_only("mqtts://127.0.0.1:1", "tcp://127.0.0.1:1", mqtt='ca_file = "disk/file"'),
        hours_only("mqtt://127.0.0.1:1", "tcp://127.0.0.1:1", life='history = "disk/file"'),
    ],
    ids=["ca_file", "history"],
)
def test_a_named_file_that_is_not_there_yet_exits_1_but_a_wrong_one_2(tmp_path, text):
    config = written(tmp_path, text)
    assert "disk/file does not exist" in wearline("run", "-c", config, status=1).stderr
    wearline("check", "-c", config, status=2)
    (tmp_path / "disk").mkdir()
    (tmp_path / "disk/file").write_text("nonsense")
    wearline("run", "-c", config, status=2)


def test_a_disk_that_takes_no_more_exits_1(tmp_path):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    assert "large" in wearline("init", cwd=tmp_path, status=1, preexec_fn=no_room).stderr


def test_the_agent_waits_for_a_command_that_holds_the_state(tmp_path, broker, subscriber, plc):
    agent = Running(tmp_path, hours_only(broker.url, plc.url))
    with contextlib.ExitStack() as stack:
        with contextlib.closing(StateFolder(tmp_path / "state")):
            stack.enter_context(agent)
            agent.logs("waiting")
        subscriber.wait("health")


@pytest.mark.parametrize("case", ["format-1", "format-2", "only the spare"])
def test_a_clone_is_refused_untouched(tmp_path, case):
    state = released_state(tmp_path / "state", case if "format" in case else "format-2")
    if case == "only the spare":
        shutil.copy(state / "state.db", state / "last-good.db")
        os.truncate(state / "state.db", 5000)
    before = {each: each.read_bytes() for each in state.glob("*.db*")}
    config = written(tmp_path, NOWHERE.replace('"rig"', '"rig-2"\nwas = "another"'))
    for command in (["run"], ["check"], ["note", "drive", "x"]):
        said = wearline(*command, "-c", config, status=2).stderr
        assert "start afresh" in said
        assert 'was = "rig"' in said
    assert {each: each.read_bytes() for each in state.glob("*.db*")} == before


def test_a_renamed_gateway_keeps_its_state_and_then_needs_no_was(tmp_path, broker, subscriber, plc):
    text = hours_only(broker.url, plc.url)
    plc.set(0, "I", 29_000)
    with Running(tmp_path, text.replace('"rig"', '"old"')) as agent:
        agent.logs("drive: ")
        wearline(
            "replaced", "drive", "--reason", "failure", "--at-meter", 29_000, "-c", agent.config
        )
    plc.set(0, "I", 29_010)
    with Running(tmp_path, text.replace('"rig"', '"rig"\nwas = "old"')):
        subscriber.wait("health", agent="rig", age_h=10)
    wearline("check", "-c", written(tmp_path, text))
    clone = written(tmp_path, text.replace('"rig"', '"third"\nwas = "old"'))
    assert 'was = "rig"' in wearline("check", "-c", clone, status=2).stderr


def test_a_rename_does_not_leave_the_state_behind_in_the_folder_of_the_old_id(tmp_path):
    old = released_state(tmp_path / "wearline/rig")
    text = NOWHERE.replace('"rig"\nstate_dir = "state"', '"rig-2"\nwas = "rig"')
    arguments = ("-c", written(tmp_path, text))
    env = os.environ | {"XDG_STATE_HOME": str(tmp_path)}
    said = wearline("run", *arguments, status=2, env=env).stderr
    assert f"still in {old}" in said
    old.rename(old.with_name("rig-2"))
    wearline("check", *arguments, env=env)
