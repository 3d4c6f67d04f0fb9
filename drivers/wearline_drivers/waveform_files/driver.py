"""The `files` driver: a folder into which a logger drops one file for each capture."""

import asyncio
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from wearline_drivers.contracts import Capture, Daq
from wearline_drivers.errors import DeviceError, InputError
from wearline_drivers.settings import ChannelSettings, ConfigPath, DaqSettings, Duration, Name
from wearline_drivers.tables.numbers import DecimalMark
from wearline_drivers.tables.table import find_column
from wearline_drivers.threads import Worker
from wearline_drivers.waveform_files.folder import CaptureFolder, WaitingFile, list_captures
from wearline_drivers.waveform_files.names import order, time_in_name
from wearline_drivers.waveform_files.reader import SUFFIXES, read_waveform
from wearline_drivers.waveform_files.waveform import UnfinishedError, WaveformFile

# Time enough for the largest file on a small gateway; past it, a network share has hung.
_DEADLINE_S = 120.0
# A file cut short with nothing behind it holds nobody up, so its writer is given long to go on.
_ABANDONED_AFTER_S = 60.0


class FileChannel(ChannelSettings):
    """One channel of each file, by `index` or by `column`."""

    index: int | None = Field(None, ge=0)
    """The channel's place, from 0. A column whose header says it is the time is not counted."""
    column: str | None = None
    """The channel's name in the file's header."""

    @model_validator(mode="after")
    def _is_named_once(self) -> Self:
        if (self.index is None) == (self.column is None):
            raise ValueError("give either index (from 0) or column (a name in the header)")
        return self


class FilesSettings(DaqSettings):
    """A folder of WAV, NPY, MAT, TDMS or delimited text files."""

    driver: str = "files"
    path: ConfigPath
    """The folder that holds the files."""
    channels: Mapping[Name, FileChannel] = Field(min_length=1)
    sample_rate_hz: float | None = Field(None, gt=0)
    """The sample rate to assume for a file that does not give its own."""
    decimal: DecimalMark | None = None
    """The decimal mark, where text files leave it in doubt."""
    settle: Duration = 2.0
    """How long a file must stay unchanged to count as whole, if it cannot show that it is."""

    recorded = True
    queues = True

    def open(self, bookmark: str | None = None) -> Daq:
        """Make a DAQ that gives each file once, going on after `bookmark`."""
        return _FolderDaq(self, bookmark)

    def captures(self) -> Iterator[Capture | InputError]:
        """Yield a capture for every file, in order of the time in its name, or else of name."""
        names = sorted(list_captures(self.path), key=order)
        if not names:
            raise InputError(
                f"{self.path} holds no captures; files must end in {', '.join(sorted(SUFFIXES))} "
                "or a number"
            )
        for name in names:
            try:
                yield _read_capture(self, self.path / name, closed=True)
            except InputError as error:
                yield error


def _read_capture(settings: FilesSettings, path: Path, closed: bool) -> Capture:
    waveform = read_waveform(path, settings.decimal, closed=closed)
    indexes = {name: _index(own, waveform, path) for name, own in settings.channels.items()}
    rate_hz, *others = {waveform.rate_hz(i) or settings.sample_rate_hz for i in indexes.values()}
    if others:
        raise InputError(f"{path}: the channels differ in sample rate; make a device for each rate")
    if rate_hz is None:
        raise InputError(f"{path} does not give its sample rate; set sample_rate_hz for the device")
    samples_g, full_scale_g = {}, {}
    for name, channel in settings.channels.items():
        if waveform.is_in_m_s2(indexes[name]) and not {"scale", "unit"} & channel.model_fields_set:
            channel = channel.model_copy(update={"unit": "m/s2"})
        with np.errstate(over="ignore", invalid="ignore"):
            samples_g[name] = waveform.channels[indexes[name]] * channel.to_g
        if waveform.full_scale is not None:
            full_scale_g[name] = waveform.full_scale * channel.to_g
    return Capture(samples_g, rate_hz, full_scale_g, time_in_name(path.name), path.name)


def _index(channel: FileChannel, waveform: WaveformFile, path: Path) -> int:
    if channel.index is None:
        return find_column(waveform.names, channel.column or "", path)
    if channel.index >= len(waveform.channels):
        raise InputError(
            f"{path} has no channel at index {channel.index}; "
            f"its indexes run from 0 to {len(waveform.channels) - 1}"
        )
    return channel.index


class _FolderDaq:
    def __init__(self, settings: FilesSettings, bookmark: str | None) -> None:
        self._settings = settings
        self._folder = CaptureFolder(settings.path, bookmark)
        self._worker = Worker("files")
        # Held until it is handed over, so that a cancelled call loses no file.
        self._result: Capture | InputError | None = None

    async def capture(self) -> Capture | None:
        try:
            async with asyncio.timeout(_DEADLINE_S):
                await self._worker.call(self._fetch)
        except TimeoutError:
            raise DeviceError(f"the folder {self._settings.path} does not answer") from None
        result, self._result = self._result, None
        if isinstance(result, InputError):
            raise result
        return result

    async def close(self) -> None:
        self._worker.stop()

    def _fetch(self) -> None:
        if self._result is not None or (file := self._folder.first()) is None:
            return
        result = self._read(file)
        if result is None:
            self._folder.refresh()
        elif file.is_unchanged():
            bookmark = self._folder.take()
            if isinstance(result, Capture):
                age_s = max(0.0, time.time() - file.stamp.arrived_ns / 1e9)  # Since it arrived.
                result = replace(result, bookmark=bookmark, age_s=age_s)
            self._result = result

    def _read(self, file: WaitingFile) -> Capture | InputError | None:
        still_s = time.monotonic() - file.still_since
        closed = still_s >= self._settings.settle
        given_up = closed and (self._folder.backlog > 1 or still_s >= _ABANDONED_AFTER_S)
        if not file.stamp.size and not given_up:
            return None
        try:
            return _read_capture(self._settings, file.path, closed)
        except UnfinishedError as error:
            return error if given_up else None
        except InputError as error:
            return error
