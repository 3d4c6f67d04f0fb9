"""The `wearline init` command."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG
from wearline_drivers import InputError


def init(
    file: Annotated[
        Path, typer.Argument(help="Where to write it; - for standard output.")
    ] = DEFAULT_CONFIG,
    config: Annotated[Path | None, typer.Option("--config", "-c", help="The same as FILE.")] = None,
) -> None:
    """Write a commented configuration to start from."""
    file, text = (
        config or file,
        files("wearline.settings").joinpath("starter.toml").read_text("utf-8"),
    )
    if str(file) == "-":
        print(text, end="")
        return
    try:
        with file.open("x", encoding="utf-8") as out:
            out.write(text)
    except FileExistsError:
        raise InputError(f"{file} exists and was left as it is; name another file") from None
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}; name another file") from None
    print(f"Wrote {file}. Edit it, then run: wearline check -c {file}")
