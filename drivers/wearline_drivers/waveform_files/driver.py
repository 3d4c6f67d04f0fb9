"""The `files` driver: a folder into which a logger drops one file for each capture."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from operator import xor

from pydantic import Field, field_validator

from wearline_drivers.contracts import Capture, Daq
from wearline_drivers.errors import DeviceError, InputError
from wearline_drivers.settings import ConfigPath, DaqSettings, Duration, Name, span_s
from wearline_drivers.tables.numbers import DecimalMark
from wearline_drivers.waveform_files import remarks
from wearline_drivers.waveform_files.bookmark import Bookmark, fingerprint
from wearline_drivers.waveform_files.captures import CaptureReader, FileCapture, FileChannel
from wearline_drivers.waveform_files.listing import Listing, split_pattern
from wearline_drivers.waveform_files.live import FolderDaq
from wearline_drivers.waveform_files.names import times_in_names
from wearline_drivers.waveform_files.waveform import UnfinishedError

__all__ = ["FileChannel", "FilesSettings"]


class FilesSettings(DaqSettings):
    """A folder of waveform files, one for each capture."""

    driver: str = "files"
    path: ConfigPath
    """The folder that holds the files."""
    pattern: str | None = None
    """Which files to read, as "acc_*.csv". With "**/" before it, subfolders are read too."""
    channels: Mapping[Name, FileChannel] = Field(min_length=1)
    sample_rate_hz: float | None = Field(None, gt=0)
    """The sample rate to assume for a file that does not give its own."""
    decimal: DecimalMark | None = None
    """The decimal mark, where text files leave it in doubt."""
    settle: Duration = 2.0
    """How long a file must stay unchanged to count as whole, if it cannot show that it is."""

    recorded = True
    queues = True

    @field_validator("pattern")
    @classmethod
    def _is_a_pattern(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            split_pattern(pattern)
        return pattern

    def open(self, bookmark: str | None = None) -> Daq:
        """Make a DAQ that gives each file once, going on after `bookmark`."""
        return FolderDaq(self._reader(), self.settle, bookmark)

    def captures(self) -> Iterator[Capture | InputError]:
        """Yield a capture for every file, in order of the time in its name, or else of name.

        Each has the bookmark of the whole recording, from which a live reading would go on.
        """
        reader, notes = self._reader(), remarks.NotesLog()
        listing = reader.listing
        if not (names := _names(listing)):
            raise InputError(". ".join([remarks.no_captures(listing), *remarks.doubts(listing)]))
        notes.tell(self.path, remarks.doubts(listing))
        reader.survey(names)
        arrived_ns = max(each.arrived_ns for each in listing.files.values())
        checksum = reduce(xor, (fingerprint(*each) for each in listing.files.items()))
        bookmark = str(Bookmark(((arrived_ns, names[-1]),), checksum))
        timed = zip(names, times_in_names(names, listing.day_first), strict=True)
        for name, time in sorted(timed, key=lambda each: each[1] or 0.0):
            try:
                found = reader.read(name)
            except InputError as error:
                yield error
            else:
                notes.tell(self.path / name, found.notes)
                yield replace(found.capture, time=time, bookmark=bookmark, out_of=len(names))

    def describe(self) -> list[str]:
        """Say which files are read and which ignored, and how the newest was understood."""
        reader = self._reader()
        listing = reader.listing
        try:
            names = _names(listing)
        except DeviceError as error:  # A share may be mounted later.
            return [f"Doubt: {error}."]
        said = [f"So far, {remarks.no_captures(listing)}."]
        if names:
            span = f"files, from {names[0]} to {names[-1]}" if names[1:] else f"file, {names[0]}"
            said = [f"{self.path} holds {len(names):,} {span}."]
        if ignored := remarks.ignored(listing):
            said.append(f"Ignored: {', '.join(ignored)}.")
        doubts = remarks.doubts(listing)
        found = reader.survey(reversed(names))
        errors = [each for each in found.values() if isinstance(each, InputError)]
        if not reader.usual and errors and not isinstance(errors[0], UnfinishedError):
            raise errors[0]
        good = {kind: each for kind, each in found.items() if isinstance(each, FileCapture)}
        for each in good.values():
            if each.layout is reader.usual:
                said += each.account(self.channels)
                doubts += each.notes
        doubts += [f"{error}." for error in errors]
        if len(good) > 1 and not self.pattern:
            doubts.append(
                f"Files named {' and '.join(good)} are all read as the same sensors; "
                "if they are not, set pattern to one of these."
            )
        return said + [f"Doubt: {doubt}" for doubt in doubts]

    def recorded_s(self) -> float | None:
        """The length of the newest file that can be read. `describe` says why, if none can."""
        reader = self._reader()
        with contextlib.suppress(DeviceError, InputError):
            for each in reader.survey(reversed(_names(reader.listing))).values():
                if isinstance(each, FileCapture):
                    return each.layout.samples / each.capture.sample_rate_hz
        return None

    def recording_span_s(self) -> float:
        """The time from the first file to the last."""
        listing = Listing(self.path, self.pattern)
        try:
            return span_s(times_in_names(_names(listing), listing.day_first), self.interval)
        except DeviceError:
            return 0.0

    def _reader(self) -> CaptureReader:
        listing = Listing(self.path, self.pattern)
        return CaptureReader(listing, self.channels, self.sample_rate_hz, self.decimal)


def _names(listing: Listing) -> list[str]:
    listing.scan()
    return sorted(listing.files, key=listing.order)
