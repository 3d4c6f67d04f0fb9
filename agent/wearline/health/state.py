"""Everything the monitor remembers: a small value that does not grow with the readings seen.

This is a stored format. A new field needs a default, and a renamed one keeps its stored name as an
alias. Any other change needs a new version, and a step in upgrade.py.
"""

import functools
from dataclasses import dataclass, field
from typing import Literal

from pydantic import TypeAdapter

from wearline.health.alert_rules import Holds
from wearline.health.attention import Attention
from wearline.health.forecast.damage import Damage
from wearline.health.journal import JournalState
from wearline.health.judges.panel import StoredJudge
from wearline.health.sensing.sensors import Sensors
from wearline.health.spec import AssetSpec
from wearline.health.upgrade import upgraded
from wearline.health.usage.age import Usage
from wearline.health.usage.equivalent_age import Load


@dataclass(slots=True)
class MonitorState:
    """One asset's memory."""

    version: Literal[3] = 3
    usage: Usage = field(default_factory=Usage)
    load: Load = field(default_factory=Load)
    sensors: Sensors = field(default_factory=Sensors)
    judges: dict[str, StoredJudge] = field(default_factory=dict)
    holds: Holds = field(default_factory=Holds)
    damage: Damage = field(default_factory=Damage)
    journal: JournalState = field(default_factory=JournalState)
    alert_seq: int = 0
    running: bool | None = None
    sources: dict[str, str] = field(default_factory=dict)
    attention: Attention = field(default_factory=Attention)
    lost_inputs: list[str] = field(default_factory=list)
    """The inputs of which `input_lost` has been said, and not yet `input_recovered`."""

    def equivalent_age_h(self, spec: AssetSpec) -> float | None:
        """The age at the reference load that has used as much life."""
        age_h = self.usage.age_h
        return age_h if age_h is None or not spec.load else max(0.0, age_h + self.load.extra_h)

    def dump(self) -> bytes:
        """The state as JSON, which `parse` turns back into exactly this state."""
        return _codec().dump_json(self, by_alias=True)

    @staticmethod
    def parse(stored: bytes) -> "MonitorState":
        """Read what `dump` wrote. Raises ValueError if `stored` is not a state."""
        if stored.startswith(b'{"version":'):
            return _codec().validate_json(stored)
        return _codec().validate_python(upgraded(stored))


@functools.cache
def _codec() -> TypeAdapter[MonitorState]:
    return TypeAdapter(MonitorState)
