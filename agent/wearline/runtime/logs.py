"""The log: one short plain line per thing that matters, or JSON on request."""

import logging
import os
import sys
import traceback
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TextIO

import structlog
from structlog.typing import EventDict, Processor

JOURNALD_PRIORITY = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}
COLOUR = {"warning": "33", "error": "1;31", "critical": "1;31"}


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def configure(
    as_json: bool = False,
    verbose: bool = False,
    quiet: bool = False,
    recording_time: Callable[[], float | None] = lambda: None,
) -> None:
    """Send the log to standard error. With `quiet`, only what is wrong.

    Lines bear the local time, or else in UTC the seconds since 1970 that `recording_time` gives.
    """

    def now() -> datetime:
        wall_s = recording_time()
        return (
            datetime.now().astimezone() if wall_s is None else datetime.fromtimestamp(wall_s, UTC)
        )

    def stamp(logger: object, level: str, entry: EventDict) -> EventDict:
        return {**entry, "time": now().astimezone(UTC).isoformat().replace("+00:00", "Z")}

    processors: list[Processor] = [_PlainLine(sys.stderr, verbose, now)]
    if as_json:
        processors = [
            structlog.processors.add_log_level,
            stamp,
            structlog.processors.ExceptionRenderer(lambda info: repr(info[1])),
            structlog.processors.JSONRenderer(),
        ]
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(
            logging.WARNING if quiet else logging.INFO
        ),
        logger_factory=_Writer,
    )


class _Writer:
    def write(self, line: str) -> None:
        try:
            print(line, file=sys.stderr, flush=True)
        except OSError:
            return  # A log on a full disk or a closed pipe must not stop the monitoring.

    debug = info = warning = error = critical = write


class _PlainLine:
    """Renders a log entry as its sentence alone. Its other keys only repeat that, for JSON."""

    def __init__(self, stream: TextIO, verbose: bool, now: Callable[[], datetime]) -> None:
        self._verbose, self._now = verbose, now
        self._colour = stream.isatty() and not os.environ.get("NO_COLOR")
        self._journald = _is_journald(stream)

    def __call__(self, logger: object, level: str, entry: EventDict) -> str:
        text = printable(entry["event"])
        if self._verbose and entry.get("exc_info"):
            text += "\n" + traceback.format_exc().rstrip()
        if self._journald:
            return f"<{JOURNALD_PRIORITY[level]}>{text}"
        if self._colour and level in COLOUR:
            text = f"\x1b[{COLOUR[level]}m{text}\x1b[0m"
        return f"{self._now():%Y-%m-%d %H:%M:%S} {'!' if level in COLOUR else ' '} {text}"


def _is_journald(stream: TextIO) -> bool:
    try:
        status = os.fstat(stream.fileno())
    except OSError:
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
