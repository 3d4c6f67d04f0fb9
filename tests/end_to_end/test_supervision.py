import asyncio
import os
import pkgutil
import signal
import subprocess
import sys
import zlib
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import pytest

from store.drafts import rewrite
from support import PATIENCE_S, until
from support.agent import Running, hours_only, wearline
from support.ports import free_port
from wearline.outputs.contract import configured_outputs
from wearline.runtime import loop
from wearline.runtime.agent import Agent
from wearline.settings.loader import load

SPARE = "[assets.spare.life]\nshape = 2\nscale_h = 1e11\n"


def test_sighup_reloads_and_a_bad_file_leaves_the_running_one(tmp_path, broker, subscriber, plc):
    plc.set(0, "I", 20000)
    text = hours_only(broker.url, plc.url)

    def reload(new):
        agent.config.write_text(new)
        agent.process.send_signal(signal.SIGHUP)

    with Running(tmp_path, text + SPARE) as agent:
        aged = subscriber.wait("health", lambda health: health["age_h"] > 2e6, asset="spare")[
            "age_h"
        ]
        reload(text.replace("scale_h", "scale"))
        assert "life.scale" in subscriber.wait("event", kind="reload_failed")["message"]
        reload(text.replace("50000", "30000"))
        subscriber.wait("alert", level="alarm")
        subscriber.wait("status", assets=["drive"])
        reload(
            text.replace("[mqtt]", '[mqtt]\ntopic_prefix = "site"').replace(
                '"site"', '"wearline/b"'
            )
            + SPARE
        )
        back = until(lambda: subscriber.of("health", _topic="wearline/b/rig/assets/spare/health"))
        assert back[0]["age_h"] >= aged


def test_a_dead_device_or_a_broken_state_stops_no_other_asset(tmp_path, broker, subscriber, plc):
    plc.set(0, "I", 100)
    (tmp_path / "captures").mkdir()
    text = (
        hours_only(broker.url, plc.url)
        + f"""
[devices.dead]
driver = "modbus"
url = "tcp://127.0.0.1:{free_port()}"
signals.hours = {{ holding = 0 }}
[devices.quiet]
driver = "files"
path = "captures"
interval = "10ms"
channels.a = {{ index = 0 }}
[assets.blind]
running_hours = "dead.hours"
life = {{ shape = 2, scale_h = 10 }}
[assets.deaf]
running_hours = "plc.hours"
vibration = ["quiet.a"]
"""
    )
    with Running(tmp_path, text) as agent:
        assert subscriber.wait("health", asset="blind", quality="bad")["hi"] is None
        assert (
            "no new capture"
            in subscriber.wait("health", asset="deaf", quality="uncertain")["problems"][0]
        )
        agent.stop()
        unreadable = "UPDATE assets SET state = ? WHERE name = 'deaf'"
        rewrite(tmp_path / "state/state.db", unreadable, zlib.compress(b'{"usage": 1}'))
        plc.set(0, "I", 101)
        agent.start()
        subscriber.wait("event", kind="state_lost")
        subscriber.wait("health", asset="drive", age_h=101, quality="good")
    assert set(plc.functions) == {3}, "nothing but reads may reach a PLC"


def test_a_second_agent_is_refused(tmp_path, broker, subscriber, plc):
    with Running(tmp_path, hours_only(broker.url, plc.url)) as agent:
        subscriber.wait("health")
        assert "state" in wearline("run", "-c", agent.config, status=1).stderr


def test_a_clock_that_steps_back_changes_neither_age_nor_pace_nor_seq(
    tmp_path, broker, subscriber, plc
):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, time\nreal = time.time\n"
        f"step = {str(tmp_path / 'step')!r}\n"
        "time.time = lambda: real() % 1000 if os.path.exists(step) else real()\n"
    )
    plc.set(0, "I", 100)
    with Running(
        tmp_path, hours_only(broker.url, plc.url), env={**os.environ, "PYTHONPATH": str(tmp_path)}
    ) as agent:
        subscriber.wait("health", age_h=100)
        (tmp_path / "step").touch()
        until(lambda: sum(each["time"].startswith("1970") for each in subscriber.of("health")) > 5)
        agent.stop()
        plc.set(0, "I", 820)
        agent.start()
        subscriber.wait("health", age_h=820)
    health = subscriber.of("health")
    assert {each["age_h"] for each in health} == {100, 820}
    assert {each["seq"] for each in health} == set(range(1, health[-1]["seq"] + 1))
    assert len({each["stream"] for each in health}) == 1


def test_a_history_that_a_reload_adds_is_used(tmp_path, broker, subscriber, plc):
    plc.set(0, "I", 20000)
    (tmp_path / "lives.csv").write_text("hours\n9000\n11000\n10000\n12000\n")
    with Running(tmp_path, hours_only(broker.url, plc.url)) as agent:
        subscriber.wait("health", level="nominal")
        agent.config.write_text(hours_only(broker.url, plc.url, life='history = "lives.csv"'))
        agent.process.send_signal(signal.SIGHUP)
        subscriber.wait("alert", level="alarm")


def test_an_asset_whose_history_has_gone_stops_no_other_and_returns_with_a_reload(
    tmp_path, broker, subscriber, plc
):
    text = hours_only(broker.url, plc.url) + '[assets.spare.life]\nhistory = "lives.csv"\n'
    with Running(tmp_path, text) as agent:
        subscriber.wait("health", asset="drive")
        [problem] = subscriber.wait("status", assets=["drive"])["problems"]
        assert "spare is not monitored" in problem
        assert "lives.csv" in problem
        agent.logs(problem)
        wearline("check", "-c", agent.config, status=2)
        (tmp_path / "lives.csv").write_text("hours\n9000\n11000\n10000\n12000\n")
        agent.process.send_signal(signal.SIGHUP)
        subscriber.wait("status", assets=["drive", "spare"], problems=[])


def test_the_service_checks_a_file_before_it_signals_a_reload(tmp_path):
    unit = (Path(__file__).parents[2] / "deploy/wearline.service").read_text()
    check, hang_up = (each.split() for each in unit.splitlines() if each.startswith("ExecReload="))
    (tmp_path / "bad.toml").write_text("[agent]\n")
    wearline(*check[1:-1], tmp_path / "bad.toml", status=2)
    assert check[0].startswith("ExecReload=/")  # With a "-" before the path, a failure is ignored.
    assert "-HUP" in hang_up


class Site:
    """An agent in this process, so that a test can plant a defect in it."""

    def __init__(self, folder, text, subscriber, monkeypatch):
        self.file, self.text = folder / "agent.toml", text
        self._subscriber, self._monkeypatch = subscriber, monkeypatch

    @asynccontextmanager
    async def running(self):
        self.file.write_text(self.text)
        stop = asyncio.Event()
        task = asyncio.create_task(Agent(load(self.file)).run(stop))
        try:
            await self.hears("health", asset="drive")
            yield
        finally:
            stop.set()
            assert (await asyncio.wait([task], timeout=PATIENCE_S))[0], "it does not stop"
            task.result()

    def reload(self, text):
        self.file.write_text(text)
        signal.raise_signal(signal.SIGHUP)

    async def hears(self, *what, **fields):
        return await asyncio.to_thread(self._subscriber.wait, *what, **fields)

    def plant(self, name, where=lambda *arguments: True):
        """Make a function raise, for the calls that `where` picks."""
        sound = pkgutil.resolve_name(name := f"wearline.{name}")

        def faulty(*arguments, **options):
            if where(*arguments):
                raise TypeError("planted")
            return sound(*arguments, **options)

        self._monkeypatch.setattr(name, faulty)

    def add_output(self, output):
        self._monkeypatch.setattr(
            "wearline.runtime.persistent_pipeline.configured_outputs",
            lambda config: [*configured_outputs(config), output],
        )


@pytest.fixture
def site(tmp_path, broker, subscriber, plc, monkeypatch):
    monkeypatch.setattr(loop, "STOP_S", 0.5)
    monkeypatch.setattr(loop, "FIRST_RESTART_S", 0.05)
    plc.set(0, "I", 100)
    return Site(tmp_path, hours_only(broker.url, plc.url), subscriber, monkeypatch)


@pytest.mark.parametrize(
    "step",
    [
        "settings.loader.asset_specs",
        "pipeline.pipeline.Monitor",
        "runtime.persistent_pipeline.configured_outputs",
        "runtime.persistent_pipeline.CommandHandler",
    ],
)
async def test_a_defect_at_any_step_of_a_reload_leaves_the_old_configuration(site, plc, step):
    async with site.running():
        site.plant(step)
        site.reload(site.text.replace("50000", "50"))
        assert "planted" in (await site.hears("event", kind="reload_failed"))["message"]
        plc.set(0, "I", 101)
        assert (await site.hears("health", age_h=101))["level"] == "nominal"


async def test_a_file_that_is_never_read_does_not_block_the_next_reload(site, monkeypatch):
    async with site.running():
        site.file.unlink()
        os.mkfifo(site.file)
        with monkeypatch.context() as briefly:
            briefly.setattr("wearline.runtime.agent.REREAD_S", 0.1)
            pipe = os.open(site.file, os.O_RDWR)
            try:
                signal.raise_signal(signal.SIGHUP)
                await site.hears("event", kind="reload_failed")
                site.file.unlink()
                briefly.undo()
                site.reload(site.text)
                await site.hears("event", kind="reloaded")
            finally:
                os.close(pipe)


async def test_an_asset_that_cannot_be_set_up_is_named_and_the_others_run(site):
    site.text = site.text.replace("[assets.drive]", f"{SPARE}[assets.drive]")
    site.plant("pipeline.pipeline.AssetInputs", lambda name, *_: name == "spare")
    async with site.running():
        await site.hears("status", lambda each: "spare cannot be" in str(each["problems"]))


async def test_an_asset_whose_health_fails_says_so_and_the_others_run(site):
    site.text = site.text.replace("[assets.drive]", f"{SPARE}[assets.drive]")
    site.plant("pipeline.trend_recorder.TrendRecorder.write", lambda _, name, *__: name == "spare")
    async with site.running():
        assert (
            "planted" in (await site.hears("health", asset="spare", quality="bad"))["problems"][0]
        )


class Faulty:
    """An output that fails twice before it delivers, and whenever it is closed or asked."""

    name, settings, problem = "pager", None, None

    def __init__(self):
        self.starts, self.taken = 0, []

    def wants(self, message):
        raise KeyError("planted")

    async def run(self, queue, agent):
        self.starts += 1
        if self.starts < 3:
            raise asyncio.CancelledError if self.starts == 1 else KeyError("planted")
        while not self.taken:
            await queue.committed.wait()
            queue.committed.clear()
            self.taken += await queue.queued(0, 1)
        await asyncio.Event().wait()

    async def close(self):
        if self.starts > 1:
            raise KeyError("planted")


async def test_an_output_that_fails_is_reported_and_started_again(site, plc):
    site.add_output(output := Faulty())
    async with site.running():
        await site.hears("status", lambda each: "pager failed" in str(each["problems"]))
        plc.set(0, "I", 60000)
        alert = await site.hears("alert", level="alarm")
        await asyncio.to_thread(until, lambda: output.taken)
    assert output.taken[0].seq == alert["seq"]


class Stubborn(Faulty):
    """An output that ignores each request to stop, until the test is over."""

    over = False

    async def run(self, queue, agent):
        while not self.over:
            with suppress(asyncio.CancelledError):
                await asyncio.sleep(0.02)


async def test_an_output_that_will_not_stop_holds_up_neither_a_reload_nor_the_end(site):
    site.add_output(output := Stubborn())
    try:
        async with site.running():
            site.reload(site.text.replace("[mqtt]", '[mqtt]\nkeepalive = "20s"') + SPARE)
            await site.hears("health", asset="spare")
    finally:
        output.over = True


def test_a_task_that_will_not_stop_does_not_keep_the_process_alive():
    program = """
import asyncio, contextlib
from wearline.runtime import loop
loop.STOP_S = 0.05
async def stubborn():
    while True:
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(60)
async def main():
    async with loop.running(stubborn=stubborn()):
        await asyncio.sleep(0)
loop.run(main())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=PATIENCE_S)
    assert (done.returncode, b"stubborn has not stopped" in done.stdout) == (0, True)


def test_a_reload_while_it_starts_does_not_end_the_agent(tmp_path, broker, subscriber, plc):
    agent = Running(tmp_path, text := hours_only(broker.url, plc.url))
    agent.config.unlink()
    os.mkfifo(agent.config)  # Opening it waits until the agent is reading its configuration.
    with agent:
        with agent.config.open("w") as file:
            agent.process.send_signal(signal.SIGHUP)
            file.write(text)
        assert subscriber.wait("health")["asset"] == "drive"
