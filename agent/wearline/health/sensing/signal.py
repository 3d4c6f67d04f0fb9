"""The check of one signal's values: fresh or repeated, frozen, broken, or far too low."""

import math
from dataclasses import dataclass, field
from typing import Literal

from wearline.health.resolution import Resolution

STOOD_TOO_LONG = 4.0  # Times the longest that it has stood still before.
# Controllers show a cut or shorted lead as a temperature beyond this range, such as -50 or 850.
USUAL_C = (-49.0, 160.0)
JUMP_K = 40.0  # A part that really leaves that range does so in smaller steps than this.
TO_ZERO_K = 5.0  # The weather comes to exactly 0 °C in smaller steps than this.

SignalFault = Literal["frozen", "jumped", "zero", "loose"]


@dataclass(slots=True)
class SignalCheck:
    """What is remembered of one signal, to tell when its sensor breaks and when it is mended."""

    fault: SignalFault | None = None
    last: float | None = None
    believed: float | None = None
    """The last value that was not taken for a fault."""
    read_h: float = 0.0
    """The asset's watched running time at the last value."""
    resolution: Resolution = field(default_factory=Resolution)
    moved_h: float = 0.0
    """The running time up to its last change."""
    stood_h: float = 0.0
    usual_h: float = 0.0
    longest_h: float = 0.0
    """The running time for which it has repeated itself: now, usually and at the most."""
    times_normal: float = 1.0
    low_h: float = 0.0
    """Of a level: how high it was last, and for how long it has been far too low."""

    def take(self, value: float, run_h: float, day_h: float, set_h: float = math.inf) -> bool:
        """Take a value, `run_h` after the last. Returns whether it is a new measurement.

        A value that used to move, and repeats, is one only as often as it used to change. After a
        day it is frozen. A constant that never moved is taken at its word, and so is a set point:
        a signal that has repeated itself for `set_h` and then moved on.
        """
        before_h, self.stood_h = self.stood_h, self.stood_h + run_h
        if value != self.last:
            if self.fault == "frozen":
                self.fault = None
            elif self.stood_h and not self.fault:
                self.usual_h += (self.stood_h - self.usual_h) * (0.2 if self.usual_h else 1.0)
                self.longest_h = max(self.longest_h, before_h)
            self.moved_h, self.stood_h, self.last = self.moved_h + self.stood_h, 0.0, value
            self.resolution.take(value)
            return True
        if not (self.resolution.has_moved and self.usual_h) or self.longest_h > set_h:
            return True
        if self.stood_h > self._patience_h(day_h):
            self.fault = self.fault or "frozen"
        return round(self.stood_h / self.usual_h - 1) > max(0, round(before_h / self.usual_h - 1))

    def _patience_h(self, day_h: float) -> float:
        """How long it may stand still: a day, and longer if it is slow or has moved for less."""
        if self.moved_h < day_h / STOOD_TOO_LONG:  # It may only have run up, or warmed up.
            return math.inf
        slow_h = STOOD_TOO_LONG * max(self.usual_h, self.longest_h)
        return max(day_h, day_h**2 / self.moved_h, slow_h)

    def take_temperature(
        self, value_c: float, run_h: float, day_h: float, limit_c: float | None, unseen: bool
    ) -> bool:
        """Take a temperature. Returns whether a working sensor could have given it.

        The weather may have come to 0 °C `unseen`, so such a zero is left out, and is a fault only
        once it has stood for a day.
        """
        step_k = math.inf if self.believed is None else abs(value_c - self.believed)
        is_usual = USUAL_C[0] <= value_c <= max(USUAL_C[1], (limit_c or 0.0) + JUMP_K)
        if value_c == 0 and step_k > TO_ZERO_K:
            self.stood_h = self.stood_h + run_h if self.last == 0 else 0.0
            if (self.last != 0 and not unseen) or self.stood_h > day_h:
                self.fault = "zero"
        elif not is_usual and step_k > JUMP_K:
            self.fault = "jumped"
        else:
            self.take(value_c, run_h, day_h)
            self.fault, self.believed = "frozen" if self.fault == "frozen" else None, value_c
            return self.fault is None
        self.last = value_c
        return False

    def problem(self) -> str | None:
        """The fault, in words."""
        if self.fault == "frozen":
            return (
                f"it used to move, and is now stuck at exactly {self.last:g}; check the sensor, "
                "its battery and its link"
            )
        if self.fault == "loose":
            return "far below normal while the machine runs; check its mounting"
        if self.fault == "zero":
            return "it reads exactly 0 °C, as an input does while it is offline; check its link"
        if self.fault and self.believed is None:
            return (
                f"it reads {self.last:g} °C, as a broken sensor does; check its wiring and that "
                "it is in °C. If the part really runs this hot, give it a limit"
            )
        if self.fault:
            return (
                f"it jumped from {self.believed:g} to {self.last:g} °C, as a broken "
                "sensor does; check its wiring, and measure the part by hand"
            )
        return None
