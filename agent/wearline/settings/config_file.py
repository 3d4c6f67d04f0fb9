"""Reads the configuration file, and says what is wrong with it and where."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from wearline.settings.like import LikeError, resolve
from wearline.settings.validation_errors import explain, steps_to
from wearline_drivers import InputError
from wearline_drivers.tables.text import read_text

Model = TypeVar("Model", bound=BaseModel)

DEEPEST = 16
MOST_ERRORS = 8
_QUOTED_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*+"?|'[^']*+'?|#.*""")


class ConfigFile:
    """A configuration file's tables, with each `like` resolved. Raises InputError."""

    def __init__(self, path: Path, limit_bytes: int) -> None:
        self.path, self._text = path, read_text(path, limit_bytes)
        try:
            self.tables = resolve(_parse(path, self._text))
        except LikeError as error:
            raise InputError(f"{self._place(error.keys)}: {error}") from None

    def validated(self, model: type[Model], secrets: bool) -> Model:
        """The tables as `model`. Raises InputError, with a line for each of the first mistakes."""
        context = {"folder": self.path.absolute().parent, "secrets": secrets}
        try:
            return model.model_validate(self.tables.full, context=context)
        except ValidationError as error:
            found = self._distinct(error.errors(include_input=False))[:MOST_ERRORS]
            cause = found[0].get("ctx", {}).get("cause")
            raise InputError("\n".join(map(self._describe, found))) from cause

    def inheritance(self, keys: Sequence[str]) -> str:
        """A remark on where the value at `keys` comes from, if `like` has a part in it."""
        if len(keys) < 2 or not (original := self.tables.original_of(keys[0], keys[1])):
            return ""
        source = self.tables.source_of(keys)
        if source[1] == keys[1]:
            return f" ({keys[1]} is like {original})"
        line = _line_of(source, self._text)
        return f" (inherited from {keys[0]}.{source[1]}{f', line {line}' if line else ''})"

    def _distinct(self, errors: list[ErrorDetails]) -> list[ErrorDetails]:
        """The errors, less those that a table merely has in common with its original."""
        marks = [(*_keys(each), each["msg"]) for each in errors]
        known = set(marks)
        return [
            each
            for each, mark in zip(errors, marks, strict=True)
            if len(mark) < 3
            or (mark[0], self.tables.original_of(*mark[:2]), *mark[2:]) not in known
        ]

    def _describe(self, error: ErrorDetails) -> str:
        keys = _keys(error)
        return f"{self._place(keys)}: {explain(error)}{self.inheritance(keys)}"

    def _place(self, keys: Sequence[str]) -> str:
        line = _line_of(keys, self._text)
        return f"{self.path}{f', line {line}' if line else ''}"


def _keys(error: ErrorDetails) -> list[str]:
    return [str(step) for step in steps_to(error)]


def _parse(path: Path, text: str) -> dict[str, Any]:
    _check_nesting(path, text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        pasted = "Retype the no-break spaces that came with pasted text. " * ("\xa0" in text)
        raise InputError(
            f"{path}: not valid TOML: {error}. {pasted}Text and durations need straight quotes; "
            "numbers take a decimal point; each key and table may stand once"
        ) from None


def _check_nesting(path: Path, text: str) -> None:
    depth = 0
    for number, line in enumerate(text.splitlines(), 1):
        bare = _QUOTED_OR_COMMENT.sub("x", line)
        for bracket in re.findall(r"[][{}]", bare):
            depth += 1 if bracket in "[{" else -1
            if depth > DEEPEST:
                break
        parts = re.split("[,=]", bare) if bare.count(".") > DEEPEST else ()
        if depth > DEEPEST or any(part.count(".") > DEEPEST for part in parts):
            raise InputError(f"{path}, line {number}: nested more than {DEEPEST} deep")


def _line_of(steps: Sequence[str], text: str) -> int | None:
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
        if len(here) > depth and list(steps[: len(here)]) == here:
            best, depth = number, len(here)
    return best
