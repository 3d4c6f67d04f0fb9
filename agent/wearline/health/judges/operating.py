"""How a healthy level follows speed and load.

Each operating input is cut into narrow bands, and each band has its own effect on the level, which
copes with resonances. The effects of the inputs multiply. A band is learnt against the part's own
level of the last day, so that wear does not pass for an effect of speed, even in a band that is
first met late in life.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from wearline.health.judges.held import FEWEST_SLOTS, MAJORITY
from wearline.health.spec import AssetSpec

# The logarithm of the ratio that one band spans. A level follows speed steeply, and load weakly.
BAND_WIDTHS = {"speed": 0.04, "torque": 0.3, "power": 0.3}
STEEPEST = 3.0  # No level follows a higher power of an input: unbalance goes as speed cubed.
RESONANCE = math.log(3.0)  # One that no reading has shown yet may lift a level this much more.
MOST_BANDS = 64


class Effect(NamedTuple):
    """How many times its usual level a healthy source gives at one operating point."""

    factor: float = 1.0
    doubt: float = 1.0
    """How many times higher or lower that may be, in a band that has hardly been met."""
    is_sure: bool = True


NO_EFFECT = Effect()
_NO_BANDS: Mapping[int, tuple[float, int]] = {}


@dataclass(slots=True)
class OperatingMap:
    """For each input, the logarithm of each band's effect and the readings that it rests on."""

    bands: dict[str, dict[int, tuple[float, int]]] = field(default_factory=dict)
    first: dict[str, list[float]] = field(default_factory=dict)
    """The first levels in each band that is not known yet. Their median withstands a spike."""
    recent: float = 0.0
    """The logarithm of the source's level of late, with the effects taken off."""
    first_levels: list[float] = field(default_factory=list)
    count: int = 0

    def effect(self, operating: Mapping[str, float]) -> Effect:
        """The effect at a point. An input that is not known counts as at its loudest."""
        if not self.bands:
            return NO_EFFECT
        effect, doubt, is_sure = 0.0, 0.0, True
        for name, bands in self.bands.items():
            if name not in operating:
                effect, is_sure = effect + max(bands.values())[0], False
            elif (band := band_of(name, operating[name])) in bands:
                effect += bands[band][0]
            else:
                own, reach = self._from_neighbour(name, band)
                effect, doubt, is_sure = effect + own, max(doubt, reach), False
        return Effect(math.exp(effect), math.exp(doubt), is_sure)

    def learn(
        self,
        asset: AssetSpec,
        operating: Mapping[str, float],
        ratio: float,
        run_h: float,
        healthy: bool,
    ) -> None:
        """Take a reading over its effect. Unless the part is `healthy`, only new bands learn."""
        places = {x: band_of(x, operating[x]) for x in asset.regime_by if x in operating}
        if not places or not places.keys() >= self.bands.keys():
            return
        level = math.log(ratio)
        self.count += 1
        if self.count <= FEWEST_SLOTS:
            self.first_levels.append(level)
            self.recent = median(self.first_levels)
        # The error is shared out by how little each band is known. One that holds most of the
        # readings is the measure of the others, and so stays as it is.
        shares, total = [], 1.0
        for name, band in places.items():
            if (known := self.bands.get(name, _NO_BANDS).get(band)) is None:
                self._meet(name, band, level)
                return
            total += (doubt := 1 / known[1] - 1 / self.count if known[1] < self.count else 0.0)
            shares.append((self.bands[name], band, known, doubt if healthy else 0.0))
        error = min(RESONANCE / 2, max(-RESONANCE / 2, level - self.recent)) / total
        for bands, band, (effect, count), doubt in shares:
            bands[band] = round((effect + error * doubt) * 1e4) / 1e4, count + 1  # Short to store.
        self.recent += error * min(1 / MAJORITY, max(run_h / asset.day_h, 1 / self.count))

    def keep(self, inputs: tuple[str, ...]) -> None:
        """Drop the bands of inputs that are no longer measured."""
        self.bands = {name: each for name, each in self.bands.items() if name in inputs}

    def convert(self, name: str, factor: float, shift: float) -> None:
        """Put the bands of one input in other terms."""
        if name in self.bands:
            self.bands[name] = {
                band_of(name, math.exp(band * BAND_WIDTHS[name]) * factor + shift): each
                for band, each in self.bands[name].items()
            }

    def _meet(self, name: str, band: int, level: float) -> None:
        """Take a reading in a new band. The third gives the band its effect."""
        near, reach = self._from_neighbour(name, band)
        levels = self.first.setdefault(key := f"{name} {band}", [])
        levels.append(round(level + near, 4))
        if len(self.first) > MOST_BANDS:
            del self.first[next(iter(self.first))]
        if len(levels) < MAJORITY:
            return
        self.first.pop(key, None)
        bands = self.bands.setdefault(name, {})
        if len(bands) >= MOST_BANDS:
            del bands[min(bands, key=lambda each: bands[each][1])]
        effect = min(near + reach, max(near - reach, median(levels) - self.recent))
        bands[band] = round(effect, 4), MAJORITY

    def _from_neighbour(self, name: str, band: int) -> tuple[float, float]:
        """The effect of the nearest band that is known, and how far this one's may be from it."""
        if not (bands := self.bands.get(name)):
            return 0.0, 0.0
        nearest = min(bands, key=lambda each: abs(each - band))
        return bands[nearest][0], RESONANCE + STEEPEST * BAND_WIDTHS[name] * abs(nearest - band)


@functools.lru_cache(8)  # A row's sources ask for the same point in turn.
def band_of(name: str, value: float) -> int:
    """The band that holds a value of an operating input."""
    return round(math.log(abs(value) or 1e-9) / BAND_WIDTHS[name])
