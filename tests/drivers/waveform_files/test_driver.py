import asyncio
import os
import random

import numpy as np
import pytest
from scipy.io import wavfile

from wearline_drivers import DeviceError, InputError
from wearline_drivers.waveform_files.driver import FilesSettings
from wearline_drivers.waveform_files.names import time_in_name


def device(folder, **keys):
    return FilesSettings(path=folder, **{"channels": {"x": {"index": 0, "scale": 8}}, **keys})


def drop(path, length=4):
    """Write a capture as a copy does that preserves an old modification time."""
    wavfile.write(path, 1000, np.full(length, 2**14, "i2"))
    os.utime(path, (1000, 1000))


async def drain(daq):
    names = []
    while capture := await daq.capture():
        names.append(capture.name)
    await daq.close()
    return names


def test_a_recording_is_in_natural_order_with_errors_in_place(tmp_path):
    for name in ["a10.wav", "a9.wav", ".a1.wav", "a2.wav.part", "a3.png"]:
        drop(tmp_path / name)
    (tmp_path / "a11.wav").write_text("this is something else")
    first, second, broken = device(tmp_path).captures()
    assert (first.name, second.name, first.time) == ("a9.wav", "a10.wav", None)
    assert (first.samples_g["x"][0], first.full_scale_g["x"]) == (4, 8)
    assert isinstance(broken, InputError)


@pytest.mark.parametrize(
    "name",
    ["2004.02.12.10.32.39", "wt7_20040212T103239Z.wav", "2004-02-12 11:32:39+01:00.csv"],
)
def test_the_time_is_read_from_the_name(name):
    assert time_in_name(name) == 1076581959


async def test_a_growing_file_holds_the_line_until_its_header_is_met(tmp_path):
    drop(tmp_path / "2.wav")
    whole = (tmp_path / "2.wav").read_bytes()
    (tmp_path / "1.wav").write_bytes(whole[:-2])
    daq = device(tmp_path, settle="1h").open()
    assert await daq.capture() is None
    (tmp_path / "1.wav").write_bytes(whole)
    assert await drain(daq) == ["1.wav", "2.wav"]


async def test_text_is_taken_once_it_has_settled(tmp_path):
    (tmp_path / "1.csv").write_text("a,b\n1,2\n3,4\n")
    keys = {"sample_rate_hz": 10, "channels": {"x": {"column": "B"}}}
    assert await drain(device(tmp_path, settle="1h", **keys).open()) == []
    assert await drain(device(tmp_path, settle="1ms", **keys).open()) == ["1.csv"]


async def test_a_broken_file_is_one_error(tmp_path):
    (tmp_path / "1.wav").write_bytes(b"RIFF")
    drop(tmp_path / "2.wav")
    daq = device(tmp_path, settle="1ms").open()
    with pytest.raises(InputError, match=r"1\.wav"):
        await daq.capture()
    assert await drain(daq) == ["2.wav"]


async def test_a_missing_folder_is_a_device_error_until_it_appears(tmp_path):
    daq = device(tmp_path / "in").open()
    with pytest.raises(DeviceError):
        await daq.capture()
    (tmp_path / "in").mkdir()
    drop(tmp_path / "in/1.wav")
    assert await drain(daq) == ["1.wav"]


async def test_a_cancelled_call_loses_no_file(tmp_path):
    drop(tmp_path / "1.wav")
    daq = device(tmp_path).open()
    call = asyncio.create_task(daq.capture())
    await asyncio.sleep(0.002)
    call.cancel()
    (result,) = await asyncio.gather(call, return_exceptions=True)
    assert await drain(daq) == (["1.wav"] if call.cancelled() else []), result


async def test_a_chmod_while_stopped_repeats_nothing(tmp_path):
    drop(tmp_path / "1.wav")
    drop(tmp_path / "2.wav")
    daq = device(tmp_path).open()
    bookmark = (await daq.capture()).bookmark
    await daq.close()
    (tmp_path / "1.wav").chmod(0o600)
    assert await drain(device(tmp_path).open(bookmark)) == ["2.wav"]


@pytest.mark.parametrize("seed", range(5))
async def test_each_file_comes_once_through_restarts_reused_names_and_pruning(tmp_path, seed):
    rng = random.Random(seed)
    daq, bookmark, waiting = device(tmp_path).open(), None, {}
    for length in range(1, 120):
        action, name = rng.random(), f"{rng.randrange(15)}.wav"
        if action < 0.35:
            drop(tmp_path / name, length)
            waiting[name] = length
        elif action < 0.45:
            (tmp_path / name).unlink(missing_ok=True)
            waiting.pop(name, None)
        elif action < 0.6:
            await daq.close()
            daq = device(tmp_path).open(bookmark)
        elif capture := await daq.capture():
            assert waiting.pop(capture.name) == len(capture.samples_g["x"])
            bookmark = capture.bookmark
            assert len(bookmark) < 200
    assert sorted(await drain(daq)) == sorted(waiting)
