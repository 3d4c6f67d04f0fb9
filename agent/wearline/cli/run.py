"""The `wearline run` command."""

import signal
from typing import Annotated

import typer

from wearline.cli.exit_status import errno_behind
from wearline.cli.options import DEFAULT_CONFIG, ConfigFile, LogJson
from wearline.runtime.logs import configure
from wearline_drivers import DeviceError, InputError


def run(
    config: ConfigFile = DEFAULT_CONFIG,
    log_json: LogJson = False,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log tracebacks too.")] = False,
) -> None:
    """Run the agent, until SIGTERM or SIGINT."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # Until it can reload, which would else kill it.
    from wearline.runtime import loop, offline
    from wearline.runtime.agent import Agent
    from wearline.settings.loader import load

    configure(log_json, verbose)
    try:
        loaded = load(config, partly=True)
    except InputError as error:
        if errno_behind(error) and config.is_file():  # It may name a disk that is not mounted yet.
            raise DeviceError(str(error)) from None
        raise
    loaded.need_output()

    async def serve() -> None:
        stop = loop.stop_on_signals()
        if agent := await offline.after_commands(loaded, lambda: Agent(loaded), stop):
            await agent.run(stop)

    loop.run(serve())
