"""The ISO severity zones of vibration.

The figures are as public implementations give them, not from the standards.
"""

import math
from dataclasses import dataclass
from typing import Literal

from wearline.vibration.levels import LEAST_CYCLES, VELOCITY_HZ, velocity_from_hz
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

    They are for velocity up to 1000 Hz, and perhaps for acceleration over some of `bands_g`.
    """

    velocity_mm_s: Boundaries
    accel_m_s2: Boundaries | None = None
    accel_bands: tuple[str, ...] = ()
    always_from_10_hz: bool = False
    """The velocity band begins at 10 Hz at any speed. Otherwise it begins at 2 Hz below 600 rpm."""

    def from_hz(self, shaft_hz: float | None) -> float:
        """Where the velocity band begins for a shaft at this speed."""
        return VELOCITY_HZ[0] if self.always_from_10_hz else velocity_from_hz(shaft_hz)

    def needs_s(self, seen: Vibration) -> float | None:
        """How long the capture had to be to cover the band. None if it was long enough."""
        if self.always_from_10_hz and seen.velocity_needs_s:
            covered = seen.velocity_from_10_hz_mm_s is not None
            return None if covered else LEAST_CYCLES / VELOCITY_HZ[0]
        return seen.velocity_needs_s

    def why_no_zone(self, seen: Vibration) -> str | None:
        """That the capture is too short for a zone, and how long it must be, if so."""
        if needs_s := self.needs_s(seen):
            return (
                f"the capture is too short for the band from {LEAST_CYCLES / needs_s:g} Hz; "
                f"it must be at least {needs_s:g} s long"
            )
        return None

    def velocity_level_mm_s(self, seen: Vibration) -> float | None:
        """The RMS velocity to which `velocity_mm_s` applies. None if the band was not covered.

        A transmitter's band is not known, and its velocity is taken as it is.
        """
        if self.needs_s(seen):
            return None
        if self.always_from_10_hz and seen.velocity_band_hz:
            return seen.velocity_from_10_hz_mm_s
        return seen.velocity_rms_mm_s

    def accel_level_m_s2(self, seen: Vibration) -> float:
        """The RMS acceleration over `accel_bands`, to which `accel_m_s2` applies."""
        return M_S2_PER_G * math.hypot(*(seen.bands_g.get(band, 0.0) for band in self.accel_bands))


STANDARDS: dict[Standard, Zones] = {
    "iso20816-3-group1-rigid": Zones(Boundaries(2.3, 4.5, 7.1)),
    "iso20816-3-group1-flexible": Zones(Boundaries(3.5, 7.1, 11.0)),
    "iso20816-3-group2-rigid": Zones(Boundaries(1.4, 2.8, 4.5)),
    "iso20816-3-group2-flexible": Zones(Boundaries(2.3, 4.5, 7.1)),
    "iso10816-21-main-bearing": Zones(Boundaries(None, 2.0, 3.2), always_from_10_hz=True),
    "iso10816-21-gearbox": Zones(
        Boundaries(None, 3.5, 5.6),
        Boundaries(None, 7.5, 12.0),
        ("10-2000",),
        always_from_10_hz=True,
    ),
    "iso10816-21-generator": Zones(
        Boundaries(None, 6.0, 10.0),
        Boundaries(None, 10.0, 16.0),
        ("10-2000", "2000-5000"),
        always_from_10_hz=True,
    ),
}
