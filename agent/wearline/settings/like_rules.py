"""The keys that `like` does not simply copy."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

Table = dict[str, Any]
Keys = tuple[str, ...]

PART_KEYS = ("installed_at_h", "initial_age_h")
"""The keys under `life` that are facts about one part. Inherited, they would falsify an age."""
OWN_KEYS = (
    *((key,) for key in ("like", "without", "swap_devices", "was")),
    *(("life", key) for key in PART_KEYS),
)
"""What is never inherited."""
NOT_SIGNALS = {("description",), ("lead_time",), ("life",), ("zones",), ("degradation", "learned")}
"""An asset's keys whose text may hold a dot, and yet is no "device.signal"."""
SHORT_FORMS = {("assets", "running"): "signal", ("assets", "life", "history"): "path"}
"""The tables that may be written as a text, and the key that the text stands for."""

_PAST_LIVES = "failures_h survivors_h history"
_GEOMETRY = "elements element_diameter pitch_diameter contact_angle_deg"
# For each table, the choices that it offers. Each choice lists its ways, and each way its keys.
_CHOICES: dict[Keys, list[tuple[str, ...]]] = {
    ("assets",): [("speed standstill_rpm", "speed_rpm")],
    ("assets", "running"): [("above until", "codes")],
    ("assets", "life"): [(_PAST_LIVES, "scale_h", "l10_h")],
    ("assets", "load"): [("signal reference", "reference_torque")],
    ("assets", "bearing"): [(_GEOMETRY, "orders")],
    ("assets", "zones"): [("standard", "warning_mm_s alarm_mm_s")],
    ("devices",): [
        ("username", "username_file", "username_env"),
        ("password_file", "password_env"),
        ("server_fingerprint", "server_cert_file", "ca_file"),
    ],
    ("devices", "signals", "*"): [("holding", "input", "coil", "discrete", "ref"), ("bit", "mask")],
    ("devices", "channels", "*"): [("index", "column")],
}


def displaced(keys: Keys, inherited: Table, own: Table) -> set[str]:
    """The inherited keys of the table at `keys` that cannot stand beside its own."""
    is_named = len(keys) == 3 and keys[0] == "devices"
    gone = {
        key
        for choice in _CHOICES.get((*keys[:2], "*") if is_named else keys, ())
        for taken, other in permutations(choice, 2)
        if not own.keys().isdisjoint(taken.split())
        for key in other.split()
    }
    if keys == ("assets", "life"):
        gone.update(_of_another_life(inherited, own, gone))
    if keys == ("assets", "degradation") and own.get("model") == "auto":
        gone.add("method")
    return gone


def _of_another_life(inherited: Table, own: Table, gone: set[str]) -> Iterator[str]:
    # A shape goes with the scale that it was stated for, unless another scale needs it.
    was_stated = not gone.isdisjoint(inherited.keys() & {"scale_h", "l10_h"})
    if (was_stated and "scale_h" not in own) or own.get("distribution") == "best":
        yield "shape"
    if "l10_h" in own or ("shape" in own and inherited.get("distribution") == "best"):
        yield "distribution"
