import functools
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def on_tmpfs(folder):
    """A prefix that runs a command with a small file system, seen by it alone, at `folder`."""
    return [
        "unshare",
        "-rm",
        "sh",
        "-c",
        'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"',
        folder,
    ]


@functools.cache
def can_mount():
    command = [*on_tmpfs(Path(__file__).parent), "true"]
    return shutil.which("unshare") and not subprocess.run(command, capture_output=True).returncode


@pytest.fixture(params=["tmpfs", "limit"] if can_mount() else ["limit"])
def on_a_full_disk(request, tmp_path):
    def run(scenario):
        prefix = on_tmpfs(tmp_path) if request.param == "tmpfs" else []
        done = subprocess.run(
            [*prefix, sys.executable, "-Bm", "store.full_disk", tmp_path, request.param, scenario],
            cwd=Path(__file__).parents[1],
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_alerts_are_committed_on_a_full_disk(on_a_full_disk):
    assert on_a_full_disk("alerts_get_through").count("gives way") == 1


def test_the_journal_gives_way_to_alerts(on_a_full_disk):
    on_a_full_disk("rows_give_way")


def test_the_store_starts_on_a_full_disk(on_a_full_disk):
    on_a_full_disk("starts")


def test_with_no_room_at_all_alerts_wait_in_memory(on_a_full_disk):
    log = on_a_full_disk("waits_in_memory")
    assert log.count("cannot be saved") == log.count("saved again") == 1
