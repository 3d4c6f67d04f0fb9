"""Tells whether a machine runs, from its `running` signal or else from its speed.

The hysteresis is one of level and not of time. A delay would mean one thing to polls a second apart
and nothing to ten-minute rows, and would judge a stopped machine as a running one while it lasted.
"""

from wearline.settings.asset import AssetSettings

BRIDGED_READINGS = 3  # A few bad values in a row are a glitch; more are a lost input.


def _past(band: tuple[float, float], value: float, was_running: bool | None) -> bool:
    starts_above, stops_at = band
    return value > (stops_at if was_running else starts_above)


class RunningSwitch:
    """Whether one asset's machine runs, remembered from one reading to the next."""

    def __init__(self, settings: AssetSettings, running: bool | None = None) -> None:
        """`running` is what was last known, before a restart."""
        self._rule = rule = settings.running
        self._either_way = rule is not None and rule.signal in (settings.speed, settings.torque)
        self._standstill_rpm = settings.standstill_rpm
        self._running = running
        self._missed = BRIDGED_READINGS + 1

    def follow(
        self, value: float | None, speed_rpm: float | None, answers: bool, fresh: bool
    ) -> bool | None:
        """Whether it runs, given the `running` signal's value and the speed. None if unknown.

        `answers` says that the device of the deciding signal is in reach, and `fresh` that it has
        just been read. Through a few bad values from such a device, the last state holds.
        """
        if (value if self._rule else speed_rpm) is not None:
            self._missed = 0
        else:
            self._missed = self._missed + fresh if answers else BRIDGED_READINGS + 1
            if self._missed <= BRIDGED_READINGS:
                return self._running
        if value is not None:
            self._running = self._by_rule(value)
        elif speed_rpm is not None:
            # No hysteresis: a standing shaft's reading may hover just under this for hours.
            self._running = abs(speed_rpm) > self._standstill_rpm
        else:
            return None
        return self._running

    def _by_rule(self, value: float) -> bool:
        rule = self._rule
        if rule and rule.codes:
            return value in rule.codes
        if rule and (band := rule.band):
            return _past(band, abs(value) if self._either_way else value, self._running)
        return bool(value)
