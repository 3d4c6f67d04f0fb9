"""The lines that each fault puts in an envelope spectrum, and how much each one counts."""

import functools
from dataclasses import dataclass

import numpy as np

from wearline.vibration.bearing.orders import FAULTS, Fault, FaultOrders
from wearline.vibration.waveform import Singles

SLIP = 0.025  # Bearings slip by up to 2 %, and the speed given is a little off.
HARMONICS = 4  # Each pattern begins with these.
COMB_HARMONICS = 24  # Enough to place a comb to within a bin wherever a fault has lines.

_PLAIN = [(harmonic, 0, 1.0) for harmonic in range(1, HARMONICS + 1)]
# A sound bearing's passing elements sway the envelope smoothly. Only impacts have high harmonics.
_SHARP = [(1, 0, 0.6), (2, 0, 1.0), (3, 0, 1.4), (4, 0, 1.4)]
_FLANKS = [(harmonic, side, 0.5) for harmonic in (1, 2) for side in (-1, 1)]
# Harmonic, side-band and weight. A flaw that turns through the load zone has side-bands.
PATTERNS: dict[Fault, list[tuple[float, int, float]]] = {
    "outer_race": [*_SHARP, (5, 0, 0.75), (6, 0, 0.5)],
    "inner_race": [*_SHARP, *_FLANKS, (1, -2, 0.25), (1, 2, 0.25)],
    # A flaw strikes one ring harder than the other, which shows at odd multiples of the spin.
    "rolling_element": [
        *_PLAIN,
        *_FLANKS,
        (0.5, 0, 1.0),
        (1.5, 0, 0.5),
        (0.5, -1, 0.25),
        (0.5, 1, 0.25),
    ],
    # Anything that rides round with the cage shows at its first harmonics, a flawed element too.
    "cage": [(1, 0, 0.25), (2, 0, 0.25), (3, 0, 0.5), *((n, 0, 1.0) for n in range(4, 11))],
}


@dataclass(frozen=True, slots=True)
class Families:
    """Every fault's lines at every slip, in the order of `FAULTS`."""

    orders: Singles
    """By fault, line and slip."""
    weights: Singles
    """By fault and line."""
    comb: Singles
    """The harmonics of order 1, by harmonic and slip."""


def side_band_order(fault: Fault, orders: FaultOrders, slip: float) -> float:
    """An element is carried round by the cage. A ring's load changes with the shaft."""
    return orders.cage * slip if fault == "rolling_element" else 1.0


@functools.lru_cache(maxsize=64)
def families_of(orders: FaultOrders, slips: int) -> Families:
    """At `slips` even steps over the range of slip."""
    slip = np.linspace(1 - SLIP, 1 + SLIP, slips, dtype=np.float32)
    most = max(map(len, PATTERNS.values()))
    lines = np.zeros((len(FAULTS), most, slips), np.float32)
    weights = np.zeros((len(FAULTS), most), np.float32)
    for row, fault in enumerate(FAULTS):
        spacing = np.array([side_band_order(fault, orders, each) for each in slip.tolist()])
        for column, (harmonic, side, weight) in enumerate(PATTERNS[fault]):
            lines[row, column] = abs(getattr(orders, fault) * harmonic * slip + side * spacing)
            weights[row, column] = weight
    harmonics = np.arange(1, COMB_HARMONICS + 1, dtype=np.float32)
    return Families(lines, weights, harmonics[:, None] * slip)
