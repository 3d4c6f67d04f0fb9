"""The machine's recent speed and load, so that a capture is judged by those of its own moment."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from wearline.health.spec import CaptureAnalysis

MOST_POLLS = 1500  # 25 minutes at one a second; a file is seldom fetched later than that.
STEADY_SHARE = 0.05  # A greater change of speed smears the fault lines beyond the slip allowed.


class Poll(NamedTuple):
    """What was known of the machine at one moment."""

    time_s: float
    running: bool | None
    operating: Mapping[str, float]


class OperatingHistory:
    """The recent polls of one asset, newest last."""

    def __init__(self) -> None:
        self._polls: deque[Poll] = deque(maxlen=MOST_POLLS)

    def note(self, time_s: float, running: bool | None, operating: Mapping[str, float]) -> None:
        """Remember one poll, or that there was none."""
        self._polls.append(Poll(time_s, running, operating))

    def during(self, end_s: float, duration_s: float) -> CaptureAnalysis:
        """The circumstances of a capture, without its analyses."""
        polls: list[Poll] = []
        for poll in reversed(self._polls):
            # The last poll before the capture counts too, if it is close or there is no other.
            if poll.time_s <= end_s and (not polls or poll.time_s >= end_s - 2 * duration_s):
                polls.append(poll)
            if poll.time_s <= end_s - duration_s:
                break
        before_memory = not polls
        polls = polls or list(self._polls)
        flags = {poll.running for poll in polls if poll.running is not None}
        values: dict[str, list[float]] = {}
        for poll in polls:
            for name, value in poll.operating.items():
                values.setdefault(name, []).append(abs(value))
        means = {name: fmean(each) for name, each in values.items()}
        captured = CaptureAnalysis({}, any(flags) if flags else None, means)
        speeds = values.get("speed")
        if len(flags) > 1 or (
            any(flags) and speeds and max(speeds) - min(speeds) > STEADY_SHARE * means["speed"]
        ):
            return replace(
                captured,
                set_aside="the speed at its time is not known"
                if before_memory
                else "the speed changed during it",
            )
        return captured
