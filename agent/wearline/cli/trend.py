"""The `wearline trend` command."""

import sys
from typing import Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG, ConfigFile
from wearline_drivers import InputError
from wearline_drivers.errors import nearest


def trend(
    asset: Annotated[str, typer.Argument(help="The asset's name in the configuration.")],
    config: ConfigFile = DEFAULT_CONFIG,
    parts_ago: Annotated[int, typer.Option(min=0, help="1 for the part before this one.")] = 0,
) -> None:
    """Print a part's trend as CSV."""
    from wearline.health.trend import Trend
    from wearline.pipeline.trend_recorder import trend_note, unpack
    from wearline.settings.loader import load
    from wearline.store.reading import read_notes
    from wearline.views.trend_csv import write_csv

    settings, key = load(config, secrets=False).config, trend_note(asset, parts_ago)
    found = unpack(Trend, read_notes(settings.agent.state_folder, key).get(key))
    if found is None:
        known = asset in settings.assets
        raise InputError(
            f"{asset} has no trend of that part"
            if known
            else f"there is no asset {asset}; {nearest(asset, settings.assets)}"
        )
    write_csv(asset, found, sys.stdout)
