"""Real peers and small conveniences that several test modules share."""

import shutil
import time

import pytest

PATIENCE_S = 90  # Only a test that fails waits so long, or one on a very busy machine.


def need(program, package):
    """The path of a peer program; skips the test if it is not installed."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin")
    if not path:
        pytest.skip(f"{program} is not installed (Debian package {package})")
    return path


def until(condition, what="the condition", patience_s=PATIENCE_S):
    """Wait for `condition()` to give something true, and return that."""
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, (
            f"gave up waiting for {what() if callable(what) else what}"
        )
        time.sleep(0.02)
    return result
