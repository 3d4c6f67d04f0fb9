import numpy as np
import pytest

from support.agent import replay
from wearline_drivers.waveform_files.wav import wav_bytes


def test_a_table_and_files_share_one_clock_and_a_pause_is_not_running_time(tmp_path):
    days, noise = [*range(1, 11), 28, 29], np.random.default_rng(0).normal(0, 0.1, 4000)
    (tmp_path / "captures").mkdir()
    (tmp_path / "log.csv").write_text(
        "time,rpm\n" + "".join(f"2026-03-{day:02} 12:00:00,900\n" for day in days)
    )
    for day in days:
        (tmp_path / f"captures/2026.03.{day:02}.12.01.00.wav").write_bytes(wav_bytes(noise, 4000))
    (tmp_path / "a.toml").write_text("""
agent.id = "rig"
devices.log = { driver = "table", path = "log.csv", time_column = "time", signals.n.column = "rpm" }
devices.daq = { driver = "files", path = "captures", channels.x.index = 0 }
assets.fan = { speed = "log.n", vibration = ["daq.x"] }
""")
    health = [each for each in replay(tmp_path / "a.toml") if each["type"] == "health"]
    assert {each["quality"] for each in health} == {"good"}
    assert health[-1]["age_h"] == pytest.approx(11 * 24, abs=0.1)
