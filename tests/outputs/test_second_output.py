"""The real agent with a second output, which is one file that nothing else knows of."""

import asyncio
import contextlib
import json
from pathlib import Path

import pytest

import wearline.outputs
from support import until
from support.agent import hours_only
from support.ports import free_port
from wearline.runtime.agent import Agent
from wearline.settings.loader import load


@pytest.fixture
def running(tmp_path, plc, monkeypatch):
    example = str(Path(__file__).parent / "example")
    monkeypatch.setattr(wearline.outputs, "__path__", [*wearline.outputs.__path__, example])
    plc.set(0, "I", 60_000)

    @contextlib.asynccontextmanager
    async def run(broker_url):
        (tmp_path / "agent.toml").write_text(hours_only(broker_url, plc.url))
        stop = asyncio.Event()
        task = asyncio.create_task(Agent(load(tmp_path / "agent.toml")).run(stop))
        try:
            yield
        finally:
            stop.set()
            await task

    return run


def paged(folder):
    file = folder / "pager" / "alerts"
    return [json.loads(line) for line in file.read_text().splitlines()] if file.exists() else []


async def test_a_dead_output_holds_back_no_other_and_catches_up_after_a_restart(
    running, tmp_path, broker, subscriber
):
    async with running(broker.url):
        alert = await asyncio.to_thread(subscriber.wait, "alert")
        await asyncio.to_thread(
            subscriber.wait, "status", outbox_depth=0, problems=["the pager is out of reach"]
        )
    (tmp_path / "pager").mkdir()
    async with running(broker.url):
        await asyncio.to_thread(until, lambda: paged(tmp_path))
    assert [each["seq"] for each in paged(tmp_path)] == [alert["seq"]]
    assert len(subscriber.of("alert")) == 1


async def test_a_dead_broker_holds_back_no_other_output(running, tmp_path, broker, subscriber):
    (tmp_path / "pager").mkdir()
    async with running(f"mqtt://127.0.0.1:{free_port()}"):
        await asyncio.to_thread(until, lambda: paged(tmp_path))
    async with running(broker.url):
        alert = await asyncio.to_thread(subscriber.wait, "alert")
    assert [each["seq"] for each in paged(tmp_path)] == [alert["seq"]]
