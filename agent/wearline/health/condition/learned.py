"""A live asset under a model learnt from a fleet."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wearline.health.spec import LearnedSpec
from wearline.prognostics import Quantiles
from wearline.prognostics.learned.model import UnitHistory
from wearline.prognostics.quantiles import NOW


@dataclass(slots=True)
class Learned:
    """A part's index and life under a learnt model, from its readings so far."""

    hi: float | None = None
    """The damage so far, over the damage at which maintenance is due."""
    track: UnitHistory = field(default_factory=UnitHistory)
    settings: dict[str, float] = field(default_factory=dict)
    """The latest value of each regime signal, which may come from another device."""
    lives_h: list[float] = field(default_factory=list)
    """The quantiles of the age at failure, as of `judged_h`."""
    judged_h: float = 0.0

    def observe(self, spec: LearnedSpec, age_h: float, values: Mapping[str, float]) -> None:
        """Take readings, by signal."""
        model = spec.model
        for signal in spec.signals[: len(model.regime_columns)]:
            if math.isfinite(values.get(signal, math.nan)):
                self.settings[signal] = values[signal]
        row = [self.settings.get(each, values.get(each, math.nan)) for each in spec.signals]
        self.track.add(model, age_h, model.standardised(np.array([row]))[0])
        if (sums := self.track.sums(model)) is None:
            return
        lives_h, rate = model.paths.life_h(sums, age_h)
        now, due = model.paths.curve.rise([age_h, lives_h[1] / spec.margin], np.array([rate]))
        self.hi, self.lives_h, self.judged_h = float(now / due), lives_h.tolist(), age_h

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
