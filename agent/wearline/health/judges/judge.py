"""What every judge is: one small interface, with scoring apart from learning."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

from wearline.health.results import IndicatorHealth
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec, IndicatorSpec


@dataclass(frozen=True)
class Source:
    """What one judge watches: a name, on an asset."""

    name: str
    asset: AssetSpec
    is_taught: bool = False
    """The user has said that its values are normal for now."""

    @cached_property
    def indicator(self) -> IndicatorSpec:
        """Its settings, if it is one of the asset's indicators."""
        return self.asset.tracked[self.name]


@dataclass(slots=True)
class Judge(ABC):
    """Turns one source of the rows into an index. Its fields are all that it remembers.

    A subclass has a field `kind`, a literal under which it is stored.
    """

    shows_wear: ClassVar[bool] = True
    """Whether its first sign is the onset of damage to the part."""

    hi: float | None = None
    """The last score."""
    unread_h: float = 0.0
    unscored_h: float = 0.0
    """The running time since its last row, and since its last score. The panel counts both."""

    @classmethod
    @abstractmethod
    def sources(cls, asset: AssetSpec) -> Iterable[str]:
        """The names of the asset's sources that each get a judge of this kind."""

    @classmethod
    def succeeding(cls, other: "Judge") -> Self:
        """A judge for a source that one of another kind has watched until now."""
        return cls()

    def suits(self, source: Source) -> bool:
        """Bring what it has learnt into line with its source's settings. False if it cannot."""
        return True

    def reads(self, source: Source, row: Row) -> bool:
        """Whether a row concerns it."""
        return source.name in row.values

    @abstractmethod
    def score(self, source: Source, row: Row, run_h: float) -> float | None:
        """The index, by what has been learnt so far. None if this row gives no new one."""

    def learn(self, source: Source, row: Row, step: float) -> None:
        """Learn from the row just scored. `step` is where the alert rules hold this source."""
        return

    def end_lesson(self, source: Source) -> None:
        """Take what it was taught for all that is normal."""
        return

    def convert(self, name: str, asset: AssetSpec, factor: float, shift: float) -> bool:
        """Put what it has learnt in its sensor's new terms. False if it has to start afresh."""
        return False

    def convert_input(self, key: str, asset: AssetSpec, factor: float, shift: float) -> bool:
        """The same for an operating input, such as "speed"."""
        return True

    @abstractmethod
    def finding(self, source: Source) -> str:
        """What an alert says of it."""

    def least_hold_h(self, source: Source) -> float:
        """How long its index has to stay low for its step to end."""
        return source.asset.day_h

    def unbacked_hi(self, source: Source) -> float | None:
        """Its index if no other sensor bears it out. None for a judge that needs no backing."""
        return None

    def latest_hi(self, source: Source) -> float:
        """The index that it would come to, if the latest value stayed."""
        return self.hi or 0.0

    def share_learnt(self, source: Source) -> float:
        """How far it has learnt, from 0 to 1."""
        return 1.0

    def problem(self, source: Source) -> str | None:
        """What keeps it from judging."""
        return None

    def figures(
        self, source: Source, hi: float, backing_hi: float | None
    ) -> IndicatorHealth | None:
        """What is published of it among the condition's indicators."""
        return None
