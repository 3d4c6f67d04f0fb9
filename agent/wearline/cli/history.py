"""The `wearline history` command."""

import math
import sys
from typing import Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG, AssetName, ConfigFile, moment
from wearline_drivers import InputError
from wearline_drivers.errors import nearest


def history(
    asset: AssetName,
    config: ConfigFile = DEFAULT_CONFIG,
    since: Annotated[
        str | None, typer.Option(metavar="DATE", help="Begin at this date or time, in UTC.")
    ] = None,
) -> None:
    """Print every measurement in an asset's journal as CSV."""
    from wearline.settings.loader import load
    from wearline.views.journal import Journal
    from wearline.views.journal_csv import journal_csv

    since_s = -math.inf if since is None else moment("--since", since).timestamp()
    loaded = load(config, secrets=False)
    if asset not in loaded.specs:
        raise InputError(f"there is no asset {asset}; {nearest(asset, loaded.specs)}")
    journal = Journal(loaded.config.agent.state_folder, asset, loaded.specs[asset])
    for text in journal_csv(journal, since_s):
        print(text, end="", flush=True)  # Here, and not at the exit, a closed pipe ends it quietly.
    if any(journal.rows(since_s)):
        return
    if not loaded.specs[asset].measures:
        why = "is judged by its age alone, so it has no measurements"
    elif any(journal.rows()):
        why = f"has no measurement since {since}"
    else:
        why = "has nothing in its journal yet, which begins when this release first measures it"
    print(f"{asset} {why}. `wearline trend {asset}` prints its trend.", file=sys.stderr)
