"""The two ways in which things go wrong that a person can put right."""

import importlib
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
