"""Joins the columns of an asset's learnt model to the configured signals."""

import functools
import zlib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from wearline.health.spec import LearnedSpec
from wearline.prognostics.learned.model import LearnedModel
from wearline.settings.config import device_of
from wearline_drivers import InputError, SignalSettings
from wearline_drivers.errors import nearest
from wearline_drivers.tables.table import name_key

_Index = dict[str, dict[str, list[str]]]
"""Signals by their name, and then by their device."""


class LearnedModels:
    """The learnt models of one configuration. Each file is read once, however many use it."""

    def __init__(self, signals: Mapping[str, SignalSettings]) -> None:
        self._signals = signals
        self._read = functools.cache(_read)

    def spec(
        self, path: Path, columns: Mapping[str, str], preferred: Collection[str]
    ) -> LearnedSpec:
        """Read a learnt model, and join each of its columns to a signal. Raises InputError.

        Each column takes its signal from `columns`, or else the one that has or `was` its name.
        Where several devices have such a signal, the one in `preferred` is taken, or else the one
        on the same device as any of those.
        """
        model, text = self._read(path)
        names = (*model.regime_columns, *model.columns)
        for name, signal in columns.items():
            if name not in names:
                raise InputError(f"{path} uses no column {name!r}; {nearest(name, names)}")
            if signal not in self._signals:
                raise InputError(f"there is no signal {signal!r}; {nearest(signal, self._signals)}")
        joined: dict[str, str] = {}
        for name in names:
            signal = columns.get(name) or self._signal_named(name, preferred)
            if signal in joined:
                raise InputError(
                    f"the model's columns {joined[signal]!r} and {name!r} would both read "
                    f"{signal}; give each its own under degradation.columns"
                )
            joined[signal] = name
        fingerprint = zlib.crc32(repr((text, list(joined))).encode())
        return LearnedSpec(tuple(joined), f"{fingerprint:x}", model)

    def _signal_named(self, name: str, preferred: Collection[str]) -> str:
        alike = self._by_name.get(name) or self._by_spelling.get(name_key(name), {})
        devices = dict.fromkeys(map(device_of, preferred))
        near = [each for device in devices for each in alike.get(device, ())]
        found = (
            [each for each in near if each in preferred]
            or near
            or [each for signals in alike.values() for each in signals]
        )
        if len(found) == 1:
            return found[0]
        raise InputError(
            f"the model's column {name!r} "
            + (f"could be {' or '.join(found)}" if found else "has no signal of that name")
            + f'; say which it is, as in columns = {{ "{name}" = "device.signal" }}'
        )

    @functools.cached_property
    def _by_name(self) -> _Index:
        return self._index(str)

    @functools.cached_property
    def _by_spelling(self) -> _Index:
        return self._index(name_key)

    def _index(self, key: Callable[[str], str]) -> _Index:
        index: _Index = {}
        for signal, settings in self._signals.items():
            for name in {key(x.rpartition(".")[2]) for x in (signal, settings.was or signal)}:
                index.setdefault(name, {}).setdefault(device_of(signal), []).append(signal)
        return index


def _read(path: Path) -> tuple[LearnedModel, str]:
    from wearline.datafiles.learned_model import model_text, read_model

    model = read_model(path)
    return model, model_text(model)
