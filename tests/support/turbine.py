"""Made-up vibration levels of a wind turbine's generator, driven by real speed and power."""

import csv
import functools
import gzip

import numpy as np
from scipy.signal import lfilter

from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, IndicatorSpec, Observation

ROWS_A_DAY = 144
RATED_RPM, RATED_KW = 1800, 2050
DAMPING = 0.02


@functools.cache
def records(path):
    """The columns of a turbine's ten-minute records, with NaN for a gap."""
    with gzip.open(path, "rt") as file:
        rows = list(csv.DictReader(file))
    names = rows[0].keys() - {"time"}
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}


def levels(year, resonance_rpm=1350, gain=4.0, seed=0):
    """An RMS that follows speed, power and the cold, with a resonance, a wander and scatter."""
    rng, rpm = np.random.default_rng(seed), np.abs(year["gen_rpm"])
    tuning = rpm / resonance_rpm
    mode = 2 * DAMPING * tuning**2 / np.hypot(1 - tuning**2, 2 * DAMPING * tuning)
    load = 0.7 + 0.3 * np.clip(year["power_kw"] / RATED_KW, 0, None)
    cold = 1 - 0.005 * (np.nan_to_num(year["ambient_c"], nan=12).clip(-20, 40) - 12)
    keep = 1 - 1 / ROWS_A_DAY
    wander = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(0, 0.03, rpm.size))
    chance = np.exp(wander + rng.normal(0, 0.03, rpm.size))
    return (
        (0.05 + (rpm / RATED_RPM) ** 1.5 * load)
        * np.hypot(1, np.sqrt(gain**2 - 1) * mode)
        * cold
        * chance
    )


def alerts_of(year, values, first_day=0, last_day=365, indicator=None):
    """Each alert that these values raise, with its day."""
    spec = AssetSpec(
        indicators=(indicator or IndicatorSpec("x"),),
        regime_by=("speed", "power"),
        has_running_signal=True,
    )
    monitor, found = Monitor(spec), []
    rows = np.column_stack((year["gen_rpm"], year["power_kw"], values)).tolist()
    for at in range(first_day * ROWS_A_DAY, min(len(rows), last_day * ROWS_A_DAY)):
        rpm, power, value = rows[at]
        if not np.isnan(rpm + power + value):
            seen = Observation(
                1 / 6,
                running=rpm > 900,
                operating={"speed": rpm, "power": power},
                indicators={"x": value},
            )
            found += [(at / ROWS_A_DAY, alert) for alert in monitor.observe(seen).alerts]
    return found
