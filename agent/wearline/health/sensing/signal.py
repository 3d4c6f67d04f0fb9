"""The check of one signal's values: fresh or repeated, frozen, broken, or far too low."""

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
    """The running time for which it has not changed: now, usually and at the most."""
    times_normal: float = 1.0
    low_h: float = 0.0
    """Of a level: how high it was last, and for how long it has been far too low."""

    def take(self, value: float, run_h: float, day_h: float) -> bool:
        """Take a value, `run_h` after the last. Returns whether it is a new measurement.

        A value that used to move, and repeats, is one only as often as it used to change. After a
        day it is frozen. A constant that never moved is taken at its word.
        """
        before_h, self.stood_h = self.stood_h, self.stood_h + run_h
        if value != self.last:
            if self.fault != "frozen" and self.stood_h:
                self.usual_h += (self.stood_h - self.usual_h) * (0.2 if self.usual_h else 1.0)
                self.longest_h = max(self.longest_h, self.stood_h)
            self.moved_h, self.stood_h = self.moved_h + self.stood_h, 0.0
            self.fault, self.last = None if self.fault == "frozen" else self.fault, value
            self.resolution.take(value)
            return True
        if not (self.resolution.has_moved and self.usual_h):
            return True
        if self.moved_h >= day_h and self.stood_h > max(day_h, STOOD_TOO_LONG * self.longest_h):
            self.fault = self.fault or "frozen"
        return round(self.stood_h / self.usual_h - 1) > max(0, round(before_h / self.usual_h - 1))

    def take_temperature(self, value_c: float, limit_c: float | None) -> None:
        """Check that a temperature is one that a working sensor could have given."""
        step_k = None if self.believed is None else abs(value_c - self.believed)
        is_usual = USUAL_C[0] <= value_c <= max(USUAL_C[1], (limit_c or 0.0) + JUMP_K)
        if value_c == 0 and (step_k is None or step_k > TO_ZERO_K):
            self.fault, self.last = "zero", value_c
        elif not is_usual and (step_k is None or step_k > JUMP_K):
            self.fault, self.last = "jumped", value_c
        else:
            self.fault, self.believed = "frozen" if self.fault == "frozen" else None, value_c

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
