"""The judge of a kurtosis, which shows a crack early and falls again as the impacts run on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from wearline.health.channel_indicators import source_of
from wearline.health.judges.judge import Source
from wearline.health.judges.level import RatioJudge
from wearline.health.judges.normal import LEAST_RISE, LEAST_WARNING
from wearline.health.judges.scale import Scale
from wearline.health.spec import SOUND_KURTOSIS, AssetSpec


@dataclass(slots=True)
class KurtosisJudge(RatioJudge):
    """Kurtosis has a known healthy value, so what counts is its excess over that. It only warns."""

    kind: Literal["kurtosis"] = "kurtosis"

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """Every kurtosis that has no stated limit."""
        return [
            name for name, each in asset.tracked.items() if each.kurtosis and each.bound is None
        ]

    def hold(self, source: Source, value: float) -> bool:
        """Knocks come in bursts and damage stays, so it rises only as nearly all of a day has.

        It falls as most of a day does. Normal is learnt as a level's is, so a machine that is often
        knocked gets more room.
        """
        before = self.held.level or 0.0
        if is_new := self.held.take(value, self.run_h, source.asset.day_h, 8 / 9):
            self.held.level = max(self.held.level or 0.0, min(before, self.held.reached_by(0.5)))
        return is_new

    def scale(self, source: Source, scatter: float = 1.0) -> Scale | None:
        """The first sign is a tenth above normal, over its top, and twice as far above 3."""
        if self.normal.level is None or not self.normal.is_known(source.asset):
            return None
        sound = SOUND_KURTOSIS / self.factor  # Tones give less, which is no healthier.
        normal = max(sound, self.normal.level)
        swing = (self.normal.top - normal) * source.asset.scatter
        rise = max((LEAST_RISE**0.5 - 1) * normal, swing, normal - sound)
        rise *= self.normal.allowance(source.asset)
        return Scale(normal, normal + rise, normal + LEAST_WARNING * rise, None, normal)

    def finding(self, source: Source) -> str:
        """Its value, beside a sound bearing's and this machine's."""
        reading, normal = source.indicator.reading, self.factor * (self.normal.level or 0.0)
        found = (
            f"kurtosis at {source_of(source.name)} is {reading(self.level * self.factor):.1f}; "
            f"a sound bearing gives {reading(SOUND_KURTOSIS):g}"
        )
        if normal > LEAST_RISE**0.5 * SOUND_KURTOSIS:
            found += f", and {reading(normal):.1f} is normal here"
        return found
