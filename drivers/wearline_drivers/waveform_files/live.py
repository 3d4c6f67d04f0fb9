"""A folder as a DAQ, which gives each file once, and whole wherever that can be told.

A text file does not state its length, so a pause in its upload looks like its end. It is given
longer to go on if it is unlike the captures before it: shorter, or ending within a line.
"""

import asyncio
import os
import re
import time
from dataclasses import replace
from pathlib import Path

from wearline_drivers.contracts import Capture
from wearline_drivers.errors import DeviceError, InputError
from wearline_drivers.threads import Worker
from wearline_drivers.waveform_files.captures import CaptureReader, FileCapture
from wearline_drivers.waveform_files.folder import CaptureFolder, WaitingFile
from wearline_drivers.waveform_files.layout import Layout
from wearline_drivers.waveform_files.remarks import NotesLog, doubts
from wearline_drivers.waveform_files.waveform import UnfinishedError

# Time enough for the largest file on a small gateway; past it, a network share has hung.
_DEADLINE_S = 120.0
# A file cut short with nothing behind it holds nobody up, so its writer is given long to go on.
_ABANDONED_AFTER_S = 60.0
# The waits for a file that only seems cut short, as multiples of `settle`. The shorter is for one
# that holds up another, or that has no forerunner to be compared with.
_LONG_WAIT, _SHORT_WAIT = 30, 5
_LONGEST_EXTRA_WAIT_S = 600.0
_WITHIN_A_LINE = re.compile(rb"[\t\r\n\x20-\x7e]*[\t\x20-\x7e]")
_TAIL_BYTES = 64


class FolderDaq:
    """The live side of the `files` driver."""

    def __init__(self, reader: CaptureReader, settle_s: float, bookmark: str | None) -> None:
        self._reader, self._settle_s = reader, settle_s
        self._folder = CaptureFolder(reader.listing, bookmark)
        self._worker = Worker("files")
        self._notes = NotesLog()
        self._pointed_out = False
        self._surveyed = False
        # Of the last captures: their lengths, and whether the last one's text ended within a line.
        self._lengths: list[int] = []
        self._ends_within_line = False
        # Held until it is handed over, so that a cancelled call loses no file.
        self._result: Capture | InputError | None = None

    async def capture(self) -> Capture | None:
        """The next file's capture, or None if there is none yet."""
        try:
            async with asyncio.timeout(_DEADLINE_S):
                await self._worker.call(self._fetch)
        except TimeoutError:
            raise DeviceError(f"the folder {self._reader.listing.path} does not answer") from None
        result, self._result = self._result, None
        if isinstance(result, InputError):
            raise result
        return result

    async def close(self) -> None:
        """Stop the thread that reads the folder."""
        self._worker.stop()

    def _fetch(self) -> None:
        if self._result is not None:
            return
        if (file := self._folder.first()) is None:
            self._point_out_subfolders()
            return
        self._survey(file)
        result, may_grow = self._read(file)
        if result is None:
            self._folder.refresh()
        elif file.is_unchanged():
            self._result = self._take(file, result, may_grow)

    def _point_out_subfolders(self) -> None:
        listing = self._reader.listing
        if not self._pointed_out and (found := doubts(listing)):
            self._pointed_out = True
            self._notes.tell(listing.path, found)

    def _survey(self, file: WaitingFile) -> None:
        """Learn the usual layout and length from the last files taken, or else the first ones."""
        if self._surveyed:
            return
        listing, taken = self._reader.listing, self._folder.taken
        names = sorted(listing.files, key=listing.order)
        self._reader.survey(
            [name for name in reversed(names) if name in taken]
            + [name for name in names if name not in taken]
        )
        if (usual := self._reader.usual) and usual.file in taken:
            self._remember(usual)
        # A file that is still being written may not yet show what it is.
        self._surveyed = bool(taken) or time.monotonic() - file.still_since >= self._settle_s

    def _read(self, file: WaitingFile) -> tuple[FileCapture | InputError | None, bool]:
        """What a file gives, or None to wait; and whether it leaves its own end in doubt."""
        still_s = time.monotonic() - file.still_since
        closed = still_s >= self._settle_s
        given_up = closed and (self._folder.backlog > 1 or still_s >= _ABANDONED_AFTER_S)
        if not file.stamp.size and not given_up:
            return None, True
        try:
            return self._reader.read(file.name, closed=False), False
        except UnfinishedError:
            if not closed:
                return None, True
        except InputError as error:
            return error, False
        result: FileCapture | InputError
        try:
            result = self._reader.read(file.name)
        except UnfinishedError as error:
            return (error if given_up else None), True
        except InputError as error:
            result = error
        return (result if still_s >= self._wait_s(file, result) else None), True

    def _wait_s(self, file: WaitingFile, result: FileCapture | InputError) -> float:
        """How long a file that cannot show its end must be still, going by the ones before it."""
        steady = len(set(self._lengths)) == 1
        shorter = (
            steady and isinstance(result, FileCapture) and result.layout.samples < self._lengths[0]
        )
        if not shorter and (self._ends_within_line or not _ends_within_line(file.path)):
            return 0.0
        factor = _LONG_WAIT if self._lengths and self._folder.backlog == 1 else _SHORT_WAIT
        return min(factor * self._settle_s, self._settle_s + _LONGEST_EXTRA_WAIT_S)

    def _take(
        self, file: WaitingFile, result: FileCapture | InputError, may_grow: bool
    ) -> Capture | InputError:
        if isinstance(result, InputError):
            self._folder.take()
            return result
        if self._folder.has_only_grown(file):
            self._folder.take()
            self._lengths.clear()
            self._remember(result.layout)
            return InputError(
                f"{file.path}: it has grown since it was read, and counts only once; "
                "set settle above the longest pause in an upload"
            )
        self._surveyed = True
        self._remember(result.layout)
        self._notes.tell(file.path, result.notes)
        age_s = max(0.0, time.time() - file.stamp.arrived_ns / 1e9)  # Since it arrived.
        made_s, backlog_s = self._folder.date(file)
        capture = replace(result.capture, time=made_s, age_s=age_s, backlog_s=backlog_s)
        return replace(capture, bookmark=self._folder.take(may_grow))

    def _remember(self, layout: Layout) -> None:
        self._lengths = [*self._lengths[-1:], layout.samples]
        self._ends_within_line = _ends_within_line(self._reader.listing.path / layout.file)


def _ends_within_line(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            tail = file.read(_TAIL_BYTES)
    except OSError:
        return False
    return _WITHIN_A_LINE.fullmatch(tail) is not None
