"""What heats and cools a machine, as ten-minute means and their lags."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

SAMPLE_H = 0.16  # Just under ten minutes, so that quick polls become the rows that SCADA keeps.
LAGS_H = (0.0, 0.5, 3.0)  # At once, as a bearing follows, and as a gearbox's whole mass does.
SETTLING_H = 1.0  # After time has passed unseen, the lags are wrong for about this long.
ABSURD = 1e9  # No input is this large in any unit, and its powers would overflow.
MOSTLY = 0.9  # Of a sample's time: the share for which the machine ran, or an input was known.


@dataclass(frozen=True, slots=True)
class HeatSample:
    """A stretch of about ten minutes, or one row of a slower recording."""

    hours: float
    running: bool
    terms: list[float] | None
    """What a temperature is explained by. None if an input was missing, or the lags are unsure."""


@dataclass(slots=True)
class Heating:
    """The causes of a part's heat: the means being gathered, and the lags so far."""

    hours: float = 0.0
    running_h: float = 0.0
    sums: dict[str, float] = field(default_factory=dict)
    known_h: dict[str, float] = field(default_factory=dict)
    lags: list[float] = field(default_factory=list)
    settled_h: float = 0.0
    is_comparable: bool = False
    """Whether the last sample was of a running machine, with every input known."""

    @property
    def terms(self) -> list[float] | None:
        """The last sample's terms, if it was comparable."""
        return self.lags if self.is_comparable else None

    def take(
        self, names: tuple[str, ...], values: Mapping[str, float], hours: float, running: bool
    ) -> HeatSample | None:
        """Take the inputs that held for the last `hours`. Returns a sample when one is complete."""
        self.hours += hours
        self.running_h += hours if running else 0.0
        for name, value in values.items():
            self.sums[name] = self.sums.get(name, 0.0) + hours * value
            self.known_h[name] = self.known_h.get(name, 0.0) + hours
        return self._close(names) if self.hours >= SAMPLE_H else None

    def _close(self, names: tuple[str, ...]) -> HeatSample:
        hours, running, terms = self.hours, self.running_h >= MOSTLY * self.hours, None
        known = [name for name in names if self.known_h.get(name, 0.0) >= MOSTLY * hours]
        means = {name: self.sums[name] / self.known_h[name] for name in known}
        if len(known) == len(names) and all(abs(mean) < ABSURD for mean in means.values()):
            self._follow(_causes(means), hours)
            self.settled_h += hours
            terms = self.lags if self.settled_h >= SETTLING_H else None
        else:
            self.settled_h = max(0.0, min(self.settled_h, 2 * SETTLING_H) - hours)
        self.hours, self.running_h, self.sums, self.known_h = 0.0, 0.0, {}, {}
        self.is_comparable = running and terms is not None
        return HeatSample(hours, running, terms)

    def _follow(self, causes: list[float], hours: float) -> None:
        shares = [1 - math.exp(-hours / lag_h) if lag_h else 1.0 for lag_h in LAGS_H]
        aims = [(cause, share) for cause in causes for share in shares]
        if len(self.lags) != len(aims):
            self.lags = [cause for cause, _ in aims]
        self.lags = [
            was + share * (cause - was) for was, (cause, share) in zip(self.lags, aims, strict=True)
        ]


def _causes(means: Mapping[str, float]) -> list[float]:
    """Friction grows with work and speed, and copper and churning losses with their squares."""
    speed = abs(means.get("speed", 1.0))
    causes = []
    if "power" in means or "torque" in means:
        work = abs(means["power"]) if "power" in means else abs(means["torque"]) * speed
        work = min(work, ABSURD)
        causes += [work, work**2]
    if "speed" in means:
        causes += [speed, speed**2]
    return [*causes, means["ambient"]] if "ambient" in means else causes
