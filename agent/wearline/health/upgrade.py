"""An asset's state as the first two releases stored it, in today's form.

No setting is at hand, so each baseline becomes a `level` judge, which the panel then gives its
kind. Each standing step goes to the source that showed it, so the upgrade itself raises nothing.
"""

import json
import math
from statistics import median
from typing import Any

import numpy as np

from wearline.health import channel_indicators as names
from wearline.health.judges.held import FEWEST_SLOTS, MAJORITY
from wearline.health.judges.normal import LEAST_RISE, LEAST_WARNING
from wearline.health.judges.operating import BAND_WIDTHS, STEEPEST
from wearline.health.judges.temperature.normal import FIRST_H
from wearline.health.judges.zone import QUIET_SHARE
from wearline.health.levels import ALARM_HI, SIGN_HI, WARNING_HI
from wearline.health.spec import LEARNED, OPERATING_INPUTS, SOUND_KURTOSIS, USUAL_LEARN_FOR_H

Json = dict[str, Any]
_STEPS = {"nominal": 0.0, "warning": WARNING_HI, "alarm": ALARM_HI}
_ZONES = {"velocity_mm_s": names.VELOCITY_ZONE, "accel_m_s2": names.ACCELERATION_ZONE}
# The releases' own figures. A first sign came so many spreads or this share above a baseline.
_READINGS, _SPREADS, _LEAST_SIGN = 20, 5.0, 0.1
_REGIME_WIDTHS, _RIDGE = (1.15, 1.5, 1.5), 0.01  # The ratios of speed, torque and power.
_MOST_LEFT_H = USUAL_LEARN_FOR_H / 4  # With no more left to learn, a record gets 1 % allowance.


def upgraded(stored: bytes) -> Json:
    """The fields of today's state. Raises ValueError if `stored` is not a released state."""
    try:
        return _upgraded(json.loads(stored))
    except (ArithmeticError, AttributeError, LookupError, TypeError, RecursionError) as error:
        raise ValueError(f"not an asset's state: {error!r}") from None


def _upgraded(old: Json) -> Json:
    condition, damage, age_h = old["condition"], old["damage"], old["usage"]["age_h"] or 0.0
    indicators, channels = dict(condition["indicators"]), condition["channels"]
    judges = {LEARNED: condition["learned"] | {"kind": "learned"}} | _zones(condition)
    signals: Json = {}
    for name, each in condition.get("temperatures", {}).get("each", {}).items():
        sensor, heating = each["sensor"], condition["temperatures"]["heating"]
        is_learnt = each["normal"]["learnt"]["moments"]["hours"] >= FIRST_H
        judges[name] = each | {"kind": "temperature", "heating": heating, "unread_h": 0.0}
        judges[name] |= {"last_c": sensor["believed_c"], "hour": each | {"hours": each["summed_h"]}}
        judges[name]["hi"] = each["excess"]["hi"] if is_learnt else None
        if each["hi"] != judges[name]["hi"] or each["peak_c"] is not None:
            limit = {"kind": "temperature_limit", "hi": each["hi"], "peak_c": each["peak_c"]}
            judges[f"{name}:limit"] = limit
        fault = "frozen" if sensor["fault"] == "stuck" else sensor["fault"]
        signals[name] = {"fault": fault, "last": sensor["last_c"], "believed": sensor["believed_c"]}
    for name, each in indicators.items():
        if each["faint"] >= FEWEST_SLOTS and name in old.get("lost_inputs", ()):
            signals[name] = {"fault": "loose"}
    for name, each in channels.items():
        judges[name + names.FAULT] = _fault(each, indicators.get(name, {}).get("hi") is not None)
        if each.get("background"):
            indicators[name + names.BACKGROUND] = each["background"] | {"hi": None}
    holds = _holds(old, {name: each["hi"] for name, each in (judges | indicators).items()})
    for name, each in indicators.items():
        judges[name] = _level(name, each, holds.get(name, {}).get("step", 0.0))
    told = [name for name, each in signals.items() if each["fault"]]
    told += [name for name, each in channels.items() if each["vibration"].get("sensor_fault")]
    sensors = {"signals": signals, "channels": channels, "is_vibrating": old["shakes"]}
    watched_h = max([0.0, *(judges[name]["normal"]["watched_h"] for name in indicators)])
    return old | {
        "sensors": sensors | {"told": told, "watched_h": watched_h},
        "judges": judges,
        "holds": {"age": {"step": _STEPS[old["age_latch"]["level"]]}, "sources": holds},
        "damage": damage | {"histories": damage["tracks"], "clock_h": age_h},
    }


def _holds(old: Json, indices: dict[str, float | None]) -> Json:
    """Each source at the step that its index had reached, and the leader at the asset's level."""
    latch, has_onset = old["condition_latch"], old["damage"]["onset_h"] is not None
    his = {name: hi for name, hi in indices.items() if hi is not None}
    level = _STEPS[latch["level"]]
    steps = [0.0, SIGN_HI * has_onset, min(level, WARNING_HI), min(level, ALARM_HI)]
    held = {name: max(step for step in steps if step <= max(0.0, hi)) for name, hi in his.items()}
    others = (LEARNED, *_ZONES.values())
    wear = [name for name in his if not (name.endswith(others) or names.drive_train_sign(name))]
    if has_onset and wear:
        first = max(wear, key=his.__getitem__)
        held[first] = max(held[first], SIGN_HI)
    holds: Json = {name: {"step": step} for name, step in held.items() if step}
    if his and (level or latch.get("fallen_h") is not None):
        leader = max(his, key=lambda name: (not name.endswith(names.FAULT), his[name]))
        holds[leader] = latch | {"step": max(level, held[leader]), "calm_scores": latch["calm"]}
    return holds


def _zones(condition: Json) -> Json:
    """No zone's limits are at hand: the loudest sensor gave the zone, and any near it may be C."""
    top, judges = condition["hi"] or 0.0, {}
    hi = {"C": WARNING_HI, "D": ALARM_HI}.get(condition["zone"], 0) if condition["leader"] else top
    for key, suffix in _ZONES.items():
        held = {name: _held(each[key]) for name, each in condition["severities"].items()}
        for name, each in held.items():
            share = each["level"] and each["level"] / max(x["level"] or 0 for x in held.values())
            is_near = share and share * max(1.0, top) > QUIET_SHARE
            own = (hi if share == 1 else min(hi, WARNING_HI)) if is_near and hi else None
            judges[names.source_of(name) + suffix] = {"kind": "zone", "held": each, "hi": own}
    return judges


def _held(slots: list[float]) -> Json:
    return {"slots": slots, "level": median(slots) if len(slots) >= MAJORITY else None}


def _fault(channel: Json, has_learnt: bool) -> Json:
    fault = None if channel.get("unchanged") else (channel["diagnosis"] or {}).get("fault")
    captures = channel["evidence"]
    held = {name: _held([each[name] for each in captures]) for name in (captures or [{}])[-1]}
    judge = channel | {"kind": "fault", "held": held, "new_fault": fault, "hi": fault and SIGN_HI}
    return judge | ({"first_captures": _READINGS} if has_learnt or fault else {})


def _level(name: str, old: Json, step: float) -> Json:
    """An indicator, with the baseline of its most visited regime as its normal level."""
    regimes = [x for x in old["regimes"]["known"].values() if x["baseline"]["count"]]
    regimes = [x for x in regimes if x["baseline"]["count"] >= MAJORITY] or regimes
    regimes = [x for x in regimes if any(x["anchor"])] or regimes
    judge = {"kind": "level", "hi": old["hi"], "value": old["value"], "normal": {"watched_h": 0.0}}
    if not regimes:
        return judge
    regimes.sort(key=lambda each: -each["baseline"]["count"])
    baseline, scale = regimes[0]["baseline"], old["scale"]
    level, ratios = baseline["level"], old["ratios"]
    rise = _SPREADS * math.sqrt(baseline["variance"]) * (1 + _READINGS / 2 / baseline["count"])
    if len(swings := baseline.get("swings", {}).get("highest", ())) > 1:
        rise = max(rise, swings[0] - level)
    top, held = level + rise, _held([level * each for each in ratios])
    if scale is None:
        top = max([top, *baseline["first"]])
    elif math.isclose(scale["limit"], 2 * scale["critical"]) or names.drive_train_sign(name):
        sign = 1 + max(_LEAST_SIGN, rise / (level or 1.0))
        top = level * _swing(sign, median(ratios or [1.0]), step)
        judge["factor"] = old["factor"] * scale["baseline"] / (level or 1.0)
    elif scale["baseline"] >= SOUND_KURTOSIS and math.isclose(
        scale["limit"] - scale["critical"], scale["critical"] - scale["baseline"]
    ):  # A kurtosis, whose scale is as it was. It stands at the level that gave its index.
        normal, unit = max(level, SOUND_KURTOSIS), scale["limit"] / scale["baseline"] - 1
        top, held = normal + rise, _held([normal * each for each in ratios])
        held["slots"][:0] = [normal * (1 + unit * hi) for hi in old["his"][: -len(ratios)]]
        held["level"] = normal * (1 + unit * (old["hi"] or 0.0))
    else:  # A stated limit.
        held = _held([scale["baseline"] + (each - 1) * scale["unit"] for each in ratios])
    left_h, watched_h = baseline.get("provisional_h", 0.0), baseline.get("watched_h", 0.0)
    is_final = not left_h and baseline["count"] >= _READINGS
    if is_final or scale:  # It has been judging, and so gets no allowance for a young record.
        watched_h = USUAL_LEARN_FOR_H - min(left_h, _MOST_LEFT_H)
    periods = [] if is_final else [{"hours": watched_h, "mean": level, "top": top}]
    learnt = {"level": level, "top": top, "watched_h": watched_h, "is_final": is_final}
    if any(regimes[0]["anchor"]) and all(each["baseline"]["level"] > 0 for each in regimes):
        count = max(FEWEST_SLOTS, sum(each["baseline"]["count"] for each in regimes))
        bands, recent = _bands(regimes, old["regimes"]["powers"]), math.log(held["level"] or level)
        judge["operating"] = {"bands": bands, "recent": recent, "count": count}
    return judge | {"held": held, "normal": learnt | {"periods": periods}}


def _swing(sign: float, present: float, step: float) -> float:
    """A level's top over its normal, from the ratios of its old first sign and its present level.

    The top that keeps the warning where it was puts the alarm far off. So a steady level gets only
    twice its room, and one that warns its room alone. The next step stays above the present level.
    """
    if step >= WARNING_HI:
        return sign if step >= ALARM_HI else max(sign, math.sqrt(present / LEAST_WARNING))
    return max(min(sign * LEAST_WARNING / LEAST_RISE, sign**2), present / math.sqrt(LEAST_RISE))


def _bands(regimes: list[Json], powers: Json) -> Json:
    """The effect of each band: the old power law, and what the band's regimes showed beyond it."""
    size = len(powers["means"]) - 1
    products = np.zeros((size, size))
    products[np.tril_indices(size)] = powers["sums"][:-size]
    products += np.tril(products, -1).T + _RIDGE * np.eye(size)
    slopes = np.linalg.solve(products, powers["sums"][-size:]).clip(-STEEPEST, STEEPEST)
    anchors = np.array([each["anchor"] for each in regimes])
    counts = np.array([each["baseline"]["count"] for each in regimes])
    left = np.log([each["baseline"]["level"] for each in regimes]) - anchors @ slopes
    left, bands = left - left[0], dict[str, dict[int, tuple[float, int]]]()
    for at in np.flatnonzero(anchors.any(axis=0)):
        name, width = OPERATING_INPUTS[at], math.log(_REGIME_WIDTHS[at])
        places, step = np.round(anchors[:, at] / width), BAND_WIDTHS[name]
        for place in sorted(set(places), key=lambda each: counts[places == each].sum()):
            here = places == place
            left[here] -= (own := np.average(left[here], weights=counts[here]))
            first, last = (round((place + side) * width / step) for side in (-0.5, 0.5))
            count = max(MAJORITY, int(counts[here].sum()) // (last + 1 - first))
            for band in range(first, last + 1):
                effect = own + slopes[at] * (band * step - anchors[0, at])
                bands.setdefault(name, {})[band] = round(float(effect), 4), count
    return bands
