"""Simulates the vibration of a bearing that runs in, stays healthy and then grows a fault.

The fault is the usual model: a train of impacts, each ringing a resonance of the housing. It shows
that the chain works; it is no evidence of how well real failures are forecast.
"""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from wearline_drivers.settings import Settings

SimulatedFault = Literal["outer_race", "inner_race", "rolling_element", "cage"]
Wave = NDArray[np.float32]

HEALTHY_RMS_G = 0.08  # A small rig in good order.
SENSOR_NOISE_G = 0.001  # All that is left when the machine stands.
END_OF_LIFE_GROWTH = 8.0  # RMS at the end of life, over the healthy RMS.
MOST_GROWTH = 20.0  # A bearing left in place gets no louder than this.
RUN_IN_EXCESS = 0.15  # New surfaces are rougher, and smooth out over RUN_IN_SHARE of the life.
RUN_IN_SHARE = 0.015
LEVEL_SCATTER = 0.015  # No two captures of a real machine have the same level.
SHAFT_HARMONICS = (0.25, 0.12, 0.06)  # Amplitudes at 1, 2 and 3 times speed, over the healthy RMS.
GEAR_TONE = 0.5  # Its amplitude, likewise.
IMPACT_POWER_SHARE = 0.75  # The rest of a fault's power is broadband, from debris and roughness.
RESONANCE_HZ = 4000.0  # Lowered to a third of the sample rate if need be.
DAMPING_RATIO = 0.05
RING_CYCLES = 16  # By then the ringing has fallen below 1 %.
MOST_SLIP = 0.005  # Elements slide a little, so the rate is slightly below the kinematic one.
JITTER = 0.005  # The scatter of the time between impacts, as a share of it.
STRENGTH_SCATTER = 0.15
MODULATION_DEPTH = 0.8  # How much weaker a defect strikes outside the load zone.
SUPPLY_HUM = 0.3  # The amplitude at twice the supply's frequency, over the healthy RMS.
SUPPLY_WHINE = 0.6  # Likewise that of an inverter's carrier, which throbs at the same rate.
CARRIER_SHARE = 0.23  # The carrier's frequency, over the sample rate.
TACH_V = 5.0
TACH_NOISE_V = 0.02
TACH_STEEPNESS = 4.0  # An edge takes about a twelfth of the time between pulses.


class Geometry(Settings):
    """The dimensions of a rolling bearing whose inner race turns."""

    elements: int = Field(16, ge=3, le=200)
    """The number of rolling elements in one row."""
    element_diameter: float = Field(0.331, gt=0)
    """The diameter of a rolling element, in the same unit as the pitch diameter."""
    pitch_diameter: float = Field(2.815, gt=0)
    """The diameter of the circle through the elements' centres."""
    contact_angle_deg: float = Field(15.17, ge=0, le=90)
    """The contact angle in degrees, which is 0 for a purely radial bearing."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 < self.pitch_diameter / self.element_diameter < 200:
            raise ValueError("pitch_diameter must be 1 to 200 times element_diameter, in one unit")
        return self

    def orders(self, fault: SimulatedFault) -> tuple[float, float]:
        """Impacts, and passes of the defect through the load zone, per turn of the shaft."""
        size = self.element_diameter / self.pitch_diameter
        ratio = size * math.cos(math.radians(self.contact_angle_deg))
        cage = (1 - ratio) / 2
        return {
            "outer_race": (self.elements * cage, 0.0),
            "inner_race": (self.elements * (1 - cage), 1.0),
            "rolling_element": ((1 - ratio**2) / size, cage),  # It strikes both races in one spin.
            "cage": (cage, 0.0),
        }[fault]


@dataclass(frozen=True, slots=True)
class Bearing:
    """One bearing and the way in which it is sampled."""

    geometry: Geometry
    fault: SimulatedFault | None = "outer_race"
    onset_share: float = 0.6
    rated_rpm: float = 2000.0
    gear_teeth: int | None = None
    sample_rate_hz: float = 20480.0
    sample_count: int = 20480
    supply_hz: float | None = None

    def tachometer_v(
        self,
        pulses_per_turn: float,
        speed_rpm: float,
        rng: np.random.Generator,
        gusts: NDArray[np.float64] | None = None,
    ) -> Wave:
        """The pulses of a tachometer on the shaft, in volts."""
        pulses = self._clock(gusts) * (pulses_per_turn * speed_rpm / 60 / self.sample_rate_hz)
        high = np.clip(0.5 + TACH_STEEPNESS / 2 * np.sin(math.tau * pulses - 1), 0, 1)
        return (TACH_V * high + rng.normal(0, TACH_NOISE_V, high.size)).astype(np.float32)

    def waveform_g(
        self,
        life_share: float,
        speed_rpm: float,
        load: float,
        rng: np.random.Generator,
        gusts: NDArray[np.float64] | None = None,
    ) -> Wave:
        """One capture, at `life_share` of the life and `load` times the rated load.

        `gusts` is the speed at each sample, over `speed_rpm`.
        """
        wave = rng.standard_normal(self.sample_count, dtype=np.float32)
        if speed_rpm <= 0:
            return wave * np.float32(SENSOR_NOISE_G)
        shaft_hz = speed_rpm / 60
        fault_power = self._growth(life_share) ** 2 - 1
        tones = list(enumerate(SHAFT_HARMONICS, 1))
        if self.gear_teeth:
            tones.append((self.gear_teeth, GEAR_TONE))
        noise_power = 1 - sum(amplitude**2 / 2 for _, amplitude in tones)
        wave *= math.sqrt(noise_power + (1 - IMPACT_POWER_SHARE) * fault_power)
        clock = self._clock(gusts)
        turns = clock * (shaft_hz / self.sample_rate_hz)
        angle = (math.tau * (turns - np.floor(turns))).astype(np.float32)
        for order, amplitude in tones:
            if order * shaft_hz < self.sample_rate_hz / 2:
                wave += amplitude * np.sin(order * angle + rng.uniform(0, math.tau))
        if self.fault and fault_power > 0:
            impacts = self._impacts(self.fault, shaft_hz, clock, rng)
            wave += math.sqrt(IMPACT_POWER_SHARE * fault_power) * impacts
        if gusts is not None:
            wave *= gusts
        if self.supply_hz:
            steps = math.tau * np.arange(self.sample_count)
            hum = np.sin(steps * (2 * self.supply_hz / self.sample_rate_hz))
            wave += SUPPLY_HUM * hum + SUPPLY_WHINE * (1 + hum) * np.sin(steps * CARRIER_SHARE)
        run_in = 1 + RUN_IN_EXCESS * math.exp(-life_share / RUN_IN_SHARE)
        # Level follows speed closely and load weakly.
        duty = speed_rpm / self.rated_rpm * (3 + load) / 4
        wave *= HEALTHY_RMS_G * run_in * duty * rng.lognormal(0, LEVEL_SCATTER)
        return wave

    def _clock(self, gusts: NDArray[np.float64] | None) -> NDArray[np.float64]:
        """For each sample, when a shaft without gusts would have turned as far, in samples."""
        if gusts is None:
            return np.arange(self.sample_count, dtype=float)
        return np.cumsum(gusts) - float(gusts[0])

    def _growth(self, life_share: float) -> float:
        """The RMS as a multiple of the healthy RMS. It grows exponentially from the onset."""
        if self.fault is None or life_share <= self.onset_share:
            return 1.0
        progress = (life_share - self.onset_share) / (1 - self.onset_share)
        return math.exp(min(progress * math.log(END_OF_LIFE_GROWTH), math.log(MOST_GROWTH)))

    def _impacts(
        self,
        fault: SimulatedFault,
        shaft_hz: float,
        clock: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> Wave:
        """Make the fault's ringing alone, with an RMS of 1.

        Silence if no impact is in the capture.
        """
        impact_order, load_zone_order = self.geometry.orders(fault)
        gap = self.sample_rate_hz / (impact_order * shaft_hz * (1 - rng.uniform(0, MOST_SLIP)))
        count = int((clock[-1] + 1) / gap) + 2
        starts = gap * (np.cumsum(rng.normal(1, JITTER, count)) - rng.random())
        starts = starts[(starts >= 0) & (starts < clock[-1] + 1)]
        strengths = rng.lognormal(0, STRENGTH_SCATTER, starts.size)
        if load_zone_order:
            passes = starts * (load_zone_order * shaft_hz / self.sample_rate_hz) + rng.random()
            strengths *= 1 + MODULATION_DEPTH * np.cos(math.tau * passes)
        starts = np.interp(
            starts, np.append(clock, clock[-1] + 1), np.arange(self.sample_count + 1)
        )
        cycles_per_sample = min(RESONANCE_HZ / self.sample_rate_hz, 1 / 3)
        steps = np.arange(int(RING_CYCLES / cycles_per_sample))
        indices = np.ceil(starts).astype(np.intp)[:, None] + steps
        phase = (math.tau * cycles_per_sample * (indices - starts[:, None])).astype(np.float32)
        rings = strengths[:, None] * (np.exp(-DAMPING_RATIO * phase) * np.sin(phase))
        wave = np.bincount(indices.ravel(), rings.ravel(), self.sample_count)[: self.sample_count]
        rms = math.sqrt(np.mean(np.square(wave)))
        return (wave / (rms or 1.0)).astype(np.float32)
