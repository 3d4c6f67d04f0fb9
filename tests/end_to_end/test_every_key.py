"""Every configuration key works in use: in `check`, in `run`, in a reload, and in `replay`.

To cover a new key, give it a value in one of the TOML files in fixtures/every-key, or add a file.
Each $NAME in them is a peer that `site` starts. The keys of the releases are among today's, as
test_released_interface.py shows.
"""

import csv
import json
import os
import shutil
import signal
import socket
import ssl
import tomllib
from contextlib import ExitStack
from pathlib import Path
from string import Template

import numpy as np
import openpyxl
import pytest

from support import audio, iio, ni, until
from support.agent import Running, wearline
from support.broker import Mosquitto, Subscriber
from support.interface import schema, unused_keys
from support.opcua import issue, save
from support.ports import free_port
from support.receiver import Receiver

FIXTURES = Path(__file__).parents[1] / "fixtures"
FILES = sorted((FIXTURES / "every-key").glob("*.toml"))
RECORDED = {"table", "files", "simulated"}
BARE = """
agent = { id = "rig", state_dir = "state" }
mqtt.url = "$BROKER"
assets.bare.life = { shape = 2, scale_h = 1000 }
"""


def parsed(file):
    return tomllib.loads(Template(file.read_text()).safe_substitute(METRICS_PORT=0))


def test_no_key_is_left_out():
    assert unused_keys(schema("config"), map(parsed, FILES)) == []


def test_a_key_that_one_driver_is_never_given_is_noticed():
    configurations = list(map(parsed, FILES))
    for each in configurations:
        each.get("devices", {}).get("iio", {}).pop("settle", None)
    assert "config.devices.*(iio).settle" in unused_keys(schema("config"), configurations)


def write_recordings(folder):
    noise = np.random.default_rng(0)
    rows = ["time,machine,hours,speed,state,torque,air,oil,level,kurtosis"]
    for hour in range(200):
        level = noise.normal(1 + max(0, hour - 150) / 10, 0.02)
        time = f"{1 + hour // 24:02}/02/2024 {hour % 24:02}:00"
        rows.append(f"{time},T1,{100 + hour},1000,2,40,15,{noise.normal(60):.1f},{level:.3f},3")
    (folder / "rows.csv").write_text("\n".join(rows))
    for name in ("rows", "lives"):
        book = openpyxl.Workbook()
        book.active.title = "Data"
        for row in csv.reader((folder / f"{name}.csv").read_text().splitlines()):
            book.active.append(row)
        book.save(folder / f"{name}.xlsx")
    samples = np.c_[noise.normal(0, 0.1, 8000), 5.0 * (np.arange(8000) % 320 < 20)]
    np.savetxt(folder / "capture-1.csv", samples, "%.4f", ",", header="x,tach", comments="")


@pytest.fixture
def site(tmp_path, plc, file):
    """The files and peers that the configurations name: their addresses, and the environment."""
    shutil.copytree(FIXTURES / "every-key", tmp_path, dirs_exist_ok=True)
    shutil.copy(FIXTURES / "format-2/model.json", tmp_path)
    write_recordings(tmp_path)
    iio.plug_in(tmp_path)
    save(authority := issue("ca"), tmp_path, "ca")
    save(issue("peer", ["127.0.0.1"], authority), tmp_path, "peer")
    tls, tls_port = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), free_port()
    tls.load_cert_chain(tmp_path / "peer.pem", tmp_path / "peer.key")
    listener = (
        f"allow_anonymous true\nlistener {tls_port} 127.0.0.1\nrequire_certificate true\n"
        f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/peer.pem\nkeyfile {tmp_path}/peer.key\n"
    )
    with ExitStack() as stack:
        if 'driver = "audio"' in file.read_text():
            stack.enter_context(audio.rig(tmp_path))
        broker = stack.enter_context(Mosquitto(tmp_path, listener))
        hook = stack.enter_context(Receiver(tls))
        refusing = stack.enter_context(socket.socket())
        refusing.bind(("127.0.0.1", 0))
        names = {
            "BROKER": broker.url,
            "TLS_BROKER": f"mqtts://127.0.0.1:{tls_port}",
            "HOOK": hook.url,
            "PLC": plc.url,
            "NI": stack.enter_context(ni.rig(tmp_path))["server"],
            "REFUSING": f"127.0.0.1:{refusing.getsockname()[1]}",
            "METRICS_PORT": free_port(),
        }
        for name in ("MODBUS_LINE", "WITS_LINE"):
            for end in os.openpty():
                stack.callback(os.close, end)
            names[name] = os.ttyname(end)
        for name, text in {"secret": "s3cret", "hook": hook.url}.items():
            (tmp_path / name).touch(0o600)
            (tmp_path / name).write_text(text)
        env = {**os.environ, "SITE_SECRET": "s3cret", "SITE_HOOK": hook.url}
        yield names, env, stack.enter_context(Subscriber(broker.port)), hook


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_each_key_goes_through_check_run_and_reload(tmp_path, site, file):
    names, env, subscriber, hook = site
    text, bare = (Template(each).safe_substitute(names) for each in (file.read_text(), BARE))
    written = tomllib.loads(text)
    devices = written.get("devices", {})
    agent = Running(tmp_path, text, "--log-json", env=env)
    wearline("check", "-c", agent.config, env=env)

    def works(times):
        """Each device has been tried, and each asset's health has reached the broker."""
        for name in devices:
            if name.startswith("absent"):
                agent.logs(f'"device": "{name}"', times)
            else:
                agent.logs(f'"{name}: connected"', times)
        seq = max((each["seq"] for each in subscriber.of("health")), default=0)
        for name in written["assets"]:
            subscriber.wait("health", lambda each: each["seq"] > seq, asset=name)

    def reload(new, times):
        agent.config.write_text(new)
        agent.process.send_signal(signal.SIGHUP)
        agent.logs('"kind": "reload', times)
        assert "reload_failed" not in agent.log

    with agent:
        works(1)
        until(lambda: len(hook.requests) >= len(written.get("notify", ())), lambda: agent.log)
        reload(bare, 1)
        reload(text, 2)
        works(2)
        agent.stop()
    logs = [agent.log]
    if devices and {each.get("driver", "table") for each in devices.values()} <= RECORDED:
        done = wearline("replay", "-c", agent.config, env=env)
        assert "health" in {json.loads(each).get("type") for each in done.stdout.splitlines()}
        logs.append(done.stderr)
    for sign in ("please report", "driver failed", "as it stopped", "has not stopped"):
        assert [line for log in logs for line in log.splitlines() if sign in line] == []
