"""Points out what looks like a rename without its `was`, and gives the line to add."""

from collections.abc import Iterator
from difflib import SequenceMatcher

from wearline.health.channel_indicators import source_of
from wearline.health.record import wall_s_of
from wearline.health.spec import METER, AssetSpec
from wearline.health.state import MonitorState
from wearline.health.trend import Trend
from wearline.pipeline.renames import Names, is_another, mistaken, state_of
from wearline.pipeline.trend_recorder import trend_note, unpack
from wearline.settings.config import Config
from wearline.settings.loader import LoadedConfig
from wearline.settings.renames import input_names, inputs_of
from wearline.store.records import Batch

KEPT_DAYS = 90  # Longer than an overhaul, for which a machine may be taken out of the file.
MOST_ASSETS = 20  # Each is compared with all others. The rest are named once these are settled.
ALIKE = 0.6  # Of two names, by difflib's ratio and its usual cut-off.


def likely_renames(loaded: LoadedConfig, stored: Batch, wall_s: float) -> dict[str, list[str]]:
    """The doubts about names, by asset. `stored` has followed the renames that are stated."""
    config, today = loaded.config, Names.of(stored).inputs
    configured, found = input_names(config.devices), dict[str, list[str]]()
    for name, was in _asset_pairs(loaded, stored):
        found[name] = [
            f"{was} is no longer configured, and its past is kept for {KEPT_DAYS} days. If this is "
            f'the same part, add was = "{was}" under [assets.{name}]'
        ]
    for name, spec in loaded.specs.items():
        if (stated := config.assets[name].was) in stored.assets:
            found[name] = [
                f"it was monitored beside {stated} or before it, so it keeps its own past and "
                f'takes none from {stated}. Take out was = "{stated}"'
            ]
        state = state_of(stored, name)
        if gone := [x for x in _sensors(state) if x not in configured]:
            trend = unpack(Trend, stored.notes.get(trend_note(name))) or Trend()
            unclaimed = [x for x in gone if x not in today]
            pairs = _input_pairs(spec, state, unclaimed, trend, wall_s)
            found.setdefault(name, []).extend(dict.fromkeys(_remedy(config, *x) for x in pairs))
            found[name] += [
                f"it measured {was} at the same time as {today[was]}, so that keeps its own past. "
                "Take out its was"
                for was in mistaken(stored, name, today)
            ]
    return found


def _sensors(state: MonitorState) -> list[str]:
    """The signals and channels of which something has been learnt or counted."""
    load = state.load.spec and state.load.spec.signal
    known = dict.fromkeys([*state.journal.setups, *state.sources, load or ""])
    return [name for name in known if "." in name]


def _asset_pairs(loaded: LoadedConfig, stored: Batch) -> Iterator[tuple[str, str]]:
    """Each new asset with the removed one that it most resembles, by inputs and then by name."""
    gone = sorted(
        stored.assets.keys() - loaded.config.assets.keys(),
        key=lambda name: (-stored.assets[name].saved_at, name),
    )[:MOST_ASSETS]
    ranked = []
    for was in gone:
        sources = {x: y for x, y in state_of(stored, was).sources.items() if y or x != METER}
        ranks = [
            (
                name not in stored.assets,
                len(sources.items() & spec.sources.items()),
                SequenceMatcher(None, was, name).ratio(),
                name,
                was,
            )
            for name, spec in loaded.specs.items()
        ]
        ranked += sorted(ranks, reverse=True)[:MOST_ASSETS]
    taken = set[str]()
    is_only = len(gone) == 1 and len(loaded.specs.keys() - stored.assets.keys()) == 1
    for is_new, shared, likeness, name, was in sorted(ranked, reverse=True):
        is_alike = shared or likeness >= ALIKE or (is_new and is_only)
        if is_alike and not (taken & {name, was} or is_another(stored, was, name)):
            taken |= {name, was}
            yield name, was


def _input_pairs(
    spec: AssetSpec, state: MonitorState, gone: list[str], trend: Trend, wall_s: float
) -> Iterator[tuple[str, str]]:
    """Each new sensor with the lately removed one that is read alike, or else is the only one."""
    first, last = dict[str, int](), dict[str, int]()
    for at, point in enumerate(trend.points):
        for name in map(source_of, point.indicators):
            first[name], last[name] = first.get(name, at), at
    load = spec.load.signal if spec.load else None
    known, used = _sensors(state), [*spec.setups, *filter(None, [load])]
    pairs = []
    for was in gone:
        end = last.get(was, len(trend.points))
        ended_s = wall_s_of(trend.points[end + 1].time) if end + 1 < len(trend.points) else None
        if wall_s - (ended_s or wall_s) < KEPT_DAYS * 86400:
            pairs += [(x, was) for x in used if x not in known or first.get(x, -1) > end]
    taken = set[str]()
    for name, was in sorted(pairs, key=lambda x: -SequenceMatcher(None, *x).ratio()):
        if not taken & {name, was} and (len(pairs) == 1 or _is_alike(spec, state, name, was)):
            taken |= {name, was}
            yield name, was


def _is_alike(spec: AssetSpec, state: MonitorState, name: str, was: str) -> bool:
    if name.partition(".")[2] == was.partition(".")[2]:
        return True
    if name in spec.setups and was in state.journal.setups:
        return spec.setups[name].origin == state.journal.setups[was].origin
    return name in spec.sources and spec.sources[name] == state.sources.get(was)


def _remedy(config: Config, name: str, was: str) -> str:
    (device, _, own), (old_device, _, old) = name.partition("."), was.partition(".")
    table, lines = f"devices.{device}", list[str]()
    if is_new_device := old_device not in config.devices and not config.devices[device].was:
        lines.append(f'was = "{old_device}" under [{table}]')
    elif old_device not in (device, config.devices[device].was):
        old = was
    if old != own:
        lines.append(f'was = "{old}" to {table}.{inputs_of(config.devices[device])[0]}.{own}')
    if is_new_device and old == own:
        name, was = device, old_device
    return f"{was} is no longer configured. If {name} is the same, add {' and '.join(lines)}"
