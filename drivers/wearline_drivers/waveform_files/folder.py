"""The queue of files waiting in a folder. Everything here blocks, and belongs on one thread."""

import hashlib
import os
import time
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from wearline_drivers.waveform_files.bookmark import Bookmark, Stamp, fingerprint
from wearline_drivers.waveform_files.listing import Listing, stamp_of
from wearline_drivers.waveform_files.names import backlogs_s, times_in_names

# Linux stamps files by a clock that ticks at least every 10 ms. Until the tick is over, another
# file may arrive with the same time, and a bookmark could not tell the two apart.
_TICK_NS = 12_000_000
# A scan costs some microseconds a file. Resting in proportion keeps it to a small share of a core.
_REST_PER_FILE_S = 100e-6
_FILES_WITHOUT_REST = 200
# While no name comes or goes, a scan can only find a file that was rewritten, which is rare.
_IDLE_REST_FACTOR = 10
_END_BYTES = 4096  # Hundreds of samples, which no second capture repeats.


@dataclass(frozen=True, slots=True)
class WaitingFile:
    """A file that has not been taken."""

    name: str
    path: Path
    stamp: Stamp
    still_since: float
    """When it last changed, on the monotonic clock."""

    def is_unchanged(self) -> bool:
        """Whether the file is still as it was found."""
        return stamp_of(self.path) == self.stamp

    def end(self, size: int) -> int:
        """Hash the file's name with what stands just before `size` bytes."""
        try:
            with self.path.open("rb") as file:
                file.seek(max(0, size - _END_BYTES))
                text = os.fsencode(self.name) + file.read(min(size, _END_BYTES))
        except OSError:
            return 0
        return int.from_bytes(hashlib.blake2b(text, digest_size=6).digest())


class CaptureFolder:
    """A folder read as a queue, which gives each version of each file once, in order of name."""

    def __init__(self, listing: Listing, bookmark: str | None) -> None:
        self._listing = listing
        self._bookmark = Bookmark.parse(bookmark)
        self._resumed = False
        self._taken: dict[str, Stamp] = {}
        self._last_taken = ""
        self._changed: set[str] = set()
        self._checksum = 0
        self._queue: deque[WaitingFile] = deque()
        self._dates: dict[str, tuple[float | None, float]] = {}
        self._arrived_by_ns = 0
        self._scanned_at = 0.0
        self._rest_s = 0.0
        self._folder_stamps: list[Stamp | None] = []

    @property
    def backlog(self) -> int:
        """How many files were waiting at the last scan."""
        return len(self._queue)

    @property
    def taken(self) -> Collection[str]:
        """The names of the files that have been taken, and are still there."""
        return self._taken.keys()

    def first(self) -> WaitingFile | None:
        """The oldest file not yet taken, unless it is changing at this very moment."""
        if not self._first_is_ready() and self._scan_is_due():
            self._scan()
            if self._queue and not self._first_is_ready():
                time.sleep(_TICK_NS / 1e9)
                self._scan()
        return self._queue[0] if self._first_is_ready() else None

    def date(self, file: WaitingFile) -> tuple[float | None, float]:
        """The time in a waiting file's name, and the time that those behind it cover."""
        if file.name not in self._dates:
            names = [each.name for each in self._queue]
            before = [self._last_taken] if self._last_taken else []  # It may show a count.
            times = times_in_names([*before, *names], self._listing.day_first)[len(before) :]
            self._dates = dict(zip(names, zip(times, backlogs_s(times), strict=True), strict=True))
        return self._dates[file.name]

    def has_only_grown(self, file: WaitingFile) -> bool:
        """Whether a file is one that was counted already, with more at its end."""
        ends = self._bookmark.ends
        return any(size < file.stamp.size and file.end(size) == end for size, end in ends)

    def take(self, may_grow: bool = False) -> str:
        """Mark the first file as done, and give the bookmark that says so."""
        file = self._queue.popleft()
        self._mark(file.name, file.stamp)
        self._last_taken = file.name
        last = file.name if self._queue else None
        mark = self._bookmark.after(self._arrived_by_ns, last, self._checksum, self._listing.order)
        if may_grow:
            mark = mark.with_end(file.stamp.size, file.end(file.stamp.size))
        self._bookmark = mark
        return str(mark)

    def refresh(self) -> None:
        """Look for newer files behind one that is holding up the queue."""
        if self._scan_is_due():
            self._scan()

    def _scan(self) -> None:
        listing, folder_stamps = self._listing, self._busy_folders()
        known = {file.name: file for file in self._queue}
        start_ns = time.time_ns()
        self._changed |= listing.scan([self._last_taken, *known])
        end_ns, now, files = time.time_ns(), time.monotonic(), listing.files
        names = (known.keys() | self._changed) & files.keys()
        # A share that is not mounted shows as an empty folder, and its files will be back.
        if files:
            self._forget_changed(files)
        self._queue = deque(
            known[name]
            if name in known and known[name].stamp == files[name]
            else WaitingFile(
                name,
                listing.path / name,
                files[name],
                now - max(0, end_ns - files[name].arrived_ns) / 1e9,
            )
            for name in sorted((n for n in names if n not in self._taken), key=listing.order)
        )
        self._dates = {}
        self._arrived_by_ns = listing.last_arrival_ns(start_ns - _TICK_NS, end_ns)
        self._folder_stamps, self._scanned_at = folder_stamps, now
        self._rest_s = max(0, listing.work - _FILES_WITHOUT_REST) * _REST_PER_FILE_S

    def _forget_changed(self, files: dict[str, Stamp]) -> None:
        if not self._resumed:
            self._resumed = True
            for name in self._bookmark.taken(files, self._listing.order):
                self._mark(name, files[name])
        changed, self._changed = self._changed, set()
        gone = set()
        for name in changed & self._taken.keys():
            # A new change time alone is a chmod or a link, not a new capture.
            if name in files and files[name][:2] == self._taken[name][:2]:
                self._taken[name] = files[name]
            else:
                stamp = self._taken.pop(name)
                self._checksum ^= fingerprint(name, stamp)
                gone.add((name.rpartition("/")[2], stamp[:2]))
        for name in changed & files.keys() if gone else ():
            # Nor is a file that the logger has put away in a subfolder.
            if name not in self._taken and (name.rpartition("/")[2], files[name][:2]) in gone:
                self._mark(name, files[name])

    def _mark(self, name: str, stamp: Stamp) -> None:
        self._taken[name] = stamp
        self._checksum ^= fingerprint(name, stamp)

    def _first_is_ready(self) -> bool:
        if not self._queue:
            return False
        return (
            self._queue[0].stamp.arrived_ns <= self._arrived_by_ns and self._queue[0].is_unchanged()
        )

    def _busy_folders(self) -> list[Stamp | None]:
        """The stamps of the folder of the last file, and of those above it."""
        top = self._listing.path
        return [stamp_of(top / each) for each in Path(self._last_taken or "-").parents]

    def _scan_is_due(self) -> bool:
        idle = not self._queue and self._busy_folders() == self._folder_stamps
        rest_s = self._rest_s * (_IDLE_REST_FACTOR if idle else 1)
        return time.monotonic() - self._scanned_at >= rest_s
