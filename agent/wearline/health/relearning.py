"""Taking a part's present level for its normal one, and taking that back."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from wearline.health.channel_indicators import source_of
from wearline.health.spec import METER, AssetSpec
from wearline.health.state import MonitorState

T = TypeVar("T")


def learnt_sources(spec: AssetSpec) -> list[str]:
    """The signals and channels that have a normal level, and LEARNED if there is such a model."""
    return [name for name in spec.sources if name != METER]


def forget(state: MonitorState, sensor: str) -> None:
    """Drop what was learnt of one signal or channel, with the steps that it held."""
    state.sensors.forget(sensor)
    for kept in (state.judges, state.holds.sources, state.damage.histories):
        for name in _of(kept, [sensor]):
            del kept[name]


def restore(state: MonitorState, before: MonitorState, sensors: Collection[str]) -> None:
    """Bring back what `before` knew of `sensors`, with the damage and the level that they showed.

    One whose settings have changed since is left as it is.
    """
    sensors = [each for each in sensors if before.sources.get(each) == state.sources.get(each)]
    for each in sensors:
        forget(state, each)
    state.judges |= _of(before.judges, sensors)
    state.holds.sources |= _of(before.holds.sources, sensors)
    state.sensors.channels |= _of(before.sensors.channels, sensors)
    damage, was = state.damage, before.damage
    damage.histories |= _of(was.histories, sensors)
    if sensors and was.onset_h is not None:
        damage.onset_h, damage.fault = was.onset_h, was.fault


def _of(kept: Mapping[str, T], sensors: Collection[str]) -> dict[str, T]:
    return {name: each for name, each in kept.items() if source_of(name) in sensors}
