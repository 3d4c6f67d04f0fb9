import asyncio
import contextlib
import socket

from structlog.testing import capture_logs

from support.agent import hours_only
from wearline.pipeline.pipeline import Pipeline
from wearline.runtime import polling
from wearline.runtime.clock import now
from wearline.settings.loader import load


async def test_a_new_reason_for_an_outage_is_logged_once(tmp_path, monkeypatch):
    monkeypatch.setattr(polling, "NEW_REASON_AFTER_S", 0)
    monkeypatch.setattr(polling, "LONGEST_RETRY_S", 0.01)

    async def failures(count):
        async with asyncio.timeout(30):
            while pipeline.inputs["plc"].errors < count:
                await asyncio.sleep(0.01)

    async def hang_up(port):
        """Sockets are plain and taken one at a time, so a cancellation leaves none open."""
        while True:
            try:
                caller, _ = port.accept()
            except BlockingIOError:
                await asyncio.sleep(0.005)
                continue
            with caller, contextlib.suppress(ConnectionError):
                caller.setblocking(False)
                await asyncio.get_running_loop().sock_recv(caller, 100)

    with socket.socket() as port, capture_logs() as lines:
        port.bind(("127.0.0.1", 0))
        url = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        (config := tmp_path / "a.toml").write_text(hours_only("mqtt://127.0.0.1", url))
        pipeline = Pipeline(load(config), lambda batch: None, now(), None)
        task = asyncio.create_task(polling.Poller("plc", pipeline, None, None).run(None, []))
        await failures(3)
        port.listen()
        port.setblocking(False)
        server = asyncio.create_task(hang_up(port))
        await failures(pipeline.inputs["plc"].errors + 4)
        task.cancel()
        server.cancel()
        await asyncio.wait([task, server])
    said = [line["event"] for line in lines if "Trying again" in line["event"]]
    assert ["refused" in each for each in said] == [True, False]
