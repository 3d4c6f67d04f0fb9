"""The doubts about a configuration, in the log of `run` and `replay`."""

import signal

from support.agent import Running, hours_only, wearline

UNTOLD = "Doubt: nothing tells whether it runs"


def test_a_replay_logs_a_shared_doubt_once_and_only_so_many_others(tmp_path):
    (tmp_path / "log.csv").write_text("rms\n1\n2\n")
    text = """agent.id = "a"
devices.log = { driver = "table", path = "log.csv", signals.rms.column = "rms" }
assets.a0.indicators = ["log.rms"]
"""
    text += "".join(f'assets.a{n}.like = "a{n - 1}"\n' for n in range(1, 30))
    (tmp_path / "a.toml").write_text(text)
    lines = wearline("replay", "-c", tmp_path / "a.toml", "--alerts").stderr.splitlines()
    assert f"a0 and 29 more: {UNTOLD}" in lines[0]
    assert "a1: Doubt: it reads log.rms only because a0 does" in lines[1]
    assert "and 20 more; `wearline check` lists every doubt" in lines[10]
    assert sum("Doubt" in line for line in lines) == 10


def test_the_agent_logs_doubts_at_its_start_and_only_new_ones_at_a_reload(tmp_path, broker, plc):
    text = hours_only(broker.url, plc.url) + "[assets.fan]\nlife.l10_h = 3000\n"
    with Running(tmp_path, text) as agent:
        agent.logs("plc: connected")
        agent.config.write_text(text + "[assets.pump]\nlife.l10_h = 3000\n")
        agent.process.send_signal(signal.SIGHUP)
        agent.logs("reloaded the configuration")
        agent.stop()
    fan, pump = (line for line in agent.log.splitlines() if "Doubt" in line)
    assert f"fan: {UNTOLD}" in fan
    assert f"pump: {UNTOLD}" in pump
