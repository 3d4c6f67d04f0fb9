"""The command line. Each command imports what it needs when called, so the agent stays small."""

import sys
from typing import Annotated

import typer

from wearline import __version__
from wearline.cli import (
    acknowledge,
    analyze,
    check,
    dashboard,
    demo,
    evaluate,
    fit,
    history,
    init,
    learn,
    note,
    policy,
    predict,
    relearn,
    replaced,
    replay,
    report,
    run,
    schema,
    shelve,
    simulate,
    status,
    trend,
    waveform,
)
from wearline.cli.exit_status import exit_status
from wearline.runtime.logs import configure, printable
from wearline_drivers import DeviceError, InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    demo.demo,
    init.init,
    check.check,
    run.run,
    replay.replay,
    status.status,
    dashboard.dashboard,
    report.report,
    trend.trend,
    history.history,
    acknowledge.acknowledge,
    shelve.shelve,
    note.note,
    relearn.relearn,
    replaced.replaced,
    waveform.waveform,
    analyze.analyze,
    fit.fit,
    policy.policy,
    schema.schema,
    learn.learn,
    predict.predict,
    evaluate.evaluate,
    simulate.simulate,
):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"wearline {__version__}")
        raise typer.Exit


@app.callback()
def _wearline(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Health index and remaining useful life of machine parts, from PLC to MQTT."""


def main() -> None:
    """Run the command line.

    Exit status: 0 done, 1 a fault that may pass, 2 bad arguments, configuration or input.
    """
    configure()
    try:
        app(prog_name="wearline")
    except (InputError, DeviceError, OSError) as error:
        for line in str(error).split("\n"):
            print(f"error: {printable(line)}", file=sys.stderr)
        sys.exit(exit_status(error))
