"""Parts with something standing that the released site lacks: zones, limits and broken sensors.

A release ran each up to UPGRADE_H, so their readings must never change. To record a release, with
its source on the path: `python -m support.released_states > FILE`.
"""

import json
import math

import numpy as np

from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, IndicatorSpec, Observation, TemperatureSpec
from wearline.vibration.zones import Boundaries, Zones

UPGRADE_H = 400
_ZONED = AssetSpec(
    indicators=tuple(IndicatorSpec(name, velocity=True) for name in ("plc.a", "plc.b")),
    zones=Zones(Boundaries(1.4, 2.8, 4.5)),
)
_HEATED = AssetSpec(temperatures=(TemperatureSpec("plc.a", 90),), heat_inputs=("power",))
_LEVEL = AssetSpec(indicators=(IndicatorSpec("plc.a"),))
_FALLING = AssetSpec(indicators=(IndicatorSpec("plc.a", rising=False, limit=2),))
_BY_SPEED = AssetSpec(indicators=_LEVEL.indicators, regime_by=("speed",))

# Each part's spec, and what its signals read at an hour and a speed.
PARTS = {
    "zone_c_twice": (_ZONED, lambda hour, rpm: (3.5, 3.2)),
    "zone_d_and_c": (_ZONED, lambda hour, rpm: (3.2, 5.5)),
    "at_limit": (_HEATED, lambda hour, rpm: (40 + rpm / 100 + 45 * (hour > UPGRADE_H - 5),)),
    "at_limit_unlearnt": (_HEATED, lambda hour, rpm: (95 + rpm / 100,) * (hour > UPGRADE_H - 50)),
    "stuck": (_HEATED, lambda hour, rpm: (50.0 if hour > 340 else 40 + rpm / 100,)),
    "cut": (_HEATED, lambda hour, rpm: (850.0 if hour > 390 else 40 + rpm / 100,)),
    "just_under_warning": (_LEVEL, lambda hour, rpm: (1.58 if hour > 380 else 1.0,)),
    "just_under_alarm": (_LEVEL, lambda hour, rpm: (2.12 if hour > 380 else 1.0,)),
    "low_pressure": (_FALLING, lambda hour, rpm: (2.6 if hour > 380 else 5.0,)),
    "sweeping": (_BY_SPEED, lambda hour, rpm: ((rpm / 1000) ** 2,)),
}


def seen(part, hour, times=1.0):
    """What a part shows at an hour, with its values so many `times` as high."""
    spec, values_at = PARTS[part]
    rpm, noise = 1200 + 400 * math.sin(hour / 4), np.random.RandomState(hour)
    values = dict(zip(("plc.a", "plc.b"), values_at(hour, rpm), strict=False))
    if spec.temperatures:
        return Observation(1.0, running=True, temperatures=values, heat_inputs={"power": rpm})
    values = {name: times * each * noise.normal(1, 0.01) for name, each in values.items()}
    return Observation(1.0, running=True, indicators=values, operating={"speed": rpm})


def _recorded(part):
    monitor = Monitor(PARTS[part][0])
    for hour in range(UPGRADE_H):
        monitor.observe(seen(part, hour))
    health = monitor.health()
    said = {"level": health.level, "onset_h": health.condition.onset_h, "quality": health.quality}
    return {"said": said, "state": json.loads(monitor.state.dump())}


if __name__ == "__main__":
    print(json.dumps({part: _recorded(part) for part in PARTS}, separators=(",", ":")))
