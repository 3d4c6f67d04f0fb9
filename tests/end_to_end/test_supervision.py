import os
import signal
import sqlite3
import zlib
from contextlib import closing

from support import until
from support.agent import Running, hours_only, wearline
from support.ports import free_port


def test_sighup_reloads_and_a_bad_file_leaves_the_running_one(tmp_path, broker, subscriber, plc):
    plc.set(0, "I", 20000)
    text = hours_only(broker.url, plc.url)
    spare = "[assets.spare.life]\nshape = 2\nscale_h = 1e11\n"

    def reload(new):
        agent.config.write_text(new)
        agent.process.send_signal(signal.SIGHUP)

    with Running(tmp_path, text + spare) as agent:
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
            + spare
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
        with closing(sqlite3.connect(tmp_path / "state/state.db")) as db, db:
            db.execute(
                "UPDATE assets SET state = ? WHERE name = 'deaf'", [zlib.compress(b'{"usage": 1}')]
            )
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
