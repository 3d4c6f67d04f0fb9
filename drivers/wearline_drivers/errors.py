"""The two errors that a person can put right, and helpers that word their remedies."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(Exception):
    """A file, key or argument is wrong. A command that ends on it exits with status 2.

    Args:
        *args: The message, which names the place and the remedy.
    """


class DeviceError(Exception):
    """A device or service is out of reach. A command that ends on it exits with status 1.

    Args:
        *args: The message, which says why in plain words.
    """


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
