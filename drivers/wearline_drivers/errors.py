"""The two ways in which things go wrong that a person can put right."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(Exception):
    """A file, key or argument is wrong. The text names the place and the remedy. Exit status 2."""


class DeviceError(Exception):
    """A device or service is out of reach. The text says why, in plain words. Exit status 1."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"this needs the Python package {error.name or module}, which is not installed. "
            f"In Wearline's folder, run: pip install '.[{extra}]'"
        ) from None


def nearest(wrong: str, right: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest right one, or else all of them."""
    names = {name.lower(): name for name in right}
    if close := difflib.get_close_matches(wrong.lower()[:100], names, 1):
        return f"did you mean {names[close[0]]}?"
    return f"choose from {', '.join(list(names.values())[:30])}" if names else "there are none"
