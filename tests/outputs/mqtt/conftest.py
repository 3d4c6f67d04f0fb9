"""The real link over a real outbox."""

import asyncio
import contextlib
import json

import pytest
from structlog.testing import capture_logs

from support import PATIENCE_S
from wearline.messages.published import StatusMessage, timestamp
from wearline.outputs.mqtt.output import MqttOutput
from wearline.outputs.mqtt.topics import Topics
from wearline.settings.mqtt import MqttSettings
from wearline.store.batch_writer import BatchWriter
from wearline.store.database import Store
from wearline.store.records import Batch, Draft

TOPICS = Topics("wearline", "rig")


class Gateway:
    def __init__(self, writer, logs):
        self.writer, self._logs = writer, logs
        self.devices, self.link, self._task = {}, None, None
        self._statuses = 0

    async def queue(self, kind="health", asset="a", count=1, padding=0):
        topic = TOPICS.health(asset) if kind == "health" else TOPICS.alert(asset)
        body = json.dumps({"type": kind, "asset": asset, "padding": "x" * padding}).encode()
        self.writer.add(Batch([Draft(kind, topic, body)] * count))
        await self.writer.flush()

    def start(self, url, listeners=(), **settings):
        settings = MqttSettings(url=url, **settings)
        self.link = MqttOutput(settings, TOPICS, self.writer, self._status, listeners)
        self._task = asyncio.create_task(self.link.run())

    def _status(self, online):
        self._statuses += 1
        return StatusMessage(
            agent="rig",
            online=online,
            time=timestamp(self._statuses),
            devices=dict(self.devices),
            outbox_depth=self.writer.depth,
        )

    def said(self, text):
        return sum(text in line["event"] for line in self._logs)

    async def until(self, condition):
        for _ in range(PATIENCE_S * 100):
            if condition():
                return
            assert not self._task.done(), self._task.result()
            await asyncio.sleep(0.01)
        pytest.fail(f"gave up at depth {self.writer.depth}: {self._logs}")

    async def drained(self, left=0):
        await self.until(lambda: self.writer.depth == left)

    async def stop(self):
        if self._task:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await self._task
            await self.link.say_goodbye()


@pytest.fixture
async def gateway(tmp_path, no_leaked_tasks):
    writer = BatchWriter(
        Store(tmp_path / "state", 1 << 30, lambda *event: pytest.fail(str(event))), 0.01
    )
    with capture_logs() as logs:
        gateway = Gateway(writer, logs)
        yield gateway
        await gateway.stop()
    await writer.close()
