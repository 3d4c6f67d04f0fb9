"""The check that a temperature's readings come from a working sensor."""

from dataclasses import dataclass
from typing import Literal

# Controllers show a cut or shorted lead as a value beyond this range, such as -50, 205 or 850.
COLDEST_C, HOTTEST_C = -49.0, 160.0
JUMP_K = 40.0  # A part that really gets there does so in smaller steps than this.
# A thermostat read in whole degrees holds one value for hours, but not through a whole day
STUCK_H = 24.0
STUCK_SWING = 0.25  # in which the machine's work changed by this share of its greatest.

SensorFault = Literal["jumped", "stuck"]


@dataclass(slots=True)
class Thermometer:
    """What is remembered of one sensor's readings, to tell when it breaks and when it is mended."""

    fault: SensorFault | None = None
    last_c: float | None = None
    believed_c: float | None = None
    """The last reading that was no jump."""
    same_h: float = 0.0
    """The running time for which the reading has not changed."""
    least_work: float = 0.0
    most_work: float = 0.0
    """The range of the machine's work over that time."""

    def check(self, value_c: float, limit_c: float | None) -> None:
        """Take a reading, and set or clear `fault`."""
        if value_c != self.last_c:
            self.same_h = 0.0
        usual = COLDEST_C <= value_c <= max(HOTTEST_C, (limit_c or 0.0) + JUMP_K)
        if usual or (self.believed_c is not None and abs(value_c - self.believed_c) <= JUMP_K):
            self.believed_c = value_c
            self.fault = "stuck" if self.fault == "stuck" and self.same_h else None
        else:
            self.fault = "jumped"
        self.last_c = value_c

    def run(self, running_h: float, work: float) -> None:
        """The machine has run for so long with the last reading, at this level of work."""
        if not self.same_h:
            self.least_work = self.most_work = work
        self.least_work, self.most_work = min(self.least_work, work), max(self.most_work, work)
        self.same_h += running_h
        swung = self.most_work - self.least_work > STUCK_SWING * self.most_work
        if self.same_h > STUCK_H and swung and not self.fault:
            self.fault = "stuck"

    def problem(self) -> str | None:
        """The fault, in words."""
        if self.fault == "stuck":
            return (
                f"it has read exactly {self.last_c:g} °C for over a day, whatever the load; "
                "check the sensor and its input"
            )
        if self.fault and self.believed_c is None:
            return (
                f"it reads {self.last_c:g} °C, as a broken sensor does; check its wiring and that "
                "it is in °C. If the part really runs this hot, give it a limit"
            )
        if self.fault:
            return (
                f"it jumped from {self.believed_c:g} to {self.last_c:g} °C, as a broken "
                "sensor does; check its wiring, and measure the part by hand"
            )
        return None
