"""The `wearline check` command."""

from typing import Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, print_json
from wearline.runtime.logs import printable


def check(
    config: ConfigFile = DEFAULT_CONFIG,
    probe: Annotated[
        bool, typer.Option("--probe", help="Read each device, and try the broker.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Check a configuration, and say how it was understood."""
    from wearline.settings.loader import load
    from wearline.views.configuration import describe, outline

    loaded = load(config)
    result, lines = outline(loaded), list(describe(loaded))
    if probe:
        from wearline.runtime import loop
        from wearline.runtime.probe import probe as try_everything
        from wearline.views import probe as view

        found = loop.run(try_everything(loaded.config))
        result |= view.outline(loaded, found)
        lines += ["", *view.describe(loaded, found)]
    if as_json:
        print_json(result)
    else:
        print(*map(printable, lines), sep="\n")
    if not result["ok"]:
        raise typer.Exit(1)
