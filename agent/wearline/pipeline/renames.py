"""Carries what is stored over to new names. It does no I/O: it gives one batch to commit.

Each `was` is remembered. So a rename is followed whenever something turns up under the old name,
however late, and an old name that takes the place of the new one again takes the rename back.
What is judged of a renamed signal or channel is carried over by health/changes.py.
"""

import contextlib
import json
import math
import zlib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from wearline.health.channel_indicators import source_of
from wearline.health.record import wall_s_of
from wearline.health.results import Event
from wearline.health.state import MonitorState
from wearline.health.trend import Trend
from wearline.messages.published import codec, draft
from wearline.pipeline.commands.context import LEDGER_NOTE, Ledger
from wearline.pipeline.evidence import Evidence, SetAside
from wearline.pipeline.trend_recorder import PAST_PARTS, envelope_note, pack, trend_note, unpack
from wearline.settings.loader import LoadedConfig
from wearline.settings.renames import input_names, renamed_assets, renamed_inputs
from wearline.store.records import AssetRecord, Batch

T = TypeVar("T")

NAMES_NOTE = "names"
ASSET_NOTES = ("trend", "envelope", "evidence", "undo", "relearn", "unreadable")
"""The kinds of note whose key is "kind/asset", or begins with "kind/asset/"."""


@dataclass(slots=True)
class Names:
    """What is remembered of the names that are no longer configured. A stored format."""

    version: int = 1
    assets: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    """These two give today's name for each earlier one."""
    missed_s: dict[str, float] = field(default_factory=dict)
    """When the running agent first missed each asset that is stored and not configured."""
    retained: dict[str, list[str]] = field(default_factory=dict)
    """The assets whose retained topics have to go, each with the brokers where they have."""

    @staticmethod
    def of(stored: Batch) -> "Names":
        """Those in the store."""
        names: Names = codec(Names).validate_json(stored.notes.get(NAMES_NOTE) or b"{}")
        return names

    def note(self) -> dict[str, bytes]:
        """As a batch holds them."""
        return {NAMES_NOTE: codec(Names).dump_json(self)}


@dataclass(frozen=True, slots=True)
class CarriedOver:
    """What a configuration's names do to the store."""

    batch: Batch
    events: dict[str, Event]
    """One for each asset that is renamed, by its new name. The batch has their messages."""
    loaded: LoadedConfig
    """The configuration, whose specs know of the remembered renames too."""


def carried_over(loaded: LoadedConfig, stored: Batch, wall_s: float) -> CarriedOver:
    """The renames that `stored` has yet to follow. It is not changed."""
    config, before = loaded.config, Names.of(stored)
    names = replace(
        before,
        assets=_today(renamed_assets(config.assets), before.assets, config.assets),
        inputs=_today(renamed_inputs(config.devices), before.inputs, input_names(config.devices)),
        retained={x: done for x, done in before.retained.items() if x not in config.assets},
    )
    whole, events, specs = Batch(), dict[str, Event](), dict(loaded.specs)
    ledger: Ledger = codec(Ledger).validate_json(stored.notes.get(LEDGER_NOTE, b"{}"))
    for was, name in list(names.assets.items()):
        if was not in stored.assets or name not in config.assets or name in events:
            continue
        if is_another(stored, was, name):
            del names.assets[was]
            continue
        message = _rename_asset(stored, was, name, ledger, whole)
        events[name], names.retained[was] = Event(kind="renamed", message=message), []
        whole.drafts.append(draft(config.agent.id, name, events[name], wall_s))
    if events:
        whole.notes[LEDGER_NOTE] = codec(Ledger).dump_json(ledger)
    latest = Batch(assets=stored.assets | whole.assets, notes=stored.notes | whole.notes)
    for name in specs if names.inputs else ():
        today, notes = _inputs_renamed(latest, name, names.inputs)
        specs[name] = replace(specs[name], was=today)
        whole.notes |= notes
    for was, bookmark in stored.bookmarks.items():
        if bookmark and (name := names.inputs.get(was, "")) in config.devices:
            whole.bookmarks |= {name: stored.bookmarks.get(name) or bookmark, was: ""}
    if names != before:
        whole.notes |= names.note()
    return CarriedOver(whole, events, replace(loaded, specs=specs))


def state_of(stored: Batch, asset: str) -> MonitorState:
    """An asset's stored state. An empty one if it has none that can be read."""
    with contextlib.suppress(KeyError, ValueError):
        return MonitorState.parse(stored.assets[asset].state)
    return MonitorState()


def _today(
    stated: Mapping[str, str], remembered: Mapping[str, str], configured: Collection[str]
) -> dict[str, str]:
    """Today's name for each earlier one, by the `was` that are stated and those remembered."""
    today = dict(stated)
    for was, became in remembered.items():
        if became not in configured and (name := stated.get(was, was)) in configured:
            today.setdefault(became, name)
    earlier = {was: today.get(became, became) for was, became in remembered.items()}
    return {was: name for was, name in (earlier | today).items() if was not in configured}


def is_another(stored: Batch, gone: str, name: str) -> bool:
    """Whether the asset `name` is another than `gone`: it is no younger, or it ran beside it."""
    if name not in stored.assets or (first_s := _first_s(stored, name)) == math.inf:
        return False
    if name in Names.of(stored).missed_s:  # As when a rename was tried without `was`, and undone.
        return first_s <= _first_s(stored, gone)
    return first_s + 1 < stored.assets[gone].saved_at  # A trend's times are cut to the second.


def _first_s(stored: Batch, asset: str) -> float:
    trends = _trends(stored, asset).values()
    times = [x.time for trend in trends for x in trend.points[:1]]
    times += [x.time for trend in trends for x in trend.happenings[:1]]
    return min(filter(None, map(wall_s_of, times)), default=math.inf)


def notes_of(stored: Batch, asset: str) -> dict[str, bytes]:
    """All of an asset's notes."""
    keys = tuple(f"{kind}/{asset}/" for kind in ASSET_NOTES)
    return {key: note for key, note in stored.notes.items() if note and f"{key}/".startswith(keys)}


def _rename_asset(stored: Batch, was: str, name: str, ledger: Ledger, batch: Batch) -> str:
    """Rename an asset in `ledger` and `batch`, and say so. It may have run under `name` already."""
    old, new, notes = stored.assets[was], stored.assets.get(name), notes_of(stored, was)
    is_replaced = any(x.asset == name and x.time > old.saved_at for x in ledger.replacements)
    batch.notes |= dict.fromkeys(notes, b"")
    if new and is_replaced:
        batch.dropped.add(was)
        batch.assets[name] = replace(new, state=_following(new.state, old.state, is_later=False))
        message = f"was {was}. Its part has been replaced since, so it gains the record and lives"
    else:
        batch.renamed[was] = name
        batch.notes |= dict.fromkeys(notes_of(stored, name) if new else (), b"")
        batch.notes |= {x.replace(f"/{was}", f"/{name}", 1): note for x, note in notes.items()}
        health = json.dumps(json.loads(old.health) | {"asset": name}).encode()
        state = _following(old.state, new.state, is_later=True) if new else old.state
        batch.assets[name] = AssetRecord(state, health, old.saved_at)
        message = f"was {was}, and goes on from its past"
        message += ". What it has measured under the new name until now is dropped" if new else ""
    if new:
        earlier, later = (
            unpack(Trend, stored.notes.get(trend_note(each))) or Trend() for each in (was, name)
        )
        trend = Trend((later if is_replaced else earlier).points, earlier.happenings)
        for event in later.happenings:
            trend.note(event)
        batch.notes[trend_note(name)] = pack(trend)
    ledger.replacements = [
        replace(each, asset=name) if each.asset == was else each for each in ledger.replacements
    ]
    return message


def _following(kept: bytes, dropped: bytes, is_later: bool) -> bytes:
    """The state that is `kept`, with what subscribers have been told by the one that is dropped.

    No `alert_seq` comes twice. An alert that a later state has raised ends by the usual rules.
    """
    try:
        state, other = MonitorState.parse(kept), MonitorState.parse(dropped)
    except ValueError:  # The pipeline says so, and sets it aside.
        return kept
    state.alert_seq = max(state.alert_seq, other.alert_seq)
    if is_later:
        holds = state.holds
        holds.age.step = max(holds.age.step, other.holds.age.step)
        holds.sources |= {x: y for x, y in other.holds.sources.items() if y.step > holds.step(x)}
    return state.dump()


def mistaken(stored: Batch, asset: str, today: Mapping[str, str]) -> list[str]:
    """The earlier names in `today` of sensors that an asset measured beside their successors."""
    points = (unpack(Trend, stored.notes.get(trend_note(asset))) or Trend()).points
    together = {frozenset(map(source_of, point.indicators)) for point in points}
    return sorted({was for each in together for was in each if today.get(was) in each})


def _inputs_renamed(
    stored: Batch, asset: str, today: Mapping[str, str]
) -> tuple[Mapping[str, str], dict[str, bytes]]:
    """Those of `today`'s names that hold for an asset, and its notes that change by them."""
    state = state_of(stored, asset)
    if not any(x in today for x in (*state.journal.setups, *state.sources, *state.lost_inputs)):
        return today, {}
    if wrong := mistaken(stored, asset, today):
        today = {was: name for was, name in today.items() if was not in wrong}
    notes = _renamed_notes(stored, asset, today)
    return today, {key: note for key, note in notes if note != stored.notes.get(key)}


def _renamed_notes(
    stored: Batch, asset: str, today: Mapping[str, str]
) -> Iterator[tuple[str, bytes]]:
    for key, trend in _trends(stored, asset).items():
        points = [replace(x, indicators=_rekeyed(x.indicators, today)) for x in trend.points]
        events = [replace(x, source=today.get(x.source or "", x.source)) for x in trend.happenings]
        yield key, pack(Trend(points, events))
    for key, note in notes_of(stored, asset).items():
        if key.startswith("envelope/") and (channel := today.get(key.rpartition("/")[2])):
            new_key = envelope_note(asset, channel)
            yield from ((key, b""), (new_key, stored.notes.get(new_key) or note))
        elif key.startswith("evidence/") and key.endswith("/present"):
            kept = _renamed_evidence(unpack(Evidence, note) or Evidence(), today)
            yield key, zlib.compress(codec(Evidence).dump_json(kept))
        elif key.startswith("evidence/"):
            parts = (unpack(SetAside, note) or SetAside()).parts
            parts = [(undo, _renamed_evidence(each, today)) for undo, each in parts]
            yield key, zlib.compress(codec(SetAside).dump_json(SetAside(parts)))


def _renamed_evidence(evidence: Evidence, today: Mapping[str, str]) -> Evidence:
    if standing := evidence.standing:
        standing = replace(standing, channel=today.get(standing.channel, standing.channel))
    return Evidence(standing, _rekeyed(evidence.healthy, today))


def _rekeyed(kept: Mapping[str, T], today: Mapping[str, str]) -> dict[str, T]:
    """The same under today's names. Where both names have a value, the earlier one's stays."""
    found: dict[str, T] = {}
    for name, value in kept.items():
        if (was := source_of(name)) in today or name not in found:
            found[today.get(was, was) + name.removeprefix(was)] = value
    return found


def _trends(stored: Batch, asset: str) -> dict[str, Trend]:
    keys = (trend_note(asset, ago) for ago in range(PAST_PARTS + 1))
    return {key: trend for key in keys if (trend := unpack(Trend, stored.notes.get(key)))}
