"""Equivalent age: running hours weighted by the load that they were run under."""

from dataclasses import dataclass, field

from wearline.health.spec import LoadSpec, Observation
from wearline.prognostics.life.duty import Duty

IDLE_SHARE = 0.02  # Of the reference torque. With no other sign, below this the machine stands.
WILD_SHARE = 10.0  # No shaft takes this many times its reference: it is a wrong scale or reading.


@dataclass(slots=True)
class Load:
    """The running hours of a part under watched load, and the equivalent hours they used up.

    Hours from before the load was watched count at the reference, so are not held here.
    """

    spec: LoadSpec | None = None
    hours: float = 0.0
    used_h: float = 0.0
    duty: Duty = field(default_factory=Duty)
    watched_h: float = 0.0
    watched_used_h: float = 0.0
    unwatched_h: float = 0.0
    """Hours run with no torque known. Like the two above, only since the age last moved."""
    wild: bool = False

    @property
    def extra_h(self) -> float:
        """The equivalent age less the age."""
        return self.used_h - self.hours

    def observe(
        self,
        spec: LoadSpec,
        seen: Observation,
        running: bool | None,
        aged_h: float,
        caught_up: bool,
    ) -> None:
        """Weight the `aged_h` by which the part has just aged by the load seen in that time.

        `caught_up` says that those hours were run while the agent was off.
        """
        rate = self._rate(spec, seen)
        if rate is None:
            self.unwatched_h += 0.0 if running is False or seen.after_gap else seen.elapsed_h
        elif running or (running is None and rate > IDLE_SHARE**spec.exponent):
            self.watched_h += seen.elapsed_h
            self.watched_used_h += seen.elapsed_h * rate
        if aged_h < 0:  # A leap of the meter has been taken back.
            self.run_unwatched(aged_h)
        if aged_h <= 0:
            return
        if self.watched_h:
            rate = self.watched_used_h / self.watched_h
        elif running is False:  # The torque at a standstill says nothing of the hours before it.
            rate = None
        known_h = 0.0 if caught_up or rate is None else aged_h
        if self.unwatched_h:
            known_h *= self.watched_h / (self.watched_h + self.unwatched_h)
        self.run_unwatched(aged_h - known_h)
        if known_h and rate is not None:
            self.duty.run(known_h, rate)
            self.hours += known_h
            self.used_h += known_h * rate
        self.watched_h = self.watched_used_h = self.unwatched_h = 0.0

    def run_unwatched(self, hours: float) -> None:
        """Add hours whose load is not known, at the learnt mean rate."""
        self.hours += hours
        self.used_h += hours * self.duty.mean_rate

    def rebase(self, spec: LoadSpec | None) -> None:
        """Convert the equivalent hours to an edited reference or exponent.

        This is exact unless it is the exponent that changed. A new tare holds only from now on.
        """
        old, self.spec = self.spec, spec or self.spec
        if old and spec and old.signal != spec.signal:
            # One signal's reference says nothing of another's, so the hours stand as counted.
            self.duty = Duty()
            return
        if not (old and spec and old != spec and self.hours > 0):
            return
        torque = old.reference_torque * max(0.0, self.used_h / self.hours) ** (1 / old.exponent)
        speeds = (
            (old.reference_speed_rpm or 0) / spec.reference_speed_rpm
            if spec.reference_speed_rpm
            else 0
        )
        self.used_h = self.hours * (torque / spec.reference_torque) ** spec.exponent * (speeds or 1)
        self.duty = Duty()

    def _rate(self, spec: LoadSpec, seen: Observation) -> float | None:
        measured, speed_rpm = (
            seen.load if spec.signal else seen.operating.get("torque"),
            seen.operating.get("speed"),
        )
        if measured is None or (spec.reference_speed_rpm and speed_rpm is None):
            return None
        torque = abs(measured - spec.tare) / spec.reference_torque
        speed = (
            abs(speed_rpm or 0.0) / spec.reference_speed_rpm if spec.reference_speed_rpm else 1.0
        )
        self.wild = max(torque, speed) > WILD_SHARE
        return None if self.wild else float(torque**spec.exponent * speed)
