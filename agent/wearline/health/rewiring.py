"""What an edit of a signal or a channel means for its past.

A changed `scale`, `offset` or `unit` may be a correction, or go with a new sensor. Wearline takes
whichever makes the readings continue, by the first reading after the edit. Until then it presumes a
correction, unless the signal was moved as well.
"""

import math
from dataclasses import replace
from typing import Any

from wearline.health.channel_indicators import source_of
from wearline.health.journal import Rewired, Setup, Unsettled
from wearline.health.judges.normal import LEAST_RISE
from wearline.health.spec import IDLE_SHARE, AssetSpec
from wearline.health.state import MonitorState

Conversion = tuple[float, float]
SAME: Conversion = (1.0, 0.0)


def then(first: Conversion, second: Conversion) -> Conversion:
    """One conversion followed by another."""
    return first[0] * second[0], first[1] * second[0] + second[1]


def presumed(sensor: str, was: str, before: Setup | None, now: Setup) -> Rewired:
    """The mark for an edit, before any reading has shown what it was.

    A released state does not say how its sensors were read, so nothing can convert their past.
    """
    conversion: Conversion | None = SAME
    if not before or (before.rate_hz and now.rate_hz and before.rate_hz != now.rate_hz):
        conversion = None
    elif before.origin == now.origin:
        conversion = _correction(before, now)
    return Rewired(sensor=sensor, was=was, before=before, conversion=conversion)


def settled(edit: Unsettled, now: Setup, value: float, is_level: bool) -> Rewired:
    """The mark for an edit, given the first `value` after it.

    A difference of a tenth is lost in a reading's scatter, and leaves the presumption standing.
    """
    mark, last = edit.mark, edit.last
    options = [mark.conversion or SAME, SAME, _correction(mark.before or now, now)]
    gaps = [_gap(last * factor + shift, value) for factor, shift in options]
    best = min(range(len(options)), key=gaps.__getitem__)
    if gaps[0] - gaps[best] < math.log(LEAST_RISE) / 2:
        best = 0
    is_moved = mark.before is None or mark.before.origin != now.origin
    is_other = (
        is_level and is_moved and not is_alike(last * options[best][0] + options[best][1], value)
    )
    return replace(mark, conversion=None if is_other else options[best], amends=True)


def is_alike(one: float, other: float) -> bool:
    """Whether two readings could be of one working machine: they differ by less than idling."""
    return _gap(one, other) <= -math.log(IDLE_SHARE)


def in_words(mark: Rewired, now: Setup) -> str:
    """What the `rejudged` event says of a mark."""
    sensor, before = mark.sensor, mark.before
    renamed = [f"{mark.was} is now {sensor}"] if mark.was != sensor else []
    if mark.conversion is None:
        said = f"{sensor} measures something else than before, so it starts a new baseline"
    elif mark.rejoins:
        said = f"{sensor} reads as it once did, and has that baseline back"
    elif mark.conversion != SAME:
        factor, shift = mark.conversion
        by = f"times {factor:.4g}" + (f", plus {shift:.4g}" if abs(shift) > 1e-9 else "")
        said = (
            f"the conversion of {sensor} is taken for a correction, and applied to its past ({by})"
        )
    elif before and before.origin == now.origin and _correction(before, now) != SAME:
        said = f"the conversion of {sensor} is taken to go with a new sensor, and its past is kept"
    elif before != now:
        said = f"{sensor} is read in another way, and goes on from its past"
    else:
        return renamed[0]
    return "; ".join([*renamed, said])


def rewire(
    spec: AssetSpec, state: MonitorState, was: str, sensor: str, to: Conversion | None
) -> None:
    """Bring what a state has learnt into line with a sensor's new name and conversion."""
    if was != sensor and not any(source_of(name) == sensor for name in state.judges):
        holds, sensors = state.holds, state.sensors
        _rename(state.judges, was, sensor)
        _rename(holds.sources, was, sensor)
        _rename(holds.left, was, sensor)
        _rename(state.damage.histories, was, sensor)
        _rename(sensors.channels, was, sensor)
        _rename(sensors.signals, was, sensor)
    if to == SAME:
        return
    state.sensors.signals.pop(sensor, None)
    keys = [key for key, signal in spec.input_signals.items() if signal == sensor]
    for name, judge in list(state.judges.items()):
        if source_of(name) == sensor and (to is None or not judge.convert(name, spec, *to)):
            if to is None:
                state.holds.leave(name)
            del state.judges[name]
            state.damage.histories.pop(name, None)
        elif to and not all(judge.convert_input(key, spec, *to) for key in keys):
            del state.judges[name]


def renamed(name: str, was: str, sensor: str) -> str:
    """A source's name after its sensor has been renamed."""
    return sensor + name.removeprefix(was) if source_of(name) == was else name


def _rename(kept: dict[str, Any], was: str, sensor: str) -> None:
    items = {renamed(name, was, sensor): each for name, each in kept.items()}
    kept.clear()
    kept.update(items)


def _correction(before: Setup, now: Setup) -> Conversion:
    factor = now.scale / before.scale
    return factor, now.offset - factor * before.offset


def _gap(one: float, other: float) -> float:
    """How far apart two values are: the logarithm of their ratio, where they have one."""
    if one * other > 0:
        return abs(math.log(one / other))
    return 0.0 if one == other else 1 - math.log(IDLE_SHARE)
