"""The queue of files waiting in a folder. Everything here blocks, and belongs on one thread."""

import contextlib
import os
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from wearline_drivers.errors import DeviceError
from wearline_drivers.waveform_files.bookmark import Bookmark, Stamp, fingerprint
from wearline_drivers.waveform_files.names import is_capture, order

# Linux stamps files by a clock that ticks at least every 10 ms. Until the tick is over, another
# file may arrive with the same time, and a bookmark could not tell the two apart.
_TICK_NS = 12_000_000
# A scan costs some microseconds a file. Resting in proportion keeps it to a small share of a core.
_REST_PER_FILE_S = 100e-6
_FILES_WITHOUT_REST = 200
# While no name comes or goes, a scan can only find a file that was rewritten, which is rare.
_IDLE_REST_FACTOR = 10


def list_captures(folder: Path) -> dict[str, Stamp]:
    """List the capture files now in `folder`, each with its stamp."""
    files = {}
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if is_capture(entry.name) and entry.is_file():
                    with contextlib.suppress(FileNotFoundError):
                        files[entry.name] = _stamp(entry.stat())
    except OSError as error:
        raise DeviceError(f"cannot read the folder {folder}: {error.strerror}") from None
    return files


def _stamp(status: os.stat_result) -> Stamp:
    return Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _stamp_now(path: Path) -> Stamp | None:
    try:
        return _stamp(path.stat())
    except OSError:
        return None


@dataclass(frozen=True, slots=True)
class WaitingFile:
    """A file that has not been taken."""

    path: Path
    stamp: Stamp
    still_since: float
    """When it last changed, on the monotonic clock."""

    def is_unchanged(self) -> bool:
        """Whether the file is still as it was found."""
        return _stamp_now(self.path) == self.stamp


class CaptureFolder:
    """A folder read as a queue, which gives each version of each file once, in order of name."""

    def __init__(self, path: Path, bookmark: str | None) -> None:
        self._path = path
        self._bookmark = Bookmark.parse(bookmark)
        self._resumed = False
        self._taken: dict[str, Stamp] = {}
        self._checksum = 0
        self._queue: deque[WaitingFile] = deque()
        self._arrived_by_ns = 0
        self._scanned_at = 0.0
        self._rest_s = 0.0
        self._folder_stamp: Stamp | None = None

    @property
    def backlog(self) -> int:
        """How many files were waiting at the last scan."""
        return len(self._queue)

    def first(self) -> WaitingFile | None:
        """The oldest file not yet taken, unless it is changing at this very moment."""
        if not self._first_is_ready() and self._scan_is_due():
            self._scan()
            if self._queue and not self._first_is_ready():
                time.sleep(_TICK_NS / 1e9)
                self._scan()
        return self._queue[0] if self._first_is_ready() else None

    def take(self) -> str:
        """Mark the first file as done, and give the bookmark that says so."""
        file = self._queue.popleft()
        self._mark(file.path.name, file.stamp)
        last = file.path.name if self._queue else None
        self._bookmark = self._bookmark.after(self._arrived_by_ns, last, self._checksum)
        return str(self._bookmark)

    def refresh(self) -> None:
        """Look for newer files behind one that is holding up the queue."""
        if self._scan_is_due():
            self._scan()

    def _scan(self) -> None:
        folder_stamp = _stamp_now(self._path)
        start_ns = time.time_ns()
        files = list_captures(self._path)
        end_ns, now = time.time_ns(), time.monotonic()
        self._forget_changed(files)
        known = {(file.path.name, file.stamp): file for file in self._queue}
        self._queue = deque(
            known.get((name, files[name]))
            or WaitingFile(
                self._path / name, files[name], now - max(0, end_ns - files[name].arrived_ns) / 1e9
            )
            for name in sorted(files.keys() - self._taken.keys(), key=order)
        )
        times_ns = (stamp.arrived_ns for stamp in files.values())
        self._arrived_by_ns = max(
            (ns for ns in times_ns if not start_ns - _TICK_NS < ns <= end_ns), default=0
        )
        self._folder_stamp, self._scanned_at = folder_stamp, now
        self._rest_s = max(0, len(files) - _FILES_WITHOUT_REST) * _REST_PER_FILE_S

    def _forget_changed(self, files: dict[str, Stamp]) -> None:
        # A share that is not mounted shows as an empty folder, and its files will be back.
        if not files:
            return
        if not self._resumed:
            self._resumed = True
            for name in self._bookmark.taken(files):
                self._mark(name, files[name])
        for name, stamp in [item for item in self._taken.items() if files.get(item[0]) != item[1]]:
            # A new change time alone is a chmod or a link, not a new capture.
            if name in files and files[name][:2] == stamp[:2]:
                self._taken[name] = files[name]
            else:
                self._checksum ^= fingerprint(name, self._taken.pop(name))

    def _mark(self, name: str, stamp: Stamp) -> None:
        self._taken[name] = stamp
        self._checksum ^= fingerprint(name, stamp)

    def _first_is_ready(self) -> bool:
        if not self._queue:
            return False
        return (
            self._queue[0].stamp.arrived_ns <= self._arrived_by_ns and self._queue[0].is_unchanged()
        )

    def _scan_is_due(self) -> bool:
        idle = not self._queue and _stamp_now(self._path) == self._folder_stamp
        rest_s = self._rest_s * (_IDLE_REST_FACTOR if idle else 1)
        return time.monotonic() - self._scanned_at >= rest_s
