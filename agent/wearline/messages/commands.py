"""Commands to a running agent. The command line and MQTT send the same JSON."""

from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator
from pydantic_core import from_json

from wearline.settings.validation_errors import explain
from wearline_drivers.settings import Name, Settings, key_error

LARGEST_COMMAND_BYTES = 2048


class Command(Settings):
    """A new part was fitted (`replaced`), or the last such report was a mistake (`undo`)."""

    id: str = Field(pattern=r"^[\w.:-]{1,64}$")
    """Chosen by the sender. A command with an id that was obeyed is answered, not obeyed again."""
    command: Literal["replaced", "undo"]
    asset: Name
    reason: Literal["failure", "preventive"] | None = None
    hours_ago: float | None = Field(None, ge=0, le=1e9)
    """Running hours since the new part was fitted."""
    at_meter_h: float | None = Field(None, ge=0, le=1e12)
    """Or the hour meter's reading, in hours, when it was fitted."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.command == "replaced" and self.reason is None:
            raise key_error("reason", "missing; give failure or preventive")
        if self.hours_ago is not None and self.at_meter_h is not None:
            raise key_error("hours_ago", "give either this or the meter's reading, not both")
        return self


class Reply(Settings):
    """The answer to a command."""

    ok: bool
    message: str


def parse_command(payload: bytes) -> Command:
    """Raises ValueError, saying what is wrong."""
    if len(payload) > LARGEST_COMMAND_BYTES:
        raise ValueError(f"a command may have at most {LARGEST_COMMAND_BYTES} bytes")
    try:
        return Command.model_validate_json(payload)
    except ValidationError as error:
        raise ValueError(explain(error.errors()[0])) from None


def id_of(payload: bytes) -> str | None:
    """The id of a command that may be malformed, so that its sender can find the refusal."""
    try:
        found = from_json(payload) if len(payload) <= LARGEST_COMMAND_BYTES else None
    except ValueError:
        return None
    return str(found["id"])[:64] if isinstance(found, dict) and "id" in found else None
