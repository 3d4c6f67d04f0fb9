"""`wearline analyze`, from a file to its answer."""

import json
from functools import partial

import numpy as np
import pytest
from scipy.io import wavfile

from support.cli import output
from wearline_drivers import InputError
from wearline_drivers.waveform_files.wav import wav_bytes

RATE_HZ = 20000
TIMES_S = np.arange(RATE_HZ) / RATE_HZ
NOISE_G = np.random.default_rng(5).normal(0, 0.01, RATE_HZ)
# 0.5 g at 100 Hz is 5.518 mm/s RMS.
TONE_G = 0.5 * np.sin(2 * np.pi * 100 * TIMES_S) + NOISE_G
IMS = ["--sample-rate", 20480, "--speed-rpm", 2000, "--geometry", "16,0.331,2.815,15.17"]
ORDERS = ["--speed-rpm", 1800, "--orders", "3.585,5.415,4.714,0.398"]


said = partial(output, "analyze")


def analyze(*arguments):
    return json.loads(said(*arguments, "--json"))


@pytest.fixture
def kept(tmp_path):
    def save(samples_g):
        (tmp_path / "kept.wav").write_bytes(wav_bytes(samples_g, RATE_HZ))
        return tmp_path / "kept.wav"

    return save


def test_a_kept_waveform_needs_no_options(kept):
    found = analyze(kept(TONE_G))
    assert found["vibration"]["velocity_rms_mm_s"] == pytest.approx(5.518, rel=0.01)
    assert found["diagnosis"] is None
    assert "add --speed-rpm and --geometry" in said(kept(TONE_G))


def test_scale_and_unit_convert_to_g(kept):
    found = analyze(kept(TONE_G * 9.80665 / 4), "--scale", 4, "--unit", "m/s2")
    assert found["vibration"]["accel_rms_g"] == pytest.approx(TONE_G.std(), rel=1e-4)


def test_the_zone_is_the_worse_of_velocity_and_acceleration(kept):
    assert "Zone D" in said(kept(TONE_G), "--zones", "iso20816-3-group2-rigid")
    whine_g = 1.4 * np.sin(2 * np.pi * 1503 * TIMES_S) + NOISE_G
    assert analyze(kept(whine_g), "--zones", "iso10816-21-gearbox")["zone"] == "C"


def test_a_channel_is_chosen_by_index_or_name_and_a_row_number_is_passed_over(tmp_path):
    path = tmp_path / "a.csv"
    columns = np.c_[np.arange(RATE_HZ), TIMES_S, NOISE_G, TONE_G * 9.80665]
    np.savetxt(path, columns, "%.5f", ";", header="n;Time;Fan;Drive (m/s2)", comments="")
    assert "Channel 1 (Fan) of 3" in said(path)
    for channel in (2, "drive m/s2"):
        level_g = analyze(path, "--channel", channel)["vibration"]["accel_rms_g"]
        assert level_g == pytest.approx(TONE_G.std(), rel=1e-4)


def test_a_sensor_fault_is_a_result_and_can_be_drawn(kept, tmp_path):
    path = kept(np.r_[TONE_G, np.nan])
    assert analyze(path, *ORDERS)["vibration"]["sensor_fault"] == "not_a_number"
    assert "Sensor fault" in said(path, *ORDERS, "--plot", tmp_path / "a.png")


def test_what_limits_the_figures_is_said(kept, tmp_path):
    assert "band was raised" in said(kept(TONE_G[:2000]))
    wavfile.write(tmp_path / "a.wav", RATE_HZ, (NOISE_G * 1.5e6).clip(-32768, 32767).astype("i2"))
    assert "clips" in said(tmp_path / "a.wav")


def test_a_fault_is_named_and_drawn(kept, tmp_path):
    since_s = TIMES_S % (1 / (3.585 * 30))
    impacts_g = np.exp(-1500 * since_s) * np.sin(2 * np.pi * 4000 * since_s)
    text = said(kept(impacts_g + 20 * NOISE_G), *ORDERS, "--plot", tmp_path / "a.svg")
    assert "Fault: outer race" in text
    assert "inner race, 162.4 Hz" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--geometry", "16,0.331"], "--geometry: give four"),
        (["--geometry", "16,3,2,0"], "--geometry"),
        (["--orders", "0.4,3,5,4"], "in that order"),
        (["--speed-rpm", "nan"], "--speed-rpm"),
        (["--sample-rate", "0"], "--sample-rate"),
        (["--channel", "1"], "no channel 1"),
        (["--unit", "V"], "m/s2"),
        (["--tach-channel", "0"], "needs --pulses-per-turn"),
        (["--pulses-per-turn", "2"], "needs --tach-channel"),
        (["--tach-channel", "0", "--pulses-per-turn", "0"], "--pulses-per-turn must"),
        (["--tach-channel", "0", "--pulses-per-turn", "2"], "the one being analysed"),
        (["--tach-channel", "3", "--pulses-per-turn", "2"], "--tach-channel takes"),
        (["--supply-hz", "-50"], "--supply-hz"),
        (["--gear-teeth", "0"], "--gear-teeth must"),
        (["--gear-teeth", "32"], "needs the speed"),
        (["--zones", "iso"], "choose from"),
    ],
)
def test_bad_options_name_themselves(kept, arguments, message):
    with pytest.raises(InputError, match=message):
        said(kept(TONE_G), *arguments)


def test_the_strongest_lines_and_the_evidence_needed_are_given(kept):
    line = analyze(kept(0.5 * np.sin(2 * np.pi * 100.5 * TIMES_S) + NOISE_G))["velocity_lines"][0]
    assert line == pytest.approx({"hz": 100.5, "rms_mm_s": 5.49}, rel=0.01)
    found = analyze(kept(NOISE_G), *ORDERS)
    assert found["order_lines"] == []
    assert list(found["evidence_needed"]) == ["outer_race", "inner_race", "rolling_element"]
    for fault, needed in found["evidence_needed"].items():
        assert found["diagnosis"]["evidence"][fault] < needed
    assert "Needs" in said(kept(NOISE_G), *ORDERS)


def test_a_tachometer_gives_the_speed_and_keeps_an_order_sharp(tmp_path):
    turns = 27 * TIMES_S + 3 * TIMES_S**2
    mesh_g = np.sqrt(2) * np.sin(2 * np.pi * 32 * turns) + NOISE_G
    wavfile.write(tmp_path / "a.wav", RATE_HZ, np.c_[mesh_g, 4 * turns % 1 < 0.5, 0 * turns])
    tach = [tmp_path / "a.wav", "--pulses-per-turn", 4, "--tach-channel"]
    found = analyze(*tach, 1, "--gear-teeth", 32)
    assert found["vibration"]["speed_rpm"] == pytest.approx(1800, rel=1e-3)
    assert found["vibration"]["speed_swing"] == pytest.approx(0.2, abs=0.02)
    assert found["vibration"]["mesh_g"] == pytest.approx(1, rel=0.1)
    assert found["order_lines"][0] == pytest.approx({"order": 32, "rms_g": 1}, rel=0.02)
    assert "tracked by the tachometer" in said(*tach, 1, "--plot", tmp_path / "a.svg")
    assert "32.00×" in (tmp_path / "a.svg").read_text()
    assert "check --pulses-per-turn" in said(*tach, 1, "--speed-rpm", 900)
    assert "--speed-rpm was used" in said(*tach, 2, "--speed-rpm", 1800)
    with pytest.raises(InputError, match=r"--tach-channel: .* or give --speed-rpm"):
        said(*tach, 2)


def test_a_missing_sample_rate_is_asked_for(tmp_path):
    np.save(tmp_path / "a.npy", TONE_G)
    with pytest.raises(InputError, match="--sample-rate"):
        said(tmp_path / "a.npy")


def test_published_records_are_named(data):
    assert analyze(data / "ims/original/2004.02.12.10.32.39", *IMS)["diagnosis"]["fault"] is None
    assert "Fault: outer race" in said(data / "ims/original/2004.02.17.07.12.39", *IMS)
    mfpt = ["--speed-rpm", 1500, "--geometry", "8,0.235,1.245,0"]
    assert "Fault: inner race" in said(data / "mfpt/InnerRaceFault_vload_4.mat", *mfpt)


def test_unnamed_clock_columns_are_not_taken_for_vibration(data):
    assert analyze(data / "formats/femto_acc_00001.csv", "--sample-rate", 25600)["channel"] == 4
