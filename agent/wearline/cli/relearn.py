"""The `wearline relearn` command."""

from typing import Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG, AgentId, AssetName, ConfigFile, NoteOption, moment
from wearline.cli.sending import send
from wearline_drivers import InputError


def relearn(
    asset: AssetName,
    config: ConfigFile = DEFAULT_CONFIG,
    source: Annotated[
        str | None, typer.Option(metavar="DEVICE.NAME", help="Only this signal or channel.")
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last relearning.")] = False,
    from_date: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="The start of a past period that was normal."),
    ] = None,
    to_date: Annotated[
        str | None,
        typer.Option("--to", metavar="DATE", help="Its end. All since is judged again."),
    ] = None,
    note: NoteOption = None,
    agent: AgentId = None,
) -> None:
    """Take an asset's present level, or a past period, as its new normal. Its age is kept."""
    if undo and source is not None:
        raise InputError("--undo takes back the whole of the last relearning; leave out --source")
    period = {
        "from": from_date and moment("--from", from_date).isoformat(),
        "to": to_date and moment("--to", to_date, end_of_day=True).isoformat(),
    }
    send(config, agent, "relearn", asset, source=source, undo=undo or None, note=note, **period)
