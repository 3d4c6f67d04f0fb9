"""Reads a learnt model, and joins its columns to an asset's signals."""

import zlib
from collections.abc import Collection, Mapping
from pathlib import Path

from wearline.datafiles.learned_model import model_text, read_model
from wearline.health.condition.learned import LearnedSpec
from wearline_drivers import InputError
from wearline_drivers.errors import nearest
from wearline_drivers.tables.table import name_key


def learned_spec(
    path: Path, columns: Mapping[str, str], preferred: Collection[str], signals: Collection[str]
) -> LearnedSpec:
    """Each column takes its signal from `columns`, or else the one of its name. Raises InputError.

    Where several devices have a signal of that name, the one in `preferred` is taken.
    """
    model = read_model(path)
    names = (*model.regime_columns, *model.columns)
    for name, signal in columns.items():
        if name not in names:
            raise InputError(f"{path} uses no column {name!r}; {nearest(name, names)}")
        if signal not in signals:
            raise InputError(f"there is no signal {signal!r}; {nearest(signal, list(signals))}")
    joined: dict[str, str] = {}
    for name in names:
        signal = columns.get(name) or _namesake(name, preferred, signals)
        if signal in joined:
            raise InputError(
                f"the model's columns {joined[signal]!r} and {name!r} would both read {signal}; "
                "give each its own under degradation.columns"
            )
        joined[signal] = name
    fingerprint = zlib.crc32(repr((model_text(model), list(joined))).encode())
    return LearnedSpec(tuple(joined), f"{fingerprint:x}", model)


def _namesake(name: str, preferred: Collection[str], signals: Collection[str]) -> str:
    alike = [each for each in signals if each.partition(".")[2] == name] or [
        each for each in signals if name_key(each.partition(".")[2]) == name_key(name)
    ]
    found = [each for each in alike if each in preferred] or alike
    if len(found) == 1:
        return found[0]
    raise InputError(
        f"the model's column {name!r} "
        + (f"could be {' or '.join(found)}" if found else "has no signal of that name")
        + f'; say which it is, as in columns = {{ "{name}" = "device.signal" }}'
    )
