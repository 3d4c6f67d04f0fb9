"""The `like` key, by which an asset or a device starts from another's settings.

It is resolved in the file's raw tables, before they are checked. So the rest of the program sees
what it would see had every table been written in full, and stored state is the same either way.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wearline.settings.like_rules import (
    NOT_SIGNALS,
    OWN_KEYS,
    SHORT_FORMS,
    Keys,
    Table,
    displaced,
)
from wearline_drivers.errors import nearest

SECTIONS = {"devices": "device", "assets": "asset"}
LONGEST_CIRCLE_SHOWN = 8


class LikeError(ValueError):
    """A mistake in `like`, `without` or `swap_devices`, with the keys that lead to it."""

    def __init__(self, keys: Keys, problem: str) -> None:
        super().__init__(f"{'.'.join(keys)}: {problem}")
        self.keys = keys


@dataclass(frozen=True, slots=True)
class Resolved:
    """A configuration's tables as they were written, and with each `like` filled in."""

    written: Table
    full: Table

    def source_of(self, keys: Sequence[str]) -> Keys:
        """Where the value at `keys` was written: there, or in the table it is inherited from."""
        if len(keys) < 2 or keys[0] not in SECTIONS:
            return tuple(keys)
        section, name, *rest = keys
        while (
            rest
            and (original := self.original_of(section, name))
            and _holds(self.full[section][name], rest)
            and not self.states(section, name, rest)
        ):
            name = original
        return section, name, *rest

    def states(self, section: str, name: str, keys: Sequence[str]) -> bool:
        """Whether an asset or a device gives the value at `keys` itself."""
        return _holds(self.written[section][name], keys)

    def original_of(self, section: str, name: str) -> str | None:
        """The name that this table's `like` gives, if any."""
        tables = self.written.get(section) if section in SECTIONS else None
        table = tables.get(name) if isinstance(tables, dict) else None
        return table.get("like") if isinstance(table, dict) else None


def resolve(written: Table) -> Resolved:
    """Fill in every table that has a `like`. Raises LikeError.

    Whatever else is malformed is passed on, for its own model to report.
    """
    full = dict(written)
    for section in SECTIONS:
        if isinstance(written.get(section), dict):
            full[section] = _section(written, section)
    return Resolved(written, full)


def _section(written: Table, section: str) -> Table:
    tables, full = written[section], dict[str, Any]()
    for first in tables:
        waiting: dict[str, str | None] = {}  # Each table's original, up to one that is complete.
        name: str | None = first
        while name is not None and name not in full:
            if name in waiting:
                raise _circle(section, [*waiting][[*waiting].index(name) :])
            original = waiting[name] = _original(section, name, tables)
            name = original
        for name, original in reversed(waiting.items()):
            full[name] = (
                tables[name]
                if original is None
                else _filled((section, name), tables[name], full[original], written)
            )
    return {name: full[name] for name in tables}


def _original(section: str, name: str, tables: Table) -> str | None:
    table, kind = tables[name], SECTIONS[section]
    if not isinstance(table, dict):
        return None
    if "like" not in table:
        for key in ("without", "swap_devices") if section == "assets" else ("without",):
            if key in table:
                raise LikeError((section, name, key), "applies to what is inherited; add like")
        return None
    original = table["like"]
    if not isinstance(original, str):
        raise LikeError((section, name, "like"), f"should be the name of one {kind}, in quotes")
    if not isinstance(tables.get(original), dict):
        others = [each for each in tables if each not in (name, original)]
        raise LikeError(
            (section, name, "like"), f"there is no {kind} {original!r}; {nearest(original, others)}"
        )
    return original


def _circle(section: str, names: list[str]) -> LikeError:
    shown = names if len(names) <= LONGEST_CIRCLE_SHOWN else [*names[:2], "...", names[-1]]
    return LikeError(
        (section, names[0], "like"),
        f"goes round in a circle: {' is like '.join([*shown, names[0]])}. "
        f"Describe one {SECTIONS[section]} in full, without like",
    )


def _filled(place: Keys, own: Table, original: Table, written: Table) -> Table:
    """The table at `place`: its own keys over those that it inherits."""
    section = place[0]
    swaps = _swaps(place, own, written) if section == "assets" else {}
    if swaps:
        _check_direction(place, own["like"], swaps, set(_devices_in(original, ())))
    inherited = _copied(original, swaps, ())
    for keys in _left_out(place, own, inherited):
        _remove(inherited, keys)
    for keys in (*OWN_KEYS, *_moves(inherited)):
        _remove(inherited, keys)
    return _merged(inherited, _copied(own, {}, ()), (section,))


def _moves(device: Table) -> Iterator[Keys]:
    """Each `was` that names another device. One that does not goes with the name it explains."""
    for kind in ("signals", "channels"):
        for name, each in device[kind].items() if isinstance(device.get(kind), dict) else ():
            if isinstance(each, dict) and "." in str(each.get("was")):
                yield kind, name, "was"


def _swaps(place: Keys, own: Table, written: Table) -> dict[str, str]:
    swaps, devices = own.get("swap_devices", {}), written.get("devices")
    if not isinstance(swaps, dict) or not all(isinstance(new, str) for new in swaps.values()):
        raise LikeError(
            (*place, "swap_devices"),
            'should name the device that replaces each, as in swap_devices = { plc-1 = "plc-2" }',
        )
    known = devices if isinstance(devices, dict) else {}
    for old, new in swaps.items():
        for device in (old, new):
            if device not in known:
                raise LikeError(
                    (*place, "swap_devices", old),
                    f"there is no device {device!r}; {nearest(device, known)}",
                )
    return swaps


def _check_direction(place: Keys, original: str, swaps: Mapping[str, str], read: set[str]) -> None:
    """Refuse a swap that is back to front. `read` are the devices that the original reads."""
    for old, new in swaps.items():
        if old not in read and new in read and new not in swaps:
            raise LikeError(
                (*place, "swap_devices", old),
                f"is the wrong way round, since {original} reads {new} and not {old}. The device "
                f'to be replaced comes first: write {new} = "{old}"',
            )


def _devices_in(value: Any, keys: Keys) -> Iterator[str]:
    """The device of each "device.signal" in an asset's table."""
    if keys in NOT_SIGNALS:
        return
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _devices_in(each, (*keys, key))
    elif isinstance(value, list):
        for each in value:
            yield from _devices_in(each, keys)
    elif isinstance(value, str) and "." in value:
        yield value.partition(".")[0]


def _left_out(place: Keys, own: Table, inherited: Table) -> list[Keys]:
    names = own.get("without", [])
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise LikeError((*place, "without"), 'should be a list of keys, as in without = ["tach"]')
    known = [".".join(keys) for keys in _all_keys(inherited)] if names else []
    for name in names:
        if name not in known:
            raise LikeError(
                (*place, "without"), f"{own['like']} has no key {name!r}; {nearest(name, known)}"
            )
    return [tuple(name.split(".")) for name in names]


def _all_keys(table: Table) -> Iterator[Keys]:
    for key, value in table.items():
        yield (key,)
        if isinstance(value, dict):
            yield from ((key, *keys) for keys in _all_keys(value))


def _copied(value: Any, swaps: Mapping[str, str], keys: Keys) -> Any:
    """A deep copy, in which each "device.signal" names the device that replaces its own."""
    if keys in NOT_SIGNALS:
        swaps = {}
    if isinstance(value, dict):
        return {key: _copied(each, swaps, (*keys, key)) for key, each in value.items()}
    if isinstance(value, list):
        return [_copied(each, swaps, keys) for each in value]
    if swaps and isinstance(value, str) and "." in value:
        device, _, signal = value.partition(".")
        return f"{swaps.get(device, device)}.{signal}"
    return value


def _merged(inherited: Table, own: Table, keys: Keys) -> Table:
    """Tables are merged key by key. Any other value, a list too, replaces the inherited one."""
    gone = displaced(keys, inherited, own)
    merged = {key: value for key, value in inherited.items() if key not in gone}
    for key, value in own.items():
        old, here = merged.get(key), (*keys, key)
        if isinstance(old, str) and here in SHORT_FORMS:
            old = {SHORT_FORMS[here]: old}
        both_are_tables = isinstance(old, dict) and isinstance(value, dict)
        merged[key] = _merged(old or {}, value, here) if both_are_tables else value
    return merged


def _remove(table: Any, keys: Keys) -> None:
    for key in keys[:-1]:
        table = table.get(key) if isinstance(table, dict) else None
    if isinstance(table, dict):
        table.pop(keys[-1], None)


def _holds(value: object, keys: Sequence[str]) -> bool:
    """Whether a table has a value at `keys`, or a list or a short form on the way there."""
    for key in keys:
        if not isinstance(value, dict):
            return True
        if key not in value:
            return False
        value = value[key]
    return True
