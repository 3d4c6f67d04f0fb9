"""A gear's mesh beside other vibration, from the waveform files to the messages."""

import numpy as np
import pytest

from support.agent import replay
from wearline_drivers.waveform_files.wav import wav_bytes

RATE_HZ, RPM, TEETH = 8192, 1500, 60  # The mesh, at 1,500 Hz, is above the velocity's band.
TIMES_S = np.arange(RATE_HZ) / RATE_HZ
ASSETS = {"worn": 2.0, "sound": 0.5}  # The mesh in g, after it has been 0.5 g in both.


def tone(hz, rms_g):
    return 2**0.5 * rms_g * np.sin(2 * np.pi * hz * TIMES_S)


def test_a_loud_mesh_above_the_velocity_band_hides_no_rise_within_it(tmp_path):
    text = 'agent.id = "rig"\n'
    for name, mesh_g in ASSETS.items():
        (tmp_path / name).mkdir()
        for hour in range(45):
            later = hour >= 30
            wave = np.random.default_rng(hour).normal(0, 0.01, RATE_HZ)
            wave += tone(TEETH * RPM / 60, mesh_g if later else 0.5)
            wave += tone(137, 0.15 if later else 0.05)
            file = tmp_path / name / f"2025-03-{1 + hour // 24:02}T{hour % 24:02}0000Z.wav"
            file.write_bytes(wav_bytes(wave, RATE_HZ))
        text += f"""
devices.{name} = {{ driver = "files", path = "{name}", channels.a.index = 0 }}
assets.{name}.vibration = ["{name}.a"]
assets.{name}.speed_rpm = {RPM}
assets.{name}.gear.teeth = {TEETH}
assets.{name}.condition.learn_for = "1d"
"""
    (tmp_path / "a.toml").write_text(text)
    last = {each["asset"]: each for each in replay(tmp_path / "a.toml") if each["type"] == "health"}
    worn, sound = (last[name]["condition"]["indicators"] for name in ASSETS)
    assert worn["worn.a:mesh"]["hi"] >= 0.75
    assert worn["worn.a:velocity"]["hi"] == pytest.approx(sound["sound.a:velocity"]["hi"], abs=0.01)
    assert sound["sound.a:velocity"]["hi"] >= 0.75
