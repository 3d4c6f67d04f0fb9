"""The `wearline replay` command."""

import sys
from typing import Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG, ConfigFile, LogJson
from wearline.cli.progress import counted
from wearline.runtime.logs import configure


def replay(
    config: ConfigFile = DEFAULT_CONFIG,
    log_json: LogJson = False,
    alerts: Annotated[
        bool, typer.Option("--alerts", help="Print only alerts and events, which is quicker.")
    ] = False,
) -> None:
    """Run recorded devices through the monitor, and print each message as a line of JSON."""
    from wearline.settings.loader import load
    from wearline.studies.replay import replay as messages

    configure(log_json)
    for payload in counted(
        messages(load(config, secrets=False), healths=not alerts),
        "Replaying",
        quiet=sys.stdout.isatty(),
    ):
        sys.stdout.buffer.write(payload + b"\n")
    sys.stdout.flush()
