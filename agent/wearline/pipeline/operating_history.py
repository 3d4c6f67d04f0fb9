"""The machine's recent speed and load, so that a capture is judged by those of its own moment."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearline.vibration import SpeedCourse
from wearline.vibration.tachometer import SLOWEST_SHARE

MOST_POLLS = 1500  # 25 minutes at one a second; a file is seldom fetched later than that.
STEADY_SHARE = 0.002  # A smaller change of speed leaves the fault lines sharp.
SAME_SHARE = 0.05  # Speeds this close will do for a capture that is older than all of them.
REFRESH_S = 600.0  # A controller may repeat one reading for this long, as a ten-minute mean.
LEVEL_POWER = 2.0  # Of speed, that a level follows: midway between noise (1) and unbalance (3).


class Poll(NamedTuple):
    """What was known of the machine at one moment."""

    time_s: float
    running: bool | None
    operating: Mapping[str, float]
    fresh: bool
    """Whether the speed was read at this moment, and not carried over from an earlier one."""


@dataclass(frozen=True, slots=True)
class Circumstances:
    """What the polls say of the time of one capture."""

    running: bool | None = None
    operating: Mapping[str, float] = field(default_factory=dict)
    set_aside: str | None = None
    guide: SpeedCourse | None = None
    """How the speed went, if it was read more than once."""
    steady: bool = False
    timeless: bool = False
    """Whether the capture is older than every poll."""


def typical_speed(speeds: ArrayLike) -> float:
    """The steady speed that would give the same RMS level as these in turn.

    It is above their mean. Judged at the mean, a gusty capture would look too loud.
    """
    each = np.abs(np.asarray(speeds, float))
    top = float(each.max())
    return top and top * float(np.mean((each / top) ** (2 * LEVEL_POWER)) ** (0.5 / LEVEL_POWER))


def _agree(speeds: Sequence[float], share: float) -> bool:
    return max(speeds) - min(speeds) <= share * abs(fmean(speeds))


class OperatingHistory:
    """The recent polls of one asset, newest last."""

    def __init__(self, time_scale: float = 1.0) -> None:
        self._polls: deque[Poll] = deque(maxlen=MOST_POLLS)
        self._time_scale = time_scale

    def note(
        self,
        time_s: float,
        running: bool | None,
        operating: Mapping[str, float],
        fresh: bool = True,
    ) -> None:
        """Remember one poll, or that there was none."""
        self._polls.append(Poll(time_s, running, operating, fresh))

    def during(self, end_s: float, duration_s: float) -> Circumstances:
        """The circumstances of a capture that ended at `end_s`, timed as the polls are."""
        polls: list[Poll] = []
        for poll in reversed(self._polls):
            # The last poll before the capture counts too, if it is close or there is no other.
            if poll.time_s <= end_s and (not polls or poll.time_s >= end_s - 2 * duration_s):
                polls.append(poll)
            if poll.time_s <= end_s - duration_s:
                break
        timeless = not polls
        polls = polls or list(self._polls)
        flags = {poll.running for poll in polls if poll.running is not None}
        running = any(flags) if flags else None
        values: dict[str, list[float]] = {}
        for poll in polls:
            for name, value in poll.operating.items():
                values.setdefault(name, []).append(value)
        means = {name: fmean(map(abs, each)) for name, each in values.items()}
        speeds = values.get("speed", [0.0]) if running else [0.0]
        why = None
        if timeless:
            if len(flags) > 1 or not _agree(speeds, SAME_SHARE):
                why = "the speed at its time is not known"
        elif min(speeds) < 0 < max(speeds):
            why = "the machine reversed during it"
        elif len(flags) > 1 or min(map(abs, speeds)) < SLOWEST_SHARE * abs(fmean(speeds)):
            why = "the machine started or stopped during it"
        if why or timeless or not any(speeds):
            return Circumstances(running, means, why, timeless=timeless)
        means["speed"] = typical_speed(speeds)
        return Circumstances(running, means, None, *self._course(end_s, duration_s, speeds[0]))

    def _course(
        self, end_s: float, duration_s: float, speed: float
    ) -> tuple[SpeedCourse | None, bool]:
        """A guide from the readings around a capture, and whether they prove a steady speed."""
        start_s = end_s - duration_s
        read = self._readings(start_s - duration_s, end_s + duration_s)
        # Those within the capture, and the nearest on each side.
        first = max(0, sum(time_s <= start_s for time_s, _ in read) - 1)
        read = read[first : sum(time_s < end_s for time_s, _ in read) + 1]
        read = [(time_s, each) for time_s, each in read if each / speed > SLOWEST_SHARE]
        if len(read) < 2:
            return None, False
        times_s, speeds = np.array(read).T
        scale = self._time_scale
        guide = SpeedCourse.from_speeds((times_s - start_s) * scale, speeds, duration_s * scale)
        covered_s = min(times_s[-1], end_s) - max(times_s[0], start_s)
        steady = covered_s > 0 and np.ptp(times_s) >= duration_s / 2
        steady = steady and _agree(speeds.tolist(), STEADY_SHARE)
        if steady and not np.ptp(speeds):
            # This may be one reading, repeated. Only a long calm shows that it is not.
            since_s = start_s - REFRESH_S / scale
            remembered = self._polls[0].time_s <= since_s or len(self._polls) == MOST_POLLS
            earlier = [each for _, each in self._readings(since_s, end_s)]
            steady = remembered and _agree([*earlier, speed], STEADY_SHARE)
        return guide, bool(steady)

    def _readings(self, start_s: float, end_s: float) -> list[tuple[float, float]]:
        return [
            (poll.time_s, poll.operating["speed"])
            for poll in self._polls
            if start_s <= poll.time_s <= end_s and poll.fresh and "speed" in poll.operating
        ]
