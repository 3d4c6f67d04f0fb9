"""The `wearline schema` command."""

import json
from typing import Annotated

import typer

from wearline_drivers import InputError
from wearline_drivers.errors import nearest


def schema(
    name: Annotated[str, typer.Argument(help="config, or a message's type.")] = "config",
) -> None:
    """Print the JSON Schema of the configuration or of a message."""
    from wearline.views import schemas

    if name not in schemas.NAMES:
        raise InputError(f"there is no schema {name}; {nearest(name, schemas.NAMES)}")
    print(json.dumps(schemas.schema(name), indent=2))
