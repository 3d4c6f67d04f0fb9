"""The judges of a shaft's or a gear's line, and of the noise that they have to rise against."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from wearline.health.channel_indicators import BACKGROUND, drive_train_sign
from wearline.health.judges.judge import Source
from wearline.health.judges.level import RatioJudge
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec


@dataclass(slots=True)
class LineJudge(RatioJudge):
    """A line of the drive train is judged as a level is. It only warns, and is no damage."""

    shows_wear: ClassVar[bool] = False
    kind: Literal["line"] = "line"

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """Each line of each channel, and each channel's background."""
        return [name for name, each in asset.tracked.items() if each.of_drive_train]

    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """The index. The background is only learnt, and has none."""
        hi = RatioJudge.score(self, source, row, run_h)
        return None if source.name.endswith(BACKGROUND) else hi

    def times_normal(
        self, source: Source, value: float, operating: Mapping[str, float]
    ) -> float | None:
        """The least times normal that it may be, since other values are corrected by it."""
        most = RatioJudge.times_normal(self, source, value, operating)
        return most and most / self.operating.effect(operating).doubt ** 2

    def finding(self, source: Source) -> str:
        """How far it has risen, and what that usually means."""
        sign = drive_train_sign(source.name)
        meaning = f", which usually means {sign.meaning}" if sign else ""
        return RatioJudge.finding(self, source) + meaning
