"""A wind turbine and a top drive, which run and stop with a simulated machine.

Like the machine, each is a pure function of time. Their figures are of the right size and are made
up: they show that a configuration works, and are no evidence of what it would find in the field.
"""

import functools
import math
import random
from dataclasses import dataclass

from wearline_drivers.simulated.machine import Machine

IDLING, PRODUCING, AT_RATED_POWER = 1, 2, 3
"""The turbine's state codes."""

RATED_KW = 2000.0
IDLING_KW = -5.0  # It draws on the grid for its pumps and fans.
CUT_IN_M_S, RATED_M_S, LULL_M_S = 3.0, 12.0, 2.0
LEAST_RPM, RATED_RPM, IDLING_RPM = 1350.0, 1800.0, 120.0
GEARBOX_RATIO = 104.0
GUST_SHARE = 0.02  # Pitch control holds the generator's speed this closely.
EMPTY_HOOK_KN = 600.0  # The block and the top drive hang on the load cell too.
QUILL_RATIO = 20.0
OVERHEAT_K_PER_DAY = 0.5
MOST_OVERHEAT_K = 60.0
SENSOR_NOISE_K = 0.1
UNEXPLAINED_K = 1.0  # Fans, thermostats and the sun, of which no signal tells.
STEPS_PER_LAG = 6
LAGS_REMEMBERED = 6  # What is older counts for a quarter of a percent.


@dataclass(frozen=True, slots=True)
class _Heating:
    """How a temperature follows its causes."""

    idle_k: float
    """Above ambient, when idling."""
    rated_k: float
    """What rated power adds to that."""
    lag_h: float


_HEATING = {
    "main_bearing": _Heating(12.0, 14.0, 3.0),
    "gearbox_bearing": _Heating(25.0, 32.0, 0.5),
    "gearbox_oil": _Heating(22.0, 22.0, 1.5),
    "generator_bearing": _Heating(12.0, 34.0, 1.0),
    "generator_winding": _Heating(15.0, 70.0, 0.75),
}


def _weather(seed: int, what: str, elapsed_h: float, period_h: float) -> float:
    """A curve between -1 and 1 that swings about once in `period_h`, and never repeats."""
    turns = elapsed_h / period_h
    return sum(math.sin(math.tau * (rate * turns + at)) for rate, at in _waves(seed, what)) / 3


@functools.lru_cache(64)
def _waves(seed: int, what: str) -> list[tuple[float, float]]:
    phases = random.Random(f"{seed} {what}")
    return [(rate, phases.random()) for rate in (1 / math.e, 1.0, math.sqrt(7))]


class Turbine:
    """A 2 MW wind turbine. While the machine stands there is a lull, and the rotor idles."""

    def __init__(self, machine: Machine, overheat_after_h: float = math.inf) -> None:
        """From `overheat_after_h` on, the gearbox's bearing runs ever hotter."""
        self._machine, self._overheat_after_h = machine, overheat_after_h
        self._gusty = machine.model_copy(update={"gust_swing": GUST_SHARE})
        self._past = functools.lru_cache(1024)(self._causes)

    def at(self, elapsed_h: float) -> dict[str, float]:
        """Each signal by name: in kW, m/s, rpm and °C."""
        wind_m_s = self._wind_m_s(elapsed_h)
        load, state, power_kw, rpm = _load(wind_m_s), IDLING, IDLING_KW, IDLING_RPM
        if load:
            state, power_kw = PRODUCING if load < 1 else AT_RATED_POWER, RATED_KW * load
            rpm = LEAST_RPM + (RATED_RPM - LEAST_RPM) * min(1.0, math.sqrt(2 * load))
            rpm *= float(self._gusty.gust(elapsed_h * 3600))
        temperatures = {name: self._temperature_c(name, elapsed_h) for name in _HEATING}
        hot_days = max(0.0, elapsed_h - self._overheat_after_h) / 24
        temperatures["gearbox_bearing"] += min(MOST_OVERHEAT_K, OVERHEAT_K_PER_DAY * hot_days)
        return {
            "state": state,
            "power": power_kw,
            "wind": wind_m_s,
            "generator_rpm": rpm,
            "rotor_rpm": rpm / GEARBOX_RATIO,
            "ambient": self._ambient_c(elapsed_h),
            **temperatures,
        }

    def _wind_m_s(self, elapsed_h: float) -> float:
        if not self._machine.at(elapsed_h).running:
            return LULL_M_S
        return 9.5 + 5 * _weather(self._machine.seed, "wind", elapsed_h, 40.0)

    def _ambient_c(self, elapsed_h: float) -> float:
        days = elapsed_h / 24
        season, daily = 8 * math.sin(math.tau * days / 365), 4 * math.sin(math.tau * days)
        return 10 + season + daily + 6 * _weather(self._machine.seed, "air", elapsed_h, 170.0)

    def _causes(self, elapsed_h: float) -> tuple[float, float]:
        return _load(self._wind_m_s(elapsed_h)), self._ambient_c(elapsed_h)

    def _temperature_c(self, name: str, elapsed_h: float) -> float:
        """A first-order lag, run from far enough back that its start is forgotten."""
        heating, seed = _HEATING[name], self._machine.seed
        step_h = heating.lag_h / STEPS_PER_LAG
        last, part = divmod(elapsed_h / step_h, 1.0)
        value_c = 0.0
        for back in range(STEPS_PER_LAG * LAGS_REMEMBERED, -1, -1):
            load, ambient_c = self._past((last - back) * step_h)
            settled_c = ambient_c + heating.idle_k + heating.rated_k * load
            value_c += (settled_c - value_c) * -math.expm1(-(1 if back else part) / STEPS_PER_LAG)
        noise_k = random.Random(f"{seed} {name} {elapsed_h}").gauss(0, SENSOR_NOISE_K)
        return value_c + noise_k + UNEXPLAINED_K * _weather(seed, name, elapsed_h, 29.0)


def _load(wind_m_s: float) -> float:
    """The power curve, as a share of rated power."""
    return min(1.0, max(0.0, (wind_m_s**3 - CUT_IN_M_S**3) / (RATED_M_S**3 - CUT_IN_M_S**3)))


def top_drive_at(machine: Machine, elapsed_h: float) -> dict[str, float]:
    """A top drive's hook load in kN and its quill's rpm. At a stop the string is in the slips."""
    state = machine.at(elapsed_h)
    string_kn = 900 + 500 * _weather(machine.seed, "string", elapsed_h, 200.0)
    return {
        "hook_load": EMPTY_HOOK_KN + string_kn * state.running,
        "quill_rpm": state.speed_rpm / QUILL_RATIO,
    }
