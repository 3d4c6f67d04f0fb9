"""An asset's state as the first two releases stored it, in today's form.

Each baseline becomes a normal level whose warning lies where it did, and the standing alert goes to
the source that led. So the upgrade itself raises nothing and ends nothing.
"""

import json
from typing import Any

from wearline.health.levels import ALARM_HI, WARNING_HI

Json = dict[str, Any]
_STEPS = {"nominal": 0.0, "warning": WARNING_HI, "alarm": ALARM_HI}


def upgraded(stored: bytes) -> Json:
    """The fields of today's state. Raises ValueError if `stored` is not a released state."""
    try:
        return _upgraded(json.loads(stored))
    except (AttributeError, KeyError, TypeError, RecursionError) as error:
        raise ValueError(f"not an asset's state: {error!r}") from None


def _upgraded(old: Json) -> Json:
    raise NotImplementedError
