import os

import numpy as np
import pytest

from wearline.store.waveforms import Waveforms, verify
from wearline_drivers import InputError
from wearline_drivers.waveform_files.reader import read_waveform


def test_the_newest_waveforms_are_kept_within_the_limit(tmp_path):
    waveforms = Waveforms(tmp_path, 10_000)
    for name, count in (("a", 1000), ("b", 1000), ("c", 1000), ("huge", 100_000)):
        waveforms.keep(name, np.ones(count), 1000)
        sizes = {each.stem: each.stat().st_size for each in (tmp_path / "waveforms").iterdir()}
        assert name in sizes
        assert sum(sizes.values()) <= 10_000


def test_the_oldest_waveform_makes_room_and_the_rest_stay_private(tmp_path):
    waveforms, folder = Waveforms(tmp_path, 13_000), tmp_path / "waveforms"
    for time_s, name in enumerate("cadbe"):
        waveforms.keep(name, np.ones(1000), 1000)
        os.utime(folder / f"{name}.wav", (time_s, time_s))
    assert {each.stem for each in folder.iterdir()} == set("dbe")
    assert {each.stat().st_mode & 0o777 for each in folder.iterdir()} == {0o600}


def test_a_tachometer_is_kept_beside_its_waveform(tmp_path):
    both = np.arange(4000.0).reshape(-1, 2)
    Waveforms(tmp_path, 8100).keep("fan", both, 1000)
    kept = read_waveform(tmp_path / "waveforms/fan.wav", None).channels
    assert np.array_equal(np.column_stack(kept), both[:1000])


def test_a_flipped_bit_in_a_kept_waveform_is_noticed(tmp_path):
    Waveforms(tmp_path, 10_000).keep("fan", np.arange(20.0), 1000, b'{"version":1}')
    file = tmp_path / "waveforms/fan.wav"
    content = file.read_bytes()
    verify(content, file)
    for at in range(len(content) - 12):
        flipped = bytearray(content)
        flipped[at] ^= 1 << at % 8
        with pytest.raises(InputError, match="checksum"):
            verify(bytes(flipped), file)
