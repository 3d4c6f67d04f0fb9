"""Options that several commands share, and how results are printed."""

import inspect
import json
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from wearline_drivers import InputError
from wearline_drivers.durations import parse_duration_s

DEFAULT_CONFIG = Path("wearline.toml")
ConfigFile = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Fleet = Annotated[bool, typer.Option("--fleet", help="All gateways, from the broker.")]
AgentId = Annotated[
    str | None,
    typer.Option("--agent", metavar="ID", help="Send it to this gateway, through the broker."),
]
AssetName = Annotated[str, typer.Argument(help="The asset's name in the configuration.")]
NoteOption = Annotated[
    str | None, typer.Option("--note", metavar="TEXT", help="A remark for the part's record.")
]
LogJson = Annotated[bool, typer.Option("--log-json", help="Write the log as JSON lines.")]


def reading_option(text: str, *flags: str, metavar: str | None = None) -> Any:
    """An option that says how a file is to be read. These stand together in the help."""
    return typer.Option(
        *flags, help=text, metavar=metavar, rich_help_panel="Reading the file", show_default=False
    )


def with_flags(command: Callable[..., None], flags: Mapping[str, Any]) -> Callable[..., None]:
    """Give a command these flags, by name and annotation, as its further keyword arguments."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in flags.items()
    ]
    command.__dict__["__signature__"] = signature.replace(parameters=own + added)
    command.__annotations__ |= flags
    return command


def duration_s(flag: str, text: str, bare_unit: str = "s") -> float:
    """The value of a flag such as --duration 60s, which has to be above zero."""
    try:
        seconds = parse_duration_s(text, bare_unit)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if not seconds:
        raise InputError(f"{flag}: must be more than zero")
    return seconds


def listed(text: str) -> list[str]:
    """The value of a flag such as --regime-columns A,B."""
    return [each.strip() for each in text.split(",") if each.strip()]


def print_json(value: object) -> None:
    """Print strict JSON on one line."""
    print(json.dumps(value, allow_nan=False))


def moment(flag: str, text: str, end_of_day: bool = False) -> datetime:
    """A date or a time as a user gives it, in UTC unless it says otherwise."""
    try:
        found = datetime.fromisoformat(text.strip().removesuffix("UTC").strip())
        found += timedelta(days=end_of_day and len(text.strip()) <= len("2031-05-04"))
    except (ValueError, OverflowError):
        raise InputError(
            f"{flag}: {text!r} is not a date; write it as 2031-05-04, or 2031-05-04T09:30 in UTC"
        ) from None
    return found if found.tzinfo else found.replace(tzinfo=UTC)
