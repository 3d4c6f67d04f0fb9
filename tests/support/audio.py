"""An ALSA device that plays a file into the real PortAudio."""

import ctypes.util
import os
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest

RATE_HZ = 48000
FULL_SCALE_G = 20


def plug_in(folder, width=1):
    """Channel 0 carries 100 Hz at 0.5 g RMS, after 50 ms on the rail; any other, twice that."""
    tone_g = 0.5 * 2**0.5 * np.sin(2 * np.pi * 100 * np.arange(3 * RATE_HZ) / RATE_HZ)
    frames = np.outer(tone_g, [1] + [2] * (width - 1)) / FULL_SCALE_G * 2**31
    frames[: RATE_HZ // 20] = 2**31 - 1
    frames.astype(np.int32).tofile(folder / "tone.raw")
    (folder / ".asoundrc").write_text(
        f'pcm.shaker {{ type file; slave.pcm null; file "/dev/null"; '
        f'infile "{folder}/tone.raw"; format raw }}\n'
    )


@contextmanager
def rig(folder):
    """HOME is moved, for the driver's child process to find the device."""
    if not ctypes.util.find_library("portaudio"):
        pytest.skip("PortAudio is not installed (Debian package libportaudio2)")
    plug_in(folder)
    with patch.dict(os.environ, HOME=str(folder)):
        yield {
            "driver": "audio",
            "device": "shaker",
            "settle": "100ms",
            "channels": {"x": {"index": 0, "scale": FULL_SCALE_G}},
        }
