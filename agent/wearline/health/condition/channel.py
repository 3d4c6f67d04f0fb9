"""One accelerometer: the state of the sensor, and the fault that it has been showing."""

from dataclasses import dataclass, field, replace
from statistics import median

from wearline.health.condition.indicator import MAJORITY, WINDOW
from wearline.health.words import SENSOR_FAULTS
from wearline.vibration import Diagnosis, Vibration
from wearline.vibration.bearing.diagnosis import name_fault
from wearline.vibration.bearing.orders import Fault

HOLD = 1.5  # A fault once named stays named on this much less evidence,
PATIENCE = 20  # and for this many captures after that.


@dataclass(slots=True)
class Channel:
    """The last capture's levels, and the evidence of the last few."""

    vibration: Vibration = field(default_factory=Vibration)
    evidence: list[dict[Fault, float]] = field(default_factory=list)
    diagnosis: Diagnosis | None = None
    doubts: int = 0
    set_aside: str | None = None
    """Why the last capture was not used."""

    def diagnose(self, found: Diagnosis, damaged: bool) -> None:
        """Take one capture's diagnosis. While `damaged`, a name gives way only to another."""
        held = self.diagnosis.fault if self.diagnosis else None
        if not found.evidence:
            self.diagnosis = self.diagnosis if held else found
            return
        self.evidence = [*self.evidence[1 - WINDOW :], found.evidence]
        steady = {fault: median(each[fault] for each in self.evidence) for fault in found.evidence}
        fault = name_fault(steady) if len(self.evidence) >= MAJORITY else None
        kept = (
            fault or damaged or name_fault({each: HOLD * steady[each] for each in steady}) == held
        )
        self.doubts = 0 if kept else self.doubts + 1
        self.diagnosis = replace(
            found, fault=fault or (held if self.doubts < PATIENCE else None), evidence=steady
        )

    def problem(self) -> str | None:
        """What is wrong with the measurement."""
        if fault := self.vibration.sensor_fault:
            return SENSOR_FAULTS[fault]
        if self.set_aside:
            return f"the last capture was set aside, since {self.set_aside}"
        return "the signal clips, so the true level is higher" if self.vibration.clipped else None
