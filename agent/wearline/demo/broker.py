"""A broker on loopback for the demo: mosquitto if there is one, or else the embedded one."""

import contextlib
import importlib.util
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

START_S = 10.0


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _commands(folder: Path, port: int) -> Iterator[tuple[str, list[str]]]:
    if mosquitto := shutil.which("mosquitto"):
        settings = folder / "mosquitto.conf"
        settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
        yield "mosquitto", [mosquitto, "-c", str(settings)]
    if importlib.util.find_spec("iotcore"):
        yield (
            "embedded",
            [sys.executable, "-m", "iotcore", "--listen", "127.0.0.1", "--port", str(port)],
        )


def _listens(process: subprocess.Popen[bytes], port: int) -> bool:
    deadline = time.monotonic() + START_S
    while process.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
            return True
        time.sleep(0.05)
    return False


@contextlib.contextmanager
def local_broker(folder: Path) -> Iterator[tuple[str, int] | None]:
    """Run a broker for the block, and yield its kind and port; None if none is installed."""
    port, null = _free_port(), subprocess.DEVNULL
    for kind, command in _commands(folder, port):
        # In a session of its own, so that Ctrl-C stops the agent first and its farewell arrives.
        process = subprocess.Popen(
            command, stdin=null, stdout=null, stderr=null, start_new_session=True
        )
        try:
            if _listens(process, port):
                yield kind, port
                return
        finally:
            process.kill()
            process.wait()
    yield None
