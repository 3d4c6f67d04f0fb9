"""The `wearline report` command."""

from pathlib import Path
from typing import Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG, ConfigFile, Fleet
from wearline.cli.progress import counted
from wearline.runtime.logs import configure
from wearline_drivers import InputError


def report(
    config: ConfigFile = DEFAULT_CONFIG,
    fleet: Fleet = False,
    replay: Annotated[
        bool, typer.Option("--replay", help="From the recorded devices, not the live state.")
    ] = False,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "report.html"
    ),
    period: Annotated[
        str, typer.Option(help="Of the measurements' charts: day, week, month, year or life.")
    ] = "life",
) -> None:
    """Write the dashboard's views as one self-contained HTML file."""
    from wearline.runtime import loop
    from wearline.settings.config import Config
    from wearline.settings.loader import load
    from wearline.store.folder import FILE_NAME
    from wearline.views.fleet import live_source
    from wearline.views.outlines import PERIODS_H
    from wearline.views.sources import ReplaySource
    from wearline.views.web import pages

    if fleet and replay:
        raise InputError("give --fleet or --replay, not both")
    if period not in PERIODS_H:
        raise InputError(f"--period: {period!r} is none of {', '.join(PERIODS_H)}")
    if output.resolve() == config.resolve():
        raise InputError(f"--output: {output} is the configuration; choose another name")

    def is_recording(settings: Config) -> bool:
        has_state = (settings.agent.state_folder / FILE_NAME).exists()
        return not has_state and all(each.recorded for each in settings.devices.values())

    async def live() -> str:
        async with live_source(config, fleet, trends=True) as source:
            return pages.report(source, replayed=False, period=period)

    loaded = None if fleet else load(config, secrets=False)
    replay = replay or bool(loaded and is_recording(loaded.config))
    if period != "life" and (fleet or replay):
        raise InputError("--period needs the journal in a gateway's state folder; leave it out")
    if loaded and replay:
        replayed = ReplaySource(loaded)
        configure(recording_time=lambda: replayed.replay.wall_s)
        for _ in counted(replayed.replay.steps(), "Replaying", lambda: replayed.replay.step_count):
            pass
        page = pages.report(replayed, replayed=True)
    else:
        page = loop.run(live())
    try:
        output.write_text(page, "utf-8")
    except OSError as error:
        raise InputError(f"--output: cannot write {output}: {error.strerror}") from None
    print(f"Wrote {output}")
