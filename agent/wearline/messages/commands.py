"""Commands to a running agent. The command line and MQTT send the same JSON."""

from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, BaseModel, Field, ValidationError, model_validator
from pydantic_core import from_json

from wearline.settings.validation_errors import explain
from wearline_drivers.settings import Duration, Name, Settings, key_error

LARGEST_COMMAND_BYTES = 4096
LONGEST_NOTE = 300
LONGEST_SHELVING_S = 366 * 86400.0  # Longer is as good as forgotten.
REFUSED = "refused a command: "
"""How the message of a `reply` event begins if it is not `ok`."""

NoteText = Annotated[str, Field(max_length=LONGEST_NOTE)]


class Command(Settings):
    """What every command has: its name, the asset that it is about, and an id."""

    id: str = Field(pattern=r"^[\w.:-]{1,64}$")
    """Chosen by the sender. A command whose id is known is answered, but not carried out again."""
    command: str
    asset: Name
    time: AwareDatetime | None = None
    """When it was given, so that one that has waited at the broker can be judged by its age."""


class _ChangeOfPart(Command):
    reason: Literal["failure", "worn", "preventive"] | None = None
    note: NoteText | None = None
    hours_ago: float | None = Field(None, ge=0, le=1e9)
    """Running hours since the new part was fitted."""
    at_meter_h: float | None = Field(None, ge=0, le=1e12)
    """Or the hour meter's reading, in hours, when it was fitted."""


class Replaced(_ChangeOfPart):
    """A new part was fitted."""

    command: Literal["replaced"]

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.reason is None:
            raise key_error("reason", "missing; give failure, worn or preventive")
        if self.hours_ago is not None and self.at_meter_h is not None:
            raise key_error("hours_ago", "give either this or the meter's reading, not both")
        return self


class Undo(_ChangeOfPart):
    """The last `replaced` was a mistake. That command's other fields are allowed, and ignored."""

    command: Literal["undo"]


class Acknowledge(Command):
    """Someone has seen the asset's level. It holds until the level rises."""

    command: Literal["acknowledge"]
    note: NoteText | None = None


class Shelve(Command):
    """No notifications for a time, unless the level rises."""

    command: Literal["shelve"]
    for_s: Duration = Field(alias="for", ge=0)
    """How long, such as "7d". "0s" ends a shelving."""
    note: NoteText | None = None

    @model_validator(mode="after")
    def _is_not_too_long(self) -> Self:
        if self.for_s > LONGEST_SHELVING_S:
            raise key_error("for", f"may be at most {LONGEST_SHELVING_S / 86400:g}d")
        return self


class Relearn(Command):
    """The present level is the new normal. The part's age is kept."""

    command: Literal["relearn"]
    source: str | None = Field(None, max_length=200)
    """The one signal or channel to relearn, written "device.name". By default, all of them."""
    undo: bool = False
    """Take back the last `relearn` instead."""
    from_time: AwareDatetime | None = Field(None, alias="from")
    to_time: AwareDatetime | None = Field(None, alias="to")
    """The period that was normal, if not the present. All since is judged again."""
    note: NoteText | None = None

    @model_validator(mode="after")
    def _has_whole_period(self) -> Self:
        if self.undo and (self.from_time or self.to_time):
            raise key_error(
                "undo", "takes back the last relearning as it was; leave the period out"
            )
        if bool(self.from_time) != bool(self.to_time):
            raise key_error("to" if self.from_time else "from", "missing; a period has two ends")
        if self.from_time and self.to_time and self.to_time <= self.from_time:
            raise key_error("to", "must be after the start of the period")
        return self


class Note(Command):
    """A line in the part's record, such as "greased"."""

    command: Literal["note"]
    text: NoteText = Field(pattern=r"\S")


class Waveform(Command):
    """Send the waveform behind the asset's last alert."""

    command: Literal["waveform"]
    channel: str | None = Field(None, max_length=200)
    """Written "device.name". By default, the one that raised the alert."""


COMMANDS: dict[str, type[Command]] = {
    "replaced": Replaced,
    "undo": Undo,
    "acknowledge": Acknowledge,
    "shelve": Shelve,
    "relearn": Relearn,
    "note": Note,
    "waveform": Waveform,
}
"""Each command's model, by name. Its handler is the module of that name in pipeline/commands/."""


class _AnyCommand(BaseModel):
    """The one field that is read first, to choose the model."""

    command: str

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        if self.command not in COMMANDS:
            raise key_error("command", f"must be one of {', '.join(COMMANDS)}")
        return self


class Reply(Settings):
    """The answer to a command."""

    ok: bool
    message: str


def parse_command(payload: bytes) -> Command:
    """Read a command's JSON. Raises ValueError, saying what is wrong."""
    if len(payload) > LARGEST_COMMAND_BYTES:
        raise ValueError(f"a command may have at most {LARGEST_COMMAND_BYTES} bytes")
    try:
        model = COMMANDS[_AnyCommand.model_validate_json(payload).command]
        return model.model_validate_json(payload)
    except ValidationError as error:
        raise ValueError(explain(error.errors()[0])) from None


def id_of(payload: bytes) -> str | None:
    """The id of a command that may be malformed, so that its sender can find the refusal."""
    try:
        found = from_json(payload) if len(payload) <= LARGEST_COMMAND_BYTES else None
    except ValueError:
        return None
    return str(found["id"])[:64] if isinstance(found, dict) and "id" in found else None
