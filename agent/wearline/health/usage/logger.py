"""When a logger's captures were made, by the gateway's clock and in the part's running hours.

A capture may be taken long after it was made, from a backlog. The logger's clock may be wrong, so
only the gaps between its dates count as time, and a gap far longer than the last is a pause or a
jump of that clock, which counts as a usual gap. Each capture uses up its gap from the time that has
passed. What is left over says how late it is, and what is lacking was run while nobody watched.
"""

import math
from dataclasses import dataclass

from wearline.health.spec import Dating

PAUSE_GAPS = 6  # A gap this many times the last one is a pause in the recording, not running time.
PACE = 2.0  # A lone capture that comes within this factor of its gap after the last is on time.


@dataclass(frozen=True, slots=True)
class Placed:
    """Where a capture belongs in a part's life."""

    time_s: float
    unwatched_h: float
    """The running time before it that nobody watched."""
    step_h: float
    """The running time since the last capture, by their dates."""


@dataclass(slots=True)
class Logger:
    """What is remembered of one logger's last capture, and of the time since it was made."""

    stated_s: float | None = None
    gap_s: float = 0.0
    backlog_s: float = 0.0
    offset_s: float = 0.0
    """What has to be added to its dates, once they have been shown to be wrong."""
    since_taken_h: float = 0.0
    passed_h: float = 0.0
    watched_h: float = 0.0
    aged_h: float = 0.0
    """How much older the part is now."""
    late_h: float = 0.0
    """How much older it was when the capture was taken."""

    def wait(self, elapsed_h: float, after_gap: bool, aged_h: float) -> None:
        """Let time pass. `after_gap` if the agent was off in it."""
        self.since_taken_h += elapsed_h
        self.passed_h += elapsed_h
        self.watched_h += 0.0 if after_gap else elapsed_h
        self.aged_h += aged_h

    def place(self, dating: Dating, latest_s: float) -> Placed:
        """Take the next capture, which was made by `latest_s` on the gateway's clock."""
        last_s, stated_s = self.stated_s, dating.stated_s
        gap_s = 0.0 if last_s is None else stated_s - last_s
        usual_s = max(self.gap_s, dating.interval_s, self.backlog_s - dating.backlog_s)
        step_h = (gap_s if 0 <= gap_s <= PAUSE_GAPS * usual_s else usual_s) / 3600
        if not 0 <= gap_s <= 3600 * PACE * self.passed_h:  # So much time cannot have passed.
            gap_s = 3600 * step_h
        self.gap_s = gap_s
        gap_h, real_gap_h = gap_s / 3600, dating.time_scale * gap_s / 3600
        unwatched_h = min(step_h, max(0.0, gap_h - self.watched_h))
        self.watched_h = max(0.0, self.watched_h - gap_h)
        self.passed_h = 0.0 if last_s is None else max(0.0, self.passed_h - real_gap_h)
        wrong_by_s = latest_s - stated_s - self.offset_s
        is_wrong = wrong_by_s < 0 or stated_s < (last_s or stated_s)
        if not dating.backlog_s and real_gap_h / PACE < self.since_taken_h < real_gap_h * PACE:
            unwatched_h, self.passed_h, self.watched_h = 0.0, 0.0, min(self.watched_h, gap_h)
            is_wrong |= wrong_by_s > gap_s
        if is_wrong:
            self.offset_s = latest_s - stated_s
        self.stated_s, self.backlog_s, self.since_taken_h = stated_s, dating.backlog_s, 0.0
        return Placed(stated_s + self.offset_s, unwatched_h, step_h)

    def share_out(self, step_h: float, has_meter: bool) -> None:
        """Give the capture just placed its share of the hours counted since the last.

        The captures that wait behind it share them too, in proportion to their gaps. Without a
        meter, hours were counted only in the time that was watched.
        """
        backlog_h = min(self.backlog_s / 3600, math.inf if has_meter else self.watched_h)
        share = backlog_h / (step_h + backlog_h) if backlog_h else 0.0
        self.late_h = self.aged_h = max(
            min(share * self.aged_h, backlog_h), min(self.aged_h - step_h, self.passed_h)
        )
