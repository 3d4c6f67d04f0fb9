"""The judge of a part under a model that was learnt from a fleet."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from wearline.health.judges.judge import Judge, Source
from wearline.health.rows import Row
from wearline.health.spec import LEARNED, AssetSpec, LearnedSpec
from wearline.prognostics import Quantiles
from wearline.prognostics.learned.model import UnitHistory
from wearline.prognostics.quantiles import NOW


@dataclass(slots=True)
class LearnedJudge(Judge):
    """Its index is the damage so far, over the damage at which maintenance is due."""

    shows_wear: ClassVar[bool] = False  # It follows wear from new, so there is no onset.
    kind: Literal["learned"] = "learned"
    track: UnitHistory = field(default_factory=UnitHistory)
    settings: dict[str, float] = field(default_factory=dict)
    """The latest value of each regime signal, which may come from another device."""
    lives_h: list[float] = field(default_factory=list)
    """The quantiles of the age at failure, as of `judged_h`."""
    judged_h: float = 0.0

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """The model, if the asset has one."""
        return [LEARNED] if asset.learned else []

    def reads(self, source: Source, row: Row) -> bool:
        """Whether the row has any of the model's signals."""
        spec = source.asset.learned
        return bool(spec and row.running is not False and row.values.keys() & spec.signals)

    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """The index, once the readings allow one."""
        spec, age_h, values = source.asset.learned, row.age_h, row.values
        if spec is None or age_h is None:
            return None
        model = spec.model
        for signal in spec.signals[: len(model.regime_columns)]:
            if math.isfinite(values.get(signal, math.nan)):
                self.settings[signal] = values[signal]
        read = [self.settings.get(each, values.get(each, math.nan)) for each in spec.signals]
        self.track.add(model, age_h, model.standardised(np.array([read]))[0])
        if (sums := self.track.sums(model)) is None:
            return None
        lives_h, rate = model.paths.life_h(sums, age_h)
        now, due = model.paths.curve.rise([age_h, lives_h[1] / spec.margin], np.array([rate]))
        self.lives_h, self.judged_h = lives_h.tolist(), age_h
        return float(now / due)

    def finding(self, source: Source) -> str:
        """That it looks like a worn part."""
        return "its signals look like those of parts that were near failure"

    def time_left_h(self, spec: LearnedSpec, age_h: float) -> tuple[Quantiles, Quantiles] | None:
        """The time until the index is 1, and until failure. None before a usable reading."""
        if self.hi is None:
            return None
        model, lives_h = spec.model, self.lives_h
        # With the sensors silent, that the part still runs is news too.
        if abs(age_h - self.judged_h) > model.step_h and (
            (sums := self.track.sums(model)) is not None
        ):
            lives_h = model.paths.life_h(sums, age_h)[0].tolist()
        due = Quantiles(*(max(0.0, life_h / spec.margin - age_h) for life_h in lives_h))
        failure = Quantiles(*(max(0.0, life_h - age_h) for life_h in lives_h))
        return NOW if self.hi >= 1 else due, failure
