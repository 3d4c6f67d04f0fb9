"""A live asset under a model learnt from a fleet."""

from collections.abc import Mapping
from dataclasses import dataclass

from wearline.prognostics import Quantiles


@dataclass(frozen=True)
class LearnedSpec:
    signals: tuple[str, ...]
    fingerprint: str


@dataclass(slots=True)
class Learned:
    hi: float | None = None

    def observe(self, spec: LearnedSpec, age_h: float, values: Mapping[str, float]) -> None: ...

    def time_left_h(self, spec: LearnedSpec, age_h: float) -> tuple[Quantiles, Quantiles] | None:
        return None
