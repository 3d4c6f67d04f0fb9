"""The `wearline replay` command."""

import contextlib
import sys
import time
from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG, ConfigFile, LogJson, listed, moment
from wearline.cli.progress import counted
from wearline.cli.replaced import Reason
from wearline.runtime.logs import configure
from wearline_drivers.errors import InputError, nearest

if TYPE_CHECKING:
    from wearline.studies.replay import PastReplacement, Replay


def replay(
    config: ConfigFile = DEFAULT_CONFIG,
    log_json: LogJson = False,
    alerts: Annotated[
        bool, typer.Option("--alerts", help="Print only alerts and events, which is quicker.")
    ] = False,
    keep: Annotated[
        bool, typer.Option("--keep", help="Store the result in agent.state_dir, for run to go on.")
    ] = False,
    replaced: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ASSET,DATE,REASON",
            help="A past replacement, as gearbox,2025-06-01,worn. Give it once for each.",
        ),
    ] = None,
) -> None:
    """Run recorded devices through the monitor, and print each message as a line of JSON.

    The log bears the recording's time, and ends with a summary of each asset.
    """
    from wearline.runtime.doubt_log import tell_doubts
    from wearline.settings.loader import load
    from wearline.studies.replay import Replay
    from wearline.studies.replay_keeper import keeping

    configure(log_json)
    loaded = load(config, secrets=False)
    replacements = [_replacement(each, loaded.config.assets) for each in replaced or ()]
    tell_doubts(loaded)
    with keeping(loaded.config) if keep else contextlib.nullcontext() as keeper:
        state, journals = (keeper.state, keeper.add) if keeper else (None, None)
        run = Replay(loaded, state, not alerts, replacements, journals)
        configure(log_json, recording_time=lambda: run.wall_s)
        _print_messages(run, alerts)
        run.tell_summary()


def _replacement(text: str, assets: Collection[str]) -> "PastReplacement":
    from wearline.studies.replay import PastReplacement

    parts = listed(text)
    if len(parts) != 3 or parts[2] not in list(Reason):
        raise InputError(
            f"--replaced: {text!r} is not ASSET,DATE,REASON, as in gearbox,2025-06-01,worn; "
            "the reason is failure, worn or preventive"
        )
    asset, date, reason = parts
    if asset not in assets:
        raise InputError(f"--replaced: there is no asset {asset}; {nearest(asset, assets)}")
    if (time_s := moment("--replaced", date).timestamp()) > time.time():
        raise InputError(f"--replaced: {date} is yet to come; correct the date")
    return PastReplacement(asset, time_s, reason)


def _print_messages(run: "Replay", alerts: bool) -> None:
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
