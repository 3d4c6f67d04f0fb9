import asyncio
import os
import re
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from support import need
from support.agent import Running, hours_only, wearline
from support.broker import Subscriber
from wearline.runtime.loop import running
from wearline.runtime.watchdog import feed_watchdog
from wearline_drivers.threads import Worker

DEPLOY = Path(__file__).parents[2] / "deploy"


def test_the_unit_is_valid_and_confined(tmp_path):
    analyze, unit = need("systemd-analyze", "systemd"), tmp_path / "wearline.service"
    unit.write_text(
        (DEPLOY / unit.name)
        .read_text()
        .replace("/opt/wearline/current/bin/wearline", sys.executable)
    )
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, unit.name in verified.stderr) == (0, False), verified.stderr
    rated = subprocess.run(
        [analyze, "security", "--offline=true", unit], capture_output=True, text=True
    )
    assert float(re.search(r"exposure level.*: ([\d.]+)", rated.stdout)[1]) <= 2.5


@pytest.fixture
def systemd(monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        name = f"wearline-test-{os.getpid()}"
        listener.bind(f"\0{name}")
        listener.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        monkeypatch.setenv("WATCHDOG_USEC", "150000")
        yield listener


def test_systemd_is_told_of_each_step_also_with_plc_and_broker_down(tmp_path, systemd):
    def expect(state):
        while not systemd.recv(200).startswith(state):
            pass

    with Running(tmp_path, hours_only("mqtt://127.0.0.1:1", "tcp://127.0.0.1:1")) as agent:
        assert systemd.recv(200) == b"READY=1"
        for _ in range(3):
            expect(b"WATCHDOG=1")
        agent.config.write_text("nonsense")
        agent.process.send_signal(signal.SIGHUP)
        expect(b"RELOADING=1")
        expect(b"READY=1")
        agent.process.terminate()
        expect(b"STOPPING=1")
        assert agent.process.wait() == 0


async def test_the_watchdog_is_not_fed_while_a_worker_hangs(systemd):
    worker, release = Worker("stuck"), threading.Event()
    hung = asyncio.create_task(worker.call(release.wait))
    systemd.setblocking(False)
    async with running(feed=feed_watchdog(lambda: worker.call(lambda: True))):
        await asyncio.sleep(0.3)
        with pytest.raises(BlockingIOError):
            systemd.recv(200)
        release.set()
        await hung
        assert (
            await asyncio.wait_for(asyncio.get_running_loop().sock_recv(systemd, 200), 30)
            == b"WATCHDOG=1"
        )
    worker.stop()


def test_under_the_example_acl_a_gateway_publishes_only_as_itself(tmp_path, plc, example_broker):
    port = example_broker.port
    tls = 'ca_file = "ca.pem"\ncert_file = "rig.pem"\nkey_file = "rig.key"\ncommands = true'
    text = hours_only(
        f"mqtts://127.0.0.1:{port}",
        plc.url,
        mqtt=tls,
        life='shape = 6\nscale_h = 5e4\npopulation = "p"\nshare = true',
    )
    viewer = [
        "--cafile",
        tmp_path / "ca.pem",
        "--cert",
        tmp_path / "viewer.pem",
        "--key",
        tmp_path / "viewer.key",
    ]
    with (
        Subscriber(port, "wearline/#", *viewer) as subscriber,
        Running(tmp_path, text) as agent,
    ):
        for type_ in ("status", "health", "trend", "population"):
            subscriber.wait(type_)
        agent.stop()
        assert "refuse" not in agent.log
        agent.config.write_text(
            text.replace('id = "rig"', 'id = "other"').replace('"state"', '"other"')
        )
        agent.start()
        agent.logs("broker", agent.log.count("broker") + 2)
        assert subscriber.of("health", agent="other") == []


def test_the_containers_configuration_is_valid():
    assert "is valid" in wearline("check", "-c", DEPLOY / "compose.toml").stdout
