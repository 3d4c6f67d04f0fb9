"""The ISO severity zones of vibration.

The figures are as public implementations give them, not from the standards.
"""

import math
from dataclasses import dataclass
from typing import Literal

from wearline.vibration.results import Vibration

M_S2_PER_G = 9.80665

Zone = Literal["A", "B", "A/B", "C", "D"]
Standard = Literal[
    "iso20816-3-group1-rigid",
    "iso20816-3-group1-flexible",
    "iso20816-3-group2-rigid",
    "iso20816-3-group2-flexible",
    "iso10816-21-main-bearing",
    "iso10816-21-gearbox",
    "iso10816-21-generator",
]


@dataclass(frozen=True, slots=True)
class Boundaries:
    """The RMS levels at which zones meet. Zone C is unfit for long running, and D does damage."""

    a_b: float | None
    b_c: float
    c_d: float

    def zone(self, level: float) -> Zone:
        """The zone in which `level` lies."""
        if level >= self.b_c:
            return "D" if level >= self.c_d else "C"
        return "A/B" if self.a_b is None else "B" if level >= self.a_b else "A"


@dataclass(frozen=True, slots=True)
class Zones:
    """One standard's zone boundaries for one kind of machine.

    They are for velocity from 10 to 1000 Hz, and perhaps for acceleration over some of `bands_g`.
    """

    velocity_mm_s: Boundaries
    accel_m_s2: Boundaries | None = None
    accel_bands: tuple[str, ...] = ()

    def accel_level_m_s2(self, seen: Vibration) -> float:
        """The RMS acceleration over `accel_bands`, to which `accel_m_s2` applies."""
        return M_S2_PER_G * math.hypot(*(seen.bands_g.get(band, 0.0) for band in self.accel_bands))


STANDARDS: dict[Standard, Zones] = {
    "iso20816-3-group1-rigid": Zones(Boundaries(2.3, 4.5, 7.1)),
    "iso20816-3-group1-flexible": Zones(Boundaries(3.5, 7.1, 11.0)),
    "iso20816-3-group2-rigid": Zones(Boundaries(1.4, 2.8, 4.5)),
    "iso20816-3-group2-flexible": Zones(Boundaries(2.3, 4.5, 7.1)),
    "iso10816-21-main-bearing": Zones(Boundaries(None, 2.0, 3.2)),
    "iso10816-21-gearbox": Zones(
        Boundaries(None, 3.5, 5.6), Boundaries(None, 7.5, 12.0), ("10-2000",)
    ),
    "iso10816-21-generator": Zones(
        Boundaries(None, 6.0, 10.0), Boundaries(None, 10.0, 16.0), ("10-2000", "2000-5000")
    ),
}
