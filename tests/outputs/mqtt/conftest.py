"""The real MQTT output over a real outbox."""

import asyncio
import contextlib
import json

import pytest
from structlog.testing import capture_logs

from support import PATIENCE_S
from wearline.messages.published import StatusMessage, timestamp
from wearline.outputs.contract import AgentHooks
from wearline.outputs.mqtt.output import MqttOutput
from wearline.settings.mqtt import MqttSettings
from wearline.store.batch_writer import BatchWriter
from wearline.store.database import Store
from wearline.store.records import Batch, Draft


class Gateway:
    def __init__(self, writer, logs):
        self.writer, self._logs = writer, logs
        self.devices, self.output, self._task = {}, None, None
        self._statuses = 0

    async def queue(self, kind="health", asset="a", count=1, padding=0):
        body = json.dumps({"type": kind, "asset": asset, "padding": "x" * padding}).encode()
        self.writer.add(Batch([Draft(kind, asset, body)] * count))
        await self.writer.flush()

    def start(self, url, on_command=None, **settings):
        settings = MqttSettings(url=url, **settings)
        self.output = MqttOutput(settings, "rig")
        hooks = AgentHooks(self._status, on_command, (), None)
        self._task = asyncio.create_task(self.output.run(self.writer.queue("mqtt"), hooks))

    def _status(self, online):
        self._statuses += 1
        return StatusMessage(
            agent="rig",
            online=online,
            time=timestamp(self._statuses),
            devices=dict(self.devices),
            outbox_depth=self.writer.queue("mqtt").depth,
        )

    def said(self, text):
        return sum(text in line["event"] for line in self._logs)

    async def until(self, condition):
        for _ in range(PATIENCE_S * 100):
            if condition():
                return
            assert not self._task.done(), self._task.result()
            await asyncio.sleep(0.01)
        pytest.fail(f"gave up at depth {self.writer.queue('mqtt').depth}: {self._logs}")

    async def drained(self, left=0):
        await self.until(lambda: self.writer.queue("mqtt").depth == left)

    async def stop(self):
        if self._task:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await self._task
            await self.output.close()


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
