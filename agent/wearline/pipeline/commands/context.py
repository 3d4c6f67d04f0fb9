"""What a command's handler is given, and the ledger of what commands have done."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from wearline.health.parts import Life
from wearline.health.usage.equivalent_age import Load
from wearline.messages.commands import Waveform
from wearline.pipeline.asset_inputs import AssetInputs
from wearline.pipeline.device_inputs import Instant
from wearline.prognostics.degradation.wandering import DamageSpan
from wearline.store.records import Batch

LEDGER_NOTE = "replacements"


@dataclass(frozen=True, slots=True)
class Replacement:
    """One part that was taken out, and the life that it had."""

    asset: str
    population: str | None
    time: float
    ended_h: float
    life: Life
    counts: bool
    """False if the life was too short to be fitted."""
    damage_span: DamageSpan | None = None
    """None if the part showed no damage when it came out."""
    load: Load | None = None
    """What the part bore, where load is counted, so that its life can follow the reference."""
    late_s: float = 0.0
    """How long before `time` the command was given, if it waited at the broker."""


@dataclass(slots=True)
class Ledger:
    """Every replacement on this gateway, and the answers to recent commands. A stored format."""

    replacements: list[Replacement] = field(default_factory=list)
    obeyed: dict[str, str] = field(default_factory=dict)
    """The answer that was given to each recent id."""
    refused: dict[str, str] = field(default_factory=dict)
    """Why each recent command was refused, by a digest of its id and what it asked."""


@dataclass(frozen=True, slots=True)
class CommandContext:
    """All that a handler may read or change. Its changes are committed in one transaction."""

    asset: AssetInputs
    """The asset that the command names. Its state is `asset.monitor.state`."""
    now: Instant
    ledger: Ledger
    notes: Mapping[str, bytes]
    """The store's notes as they stand. To write one, put it in `batch.notes`."""
    batch: Batch
    late_s: float = 0.0
    """How long ago the command was given, if it has waited at the broker."""
    send_waveform: Callable[[Waveform], int] | None = None
    """Queues the file for the broker, and gives its `alert_seq`. Raises ValueError."""
