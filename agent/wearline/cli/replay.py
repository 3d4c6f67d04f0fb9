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
    """Run recorded devices through the monitor, and print each message as a line of JSON.

    The log bears the recording's time, and ends with a summary of each asset.
    """
    from wearline.runtime.doubt_log import tell_doubts
    from wearline.settings.loader import load
    from wearline.studies.replay import Replay

    configure(log_json)
    loaded = load(config, secrets=False)
    tell_doubts(loaded)
    run = Replay(loaded, healths=not alerts)
    configure(log_json, recording_time=lambda: run.wall_s)
    on_terminal = sys.stdout.isatty()
    quiet = on_terminal and not alerts  # Every row's health there shows the progress by itself.
    for payloads in counted(run.steps(), "Replaying", lambda: run.step_count, quiet):
        for payload in payloads:
            if on_terminal:
                print(payload.decode())
            else:
                sys.stdout.buffer.write(payload + b"\n")
        if payloads and alerts:  # They are far apart, and would otherwise wait for the end.
            sys.stdout.flush()
    sys.stdout.flush()
    run.tell_summary()
