"""The judge that names a bearing's fault, from the evidence of each family of lines."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, get_args

from wearline.health.channel_indicators import FAULT, source_of
from wearline.health.judges.held import FEWEST_SLOTS, MOST_SLOTS, HeldLevel
from wearline.health.judges.judge import Judge, Source
from wearline.health.judges.normal import LEAST_RISE, LEAST_WARNING
from wearline.health.levels import SIGN_HI
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec
from wearline.health.words import FAULT_PLACES
from wearline.vibration.bearing.diagnosis import name_fault
from wearline.vibration.bearing.orders import Fault

FAMILIES: tuple[Fault, ...] = get_args(Fault)


@dataclass(slots=True)
class FaultJudge(Judge):
    """A fault that is named is a first sign, unless its lines have stood there from the start.

    Those may be a motor's supply, and count only once they have grown by half.
    """

    kind: Literal["fault"] = "fault"
    held: dict[Fault, HeldLevel] = field(default_factory=dict)
    from_start: dict[Fault, float] = field(default_factory=dict)
    """The most evidence of each family that showed, or nearly did, in the first captures."""
    first_captures: int = 0
    new_fault: Fault | None = None
    """The fault that has been named, for as long as its first sign stands."""

    @classmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """One for each channel."""
        return [name + FAULT for name in asset.channels]

    @property
    def evidence(self) -> dict[Fault, float]:
        """The median evidence of each family in the last five captures."""
        return {name: each.level for name, each in self.held.items() if each.level is not None}

    @property
    def old_fault(self) -> Fault | None:
        """The fault that the lines from the start would name."""
        fault = name_fault(self.evidence) if self.evidence else None
        return fault if fault in self.from_start and not self.new_fault else None

    def reads(self, source: Source, row: Row) -> bool:
        """Whether the row has its channel's evidence."""
        return any(f"{source_of(source.name)}:{family}" in row.values for family in FAMILIES)

    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """0.5 while a new fault is named, and 0 once it no longer is."""
        for family in FAMILIES:
            if (value := row.values.get(f"{source_of(source.name)}:{family}")) is not None:
                self.held.setdefault(family, HeldLevel()).take_each(value, run_h)
        if not self.evidence or self._is_learning(source):
            return None
        old = {} if source.asset.knows_supply else self.from_start
        # A new family is not hidden by a stronger one that has always been there.
        new = {
            family: each if each > LEAST_WARNING * old.get(family, 0.0) else 0.0
            for family, each in self.evidence.items()
        }
        fault = name_fault(new)
        self.new_fault = fault or self.new_fault
        return SIGN_HI if fault else self.hi and 0.0

    def learn(self, source: Source, row: Row, step: float) -> None:
        """Note the families that are there from the start."""
        self.new_fault = self.new_fault if step else None
        if not self._is_learning(source):
            return
        self.first_captures += 1
        for family, each in (evidence := self.evidence).items():
            # One that is nearly named will be named one day, by scatter alone.
            if name_fault(dict.fromkeys(evidence, 0.0) | {family: LEAST_RISE * each}):
                self.from_start[family] = max(each, self.from_start.get(family, 0.0))

    def convert(self, name: str, asset: AssetSpec, factor: float, shift: float) -> bool:
        """Evidence has no unit."""
        return True

    def finding(self, source: Source) -> str:
        """The place that it points to."""
        place = FAULT_PLACES[self.new_fault] if self.new_fault else "no fault"
        return f"the vibration points to {place}"

    def _is_learning(self, source: Source) -> bool:
        return not source.asset.knows_supply and self.first_captures < FEWEST_SLOTS + MOST_SLOTS
