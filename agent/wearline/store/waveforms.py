"""The waveforms that raised alerts, kept for an analyst."""

import contextlib
import math
import os
import re
import struct
import zlib
from pathlib import Path
from typing import NamedTuple

import structlog

from wearline_drivers import InputError
from wearline_drivers.contracts import Samples
from wearline_drivers.waveform_files.wav import wav_bytes

FOLDER = "waveforms"
HEADER_BYTES = 100  # Of a WAV file, without its description.
_CRC_CHUNK = struct.pack("<4sI", b"wcrc", 4)  # A file's last: the CRC-32 of all before it.
_NAME = re.compile(r"(?P<asset>[^.]+)\.alert-(?P<seq>\d+)\.(?P<channel>.+)\.wav")

log = structlog.get_logger()


class KeptFile(NamedTuple):
    """The file of one channel of one alert."""

    alert_seq: int
    channel: str
    path: Path


def file_stem(asset: str, alert_seq: int, channel: str) -> str:
    """The name of a waveform's file, without its suffix."""
    return f"{asset}.alert-{alert_seq}.{channel}"


def kept_files(state_folder: Path, asset: str) -> list[KeptFile]:
    """An asset's waveforms, by rising `alert_seq`. Raises OSError."""
    try:
        names = os.listdir(state_folder / FOLDER)  # noqa: PTH208 (glob hides a refusal)
    except FileNotFoundError:
        return []
    return sorted(
        KeptFile(int(parts["seq"]), parts["channel"], state_folder / FOLDER / name)
        for name in names
        if (parts := _NAME.fullmatch(name)) and parts["asset"] == asset
    )


def verify(content: bytes, path: Path) -> None:
    """Raise InputError if a kept file has changed. One from an early release has no checksum."""
    if len(content) < 8 + int.from_bytes(content[4:8], "little"):
        raise InputError(f"{path} is cut short, and fails its checksum. Check the gateway's disk")
    if content[-12:-4] == _CRC_CHUNK and content != _with_crc(content[:-12]):
        raise InputError(f"{path} is damaged: it fails its checksum. Check the gateway's disk")


def _with_crc(wav: bytes) -> bytes:
    whole = b"RIFF" + struct.pack("<I", len(wav) + 4) + wav[8:] + _CRC_CHUNK
    return whole + struct.pack("<I", zlib.crc32(whole))


class Waveforms:
    """WAV files in g, in the state folder. The oldest make room for new ones."""

    def __init__(self, state_folder: Path, limit_bytes: int) -> None:
        self._folder, self._limit_bytes = state_folder / FOLDER, limit_bytes

    def keep(
        self, name: str, samples_g: Samples, sample_rate_hz: float, description: bytes = b""
    ) -> None:
        """Write one waveform, whole or not at all. It blocks. One over the limit is cut to fit."""
        frame_bytes = 4 * math.prod(samples_g.shape[1:])
        frames = (self._limit_bytes - HEADER_BYTES - len(description)) // frame_bytes
        if frames <= 0:
            return
        content = _with_crc(wav_bytes(samples_g[:frames], sample_rate_hz, description))
        unfinished = self._folder / "unfinished"
        try:
            self._folder.mkdir(mode=0o700, exist_ok=True)
            self._make_room(len(content))
            handle = os.open(unfinished, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
            with os.fdopen(handle, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(handle)
            self._set_aside_later(f"{name}.wav")
            unfinished.replace(self._folder / f"{name}.wav")
        except OSError as error:
            log.warning(f"cannot keep the alert's waveform in {self._folder}: {error.strerror}")
            with contextlib.suppress(OSError):
                unfinished.unlink()

    def _make_room(self, size_bytes: int) -> None:
        room_bytes = self._limit_bytes - size_bytes
        for old in sorted(self._folder.glob("*.wav"), key=lambda each: -each.stat().st_mtime_ns):
            room_bytes -= old.stat().st_size
            if room_bytes < 0:
                old.unlink()

    def _set_aside_later(self, name: str) -> None:
        """Rename those of a higher `alert_seq`, which are from before the state was lost.

        The last alert is then always the highest, whatever the gateway's clock has done.
        """
        if parts := _NAME.fullmatch(name):
            for old in kept_files(self._folder.parent, parts["asset"]):
                if old.alert_seq > int(parts["seq"]):
                    old.path.replace(self._folder / f"earlier.{old.path.name}")
