"""USB audio-class accelerometers, through sounddevice and PortAudio.

Each capture is made by a child process. PortAudio lists devices once, when it starts, so in the
agent's own process it would never see a sensor return; and a child that hangs can be killed.
"""

import contextlib
import json
import struct
import subprocess
import sys
import threading
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from wearline_drivers.contracts import Capture, Daq
from wearline_drivers.daq.blocking import (
    STOP_CHECK_S,
    BlockingDaq,
    BlockingSettings,
    InputChannel,
    end_if_stopped,
    require_extra,
)
from wearline_drivers.errors import DeviceError
from wearline_drivers.settings import Name, key_error

_RECORDER = Path(__file__).with_name("audio_recorder.py")
_RATE = struct.Struct("=d")


class AudioChannel(InputChannel):
    """One channel of the audio input."""

    scale: float = Field(1.0, gt=0)
    """The acceleration at digital full scale, from the sensor's calibration sheet.

    Only a tachometer may leave it out.
    """

    @model_validator(mode="after")
    def _is_calibrated(self) -> Self:
        if "scale" not in self.model_fields_set and not self.pulses_per_turn:
            raise key_error("scale", "missing; give the acceleration at digital full scale")
        return self


class AudioSettings(BlockingSettings):
    """A sensor or signal conditioner that appears as a sound card."""

    device: str = Field(pattern=r"\S")
    """The input's name, or words from it, as `python -m sounddevice` lists it."""
    sample_rate_hz: float = Field(48000.0, gt=0, le=1e6)
    """The sample rate to ask for. Captures carry the rate that the device really used."""
    channels: Mapping[Name, AudioChannel] = Field(min_length=1)

    def open(self, bookmark: str | None = None) -> Daq:
        """Make a DAQ for the live agent, without touching the device yet."""
        require_extra("sounddevice", "audio")
        name = f"the audio input {self.device!r}"
        return BlockingDaq(name, partial(_record, self, name), self.deadline_s)


def _record(settings: AudioSettings, name: str, stop: threading.Event) -> Capture:
    channels = settings.channels
    width = 1 + max(channel.index for channel in channels.values())
    request = {
        "device": settings.device,
        "width": width,
        "rate_hz": settings.sample_rate_hz,
        "settle_s": settings.settle,
        "duration_s": settings.duration,
        "deadline_s": settings.deadline_s,
    }
    status, output, stderr = _run(json.dumps(request), stop)
    if status:
        last_line = stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = last_line if status == 1 else f"crashed PortAudio (status {status}) {last_line}"
        raise DeviceError(f"{name} {cause}".strip())
    frames = np.frombuffer(output, np.int32, offset=_RATE.size).reshape(-1, width)
    return Capture(
        {key: frames[:, c.index] * (c.to_g / 2**31) for key, c in channels.items()},
        _RATE.unpack_from(output)[0],
        {key: channel.to_g for key, channel in channels.items()},
    )


def _run(request: str, stop: threading.Event) -> tuple[int, bytes, bytes]:
    with subprocess.Popen(
        [sys.executable, "-P", _RECORDER, request],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,  # Ctrl-C is the agent's to handle.
    ) as child:
        try:
            while True:
                end_if_stopped(stop)
                with contextlib.suppress(subprocess.TimeoutExpired):
                    output, stderr = child.communicate(timeout=STOP_CHECK_S)
                    return child.returncode, output, stderr
        finally:
            child.kill()
