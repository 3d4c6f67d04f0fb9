"""What an asset's journal holds: its rows, and marks for all that changed their meaning.

What the judges have learnt is a summary of the journal, and rejudging.py works it out again. The
marks are a stored format: a new field needs a default, and a new kind a new name.
"""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from wearline.health.rows import Row


@dataclass(frozen=True, slots=True)
class Setup:
    """How a signal or a channel is read."""

    origin: str
    """A fingerprint of where its raw numbers come from, such as the register and its type."""
    scale: float = 1.0
    offset: float = 0.0
    """From a raw number to the value in a row."""
    rate_hz: float | None = None
    """The sample rate that is configured for a channel."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Started:
    """The journal begins in the middle of a part's life, with what had been learnt until then."""

    kind: Literal["started"] = "started"
    state: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Replaced:
    """A new part was fitted. The old one had run `ended_h`."""

    kind: Literal["replaced"] = "replaced"
    ended_h: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Relearnt:
    """What was learnt of some sensors was dropped."""

    kind: Literal["relearnt"] = "relearnt"
    sensors: tuple[str, ...]
    period_s: tuple[float, float] | None = None
    """The time in which they were normal. Without it, they are learnt from here on."""
    state: str | None = None
    """The state that followed, if this was before there was a journal."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Undone:
    """The last mark of one kind is taken back."""

    kind: Literal["undone"] = "undone"
    of: Literal["replaced", "relearnt"]


@dataclass(frozen=True, slots=True, kw_only=True)
class AgeShifted:
    """The part's age was corrected."""

    kind: Literal["age_shifted"] = "age_shifted"
    by_h: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Rewired:
    """A signal or channel was renamed, or is read in another way from here on."""

    kind: Literal["rewired"] = "rewired"
    sensor: str
    was: str
    before: Setup | None
    conversion: tuple[float, float] | None
    """The factor and the shift that make its earlier values like its later. None if nothing can."""
    released: str | None = None
    """Where `before` is not known, the fingerprint that a release kept of those settings."""
    amends: bool = False
    """It takes the place of this sensor's last such mark, since a reading has shown better."""
    rejoins: bool = False
    """Its later values are like those from before the last mark that nothing could convert."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Stood:
    """The steps that stood here. Judging again does not end them, although later rows may."""

    kind: Literal["stood"] = "stood"
    steps: dict[str, float] = field(default_factory=dict)
    under: str | None = None
    """If an edit was made here, the fingerprint of the settings until then."""
    left: tuple[str, ...] = ()
    """With that, the sources whose steps an earlier edit had left standing."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Rejudged:
    """The journal was judged again up to here."""

    kind: Literal["rejudged"] = "rejudged"
    token: str


Mark = Started | Replaced | Relearnt | Undone | AgeShifted | Rewired | Stood | Rejudged
StoredMark = Annotated[Mark, Field(discriminator="kind")]
Entry = Row | Mark


@dataclass(slots=True)
class Unsettled:
    """An edit of a sensor whose next reading will show what it was."""

    mark: Rewired
    last: float
    """The last value before it."""


@dataclass(slots=True)
class JournalState:
    """What an asset's state has to know of its journal."""

    under: str | None = None
    """The fingerprint of the settings by which it is judged. None until it has a journal."""
    first_s: float | None = None
    """The time of the present part's first row."""
    setups: dict[str, Setup] = field(default_factory=dict)
    settings: dict[str, str] = field(default_factory=dict)
    """Each setting that the judges go by, in words, by its name."""
    unsettled: dict[str, Unsettled] = field(default_factory=dict)
    unwatched: dict[str, float] = field(default_factory=dict)
    """The last value of each sensor that is no longer watched, in case it comes back edited."""
    ended: dict[str, list[Setup | None]] = field(default_factory=dict)
    """For each sensor, its last few setups whose baseline an edit has ended."""
    parted: dict[str, float] = field(default_factory=dict)
    """The last value of each sensor before a reading was found to be of something else."""
    relearnt: list[tuple[str, ...]] = field(default_factory=list)
    """The sensors of each relearning that can be undone, oldest first."""
    is_stale: bool = False
    """Whether it has to be judged again."""
    changes: dict[str, str] = field(default_factory=dict)
    """What the `rejudged` event will say has changed, by what it is about."""
