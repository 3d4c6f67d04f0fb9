"""Reads the configuration file, and says what is wrong with it."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from wearline.health.spec import AssetSpec
from wearline.settings.config import Config
from wearline.settings.mqtt import MqttSettings
from wearline.settings.specs import asset_specs
from wearline_drivers import InputError
from wearline_drivers.tables.text import read_text

LARGEST_FILE_BYTES = 1 << 20  # Some 2,000 assets.
MOST_ERRORS = 8


@dataclass(frozen=True, slots=True)
class Setup:
    """A configuration that has been checked, with the files it names read."""

    path: Path
    config: Config
    specs: dict[str, AssetSpec]

    def need_mqtt(self) -> MqttSettings:
        """For a command that cannot do without a broker."""
        if self.config.mqtt is None:
            raise InputError(
                f'{self.path}: mqtt: missing; add [mqtt] with url = "mqtt://host:1883"'
            )
        return self.config.mqtt


def load(path: Path) -> Setup:
    """Raises InputError."""
    text = read_text(path, LARGEST_FILE_BYTES)
    try:
        config = Config.model_validate(
            _parse(path, text), context={"folder": path.absolute().parent}
        )
    except ValidationError as error:
        found = error.errors(include_input=False)[:MOST_ERRORS]
        raise InputError("\n".join(_describe(path, text, each) for each in found)) from None
    try:
        return Setup(path, config, asset_specs(config))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(re.sub("\r+\n?", "\n", text))
    except ValueError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text and durations need straight quotes; "
            "numbers take a decimal point; each key and table may stand once"
        ) from None


def _describe(path: Path, text: str, error: ErrorDetails) -> str:
    steps = [step for step in error["loc"] if step != "[key]"]
    if error["type"] == "key":
        steps += error["ctx"]["key"].split(".")
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)[1:]
    problem = {
        "missing": "missing; add this key",
        "model_type": "should be a table",
        "dict_type": "should be a table",
        "tuple_type": "should be a list, in square brackets",
    }.get(error["type"], error["msg"].removeprefix("Value error, ").removeprefix("Input "))
    line = _line_of([str(step) for step in steps], text)
    return f"{path}{f', line {line}' if line else ''}: {key}: {problem}"


def _line_of(steps: list[str], text: str) -> int | None:
    """The line of the table or key that matches most of `steps`."""
    table: list[str] = []
    best, depth = None, 0
    for number, line in enumerate(text.splitlines(), 1):
        match = re.match(r"\s*(\[?)([\w\-. \"']+)[\]=]", line)
        if not match:
            continue
        names = [name.strip(" \"'") for name in match[2].split(".")]
        table = names if match[1] else table
        here = names if match[1] else table + names
        if len(here) > depth and steps[: len(here)] == here:
            best, depth = number, len(here)
    return best
