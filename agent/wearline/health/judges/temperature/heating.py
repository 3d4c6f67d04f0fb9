"""What heats and cools a machine, as ten-minute means and their lags, and then as hourly means."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from wearline.health.judges.temperature.regression import Conversions
from wearline.health.rows import Row

SAMPLE_H = 0.16  # Just under ten minutes, so that quick polls become the rows that SCADA keeps.
LAGS_H = (0.0, 0.5, 3.0)  # At once, as a bearing follows, and as a gearbox's whole mass does.
# Just under an hour, over which a row's timing no longer matters. So the model works on such means,
# and the lags are trusted again that long after time has passed unseen.
MEAN_H = 0.95
DAY_H = 24.0
ABSURD = 1e9  # No input is this large in any unit, and its powers would overflow.
MOSTLY = 0.9  # Of a sample's time: the share for which the machine ran, or an input was known.

Terms = tuple[float, ...]


@dataclass(slots=True)
class Heating:
    """The causes of a part's heat: the sample being gathered, and the lags so far."""

    hours: float = 0.0
    running_h: float = 0.0
    sums: dict[str, float] = field(default_factory=dict)
    known_h: dict[str, float] = field(default_factory=dict)
    lags: Terms = ()
    settled_h: float = 0.0
    is_comparable: bool = False
    """Whether the last sample was of a running machine, with every input known."""

    @property
    def terms(self) -> Terms | None:
        """What a temperature is explained by, if the last sample was comparable."""
        return self.lags if self.is_comparable else None

    def take(self, names: tuple[str, ...], row: Row) -> float | None:
        """Take a row's inputs. If it completes a sample, returns its hours: 0 unless it ran."""
        if row.interrupted:
            self._begin_sample()
            self.settled_h, self.is_comparable = 0.0, False
        hours, sums, known_h = row.elapsed_h, self.sums, self.known_h
        self.hours += hours
        self.running_h += hours if row.running else 0.0
        for name, value in row.operating.items():
            sums[name] = sums.get(name, 0.0) + hours * value
            known_h[name] = known_h.get(name, 0.0) + hours
        return self._close(names) if self.hours >= SAMPLE_H else None

    def convert(self, terms: Conversions) -> None:
        """Put the lags in other terms."""
        self.lags = tuple(x * by + plus for x, (by, plus) in zip(self.lags, terms, strict=True))
        self._begin_sample()

    def _close(self, names: tuple[str, ...]) -> float:
        hours, ran, means = self.hours, self.running_h >= MOSTLY * self.hours, []
        for name in names:
            known_h = self.known_h.get(name, 0.0)
            if known_h >= MOSTLY * hours and abs(mean := self.sums[name] / known_h) < ABSURD:
                means.append((name, mean))
        if is_known := len(means) == len(names):
            self.lags = _lagged(self.lags, tuple(means), hours)
            self.settled_h = min(self.settled_h + hours, 2 * MEAN_H)
        else:
            self.settled_h = max(0.0, self.settled_h - hours)
        self.is_comparable = ran and is_known and self.settled_h >= MEAN_H
        self._begin_sample()
        return hours if ran else 0.0

    def _begin_sample(self) -> None:
        self.hours, self.running_h, self.sums, self.known_h = 0.0, 0.0, {}, {}


def term_conversions(names: tuple[str, ...], key: str, factor: float, shift: float) -> Conversions:
    """What the conversion of one input does to each term. Only the ambient may be shifted."""
    factors = _causes(dict.fromkeys(names, 1.0) | {key: factor})
    shifts = _causes(dict.fromkeys(names, 0.0) | {key: shift})
    return [each for each in zip(factors, shifts, strict=True) for _ in LAGS_H]


@functools.lru_cache(maxsize=1)  # An asset's temperatures ask the same, one after another.
def _lagged(lags: Terms, means: tuple[tuple[str, float], ...], hours: float) -> Terms:
    shares = [1 - math.exp(-hours / lag_h) if lag_h else 1.0 for lag_h in LAGS_H]
    aims = [(cause, share) for cause in _causes(dict(means)) for share in shares]
    if len(lags) != len(aims):
        return tuple(cause for cause, _ in aims)
    return tuple([was + share * (aim - was) for was, (aim, share) in zip(lags, aims, strict=True)])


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


@dataclass(slots=True)
class Hour:
    """A running hour of one temperature and its terms, being gathered into their means."""

    hours: float = 0.0
    sums: list[float] = field(default_factory=list)
    means: Terms = ()
    """The terms and then the temperature. Empty until the hour is complete."""
    top_c: float = -273.0
    """The highest reading."""
    total_c: float = 0.0
    readings: int = 0
    unread_h: float = 0.0
    """The readings since the last sample that had any, and the running time that they cover."""

    def read(self, value_c: float) -> None:
        """Take a reading, running or not."""
        self.total_c, self.readings = self.total_c + value_c, self.readings + 1
        self.top_c = max(self.top_c, value_c)

    def take(self, running_h: float, terms: Terms | None) -> None:
        """Take the sample in which the last readings fell. One vouches for a day at the most."""
        self.unread_h += running_h
        if not self.readings:
            return
        value_c, hours = self.total_c / self.readings, min(self.unread_h, DAY_H)
        self.total_c, self.readings, self.unread_h = 0.0, 0, 0.0
        if terms is None:
            return
        values = (*terms, value_c)
        sums = self.sums or [0.0] * len(values)
        self.sums = [total + hours * value for total, value in zip(sums, values, strict=True)]
        self.hours += hours
        if self.hours >= MEAN_H:
            self.means = tuple([total / self.hours for total in self.sums])
