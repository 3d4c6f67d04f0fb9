"""How long a capture should be, from the speed of the bearings that it serves."""

from collections.abc import Iterable

from wearline.settings.asset import AssetSettings

WANTED_TURNS = 30  # Enough to tell a bearing's lines from the shaft's harmonics beside them.
USUAL_S = 1.0
USUAL_FROM_RPM = 1200.0  # From here, the usual second holds 20 turns, which will do.
# Few lengths, so that a speed that wanders gives captures that can be compared.
LENGTHS_S = (2, 3, 5, 7, 10, 15, 20, 30, 45, 60, 90, 120, 150, 180, 240, 300, 420, 540)


def bearing_rpm(asset: AssetSettings, speed_rpm: float) -> float:
    """The speed of an asset's bearing when the asset's own is `speed_rpm`."""
    return abs(speed_rpm) * (asset.bearing.speed_ratio if asset.bearing else 1.0)


def wanted_s(speeds_rpm: Iterable[float]) -> float:
    """The length of capture that suits the slowest of these bearings."""
    slowest_rpm = min(speeds_rpm, default=USUAL_FROM_RPM)
    if slowest_rpm >= USUAL_FROM_RPM:
        return USUAL_S
    enough = (each for each in LENGTHS_S if each * slowest_rpm >= 60 * WANTED_TURNS)
    return float(next(enough, LENGTHS_S[-1]))
