"""The `wearline replaced` command."""

import json
import secrets
from enum import StrEnum
from typing import Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG, ConfigFile
from wearline.runtime.logs import configure, printable
from wearline_drivers import InputError


class Reason(StrEnum):
    """Why the old part came out."""

    failure = "failure"
    preventive = "preventive"


def replaced(
    asset: Annotated[str, typer.Argument(help="The asset's name in the configuration.")],
    config: ConfigFile = DEFAULT_CONFIG,
    reason: Annotated[Reason | None, typer.Option(help="Whether the old part had failed.")] = None,
    hours_ago: Annotated[
        float | None, typer.Option(help="Running hours since it was fitted.")
    ] = None,
    at_meter: Annotated[
        float | None, typer.Option(help="Or the hour meter's reading then.")
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last replacement.")] = False,
) -> None:
    """Record that a new part was fitted, whether the agent is running or not."""
    from wearline.runtime.offline import submit
    from wearline.settings.loader import load

    if undo == (reason is not None):
        raise InputError("give --reason failure or --reason preventive, or else --undo")
    configure(quiet=True)
    command = {
        "id": secrets.token_hex(8),
        "command": "undo" if undo else "replaced",
        "asset": asset,
        "reason": reason,
        "hours_ago": hours_ago,
        "at_meter_h": at_meter,
    }
    reply = submit(load(config, secrets=False), json.dumps(command).encode())
    if not reply.ok:
        raise InputError(reply.message)
    print(printable(reply.message))
