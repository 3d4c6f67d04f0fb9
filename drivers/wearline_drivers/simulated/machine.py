"""A machine as a pure function of time, so that a PLC and an accelerometer can agree on it."""

import math
import random
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from wearline_drivers.settings import Settings

RATED_TORQUE = 38.0
CYCLE_H = 24.0
# However fast time runs, a stop must outlast a few polls for two devices to see the same one.
SHORTEST_CYCLE_S = 5.0
# Swings per cycle. Their ratios are irrational, so no two cycles are alike.
SWING_RATES = (math.sqrt(2), math.pi, math.e**2)
# The share and the relative rate of each part of a gust. An inertia follows the quick ones less.
GUSTS = ((0.7, 1.0), (0.22, math.sqrt(3)), (0.08, math.pi))


@dataclass(frozen=True, slots=True)
class MachineState:
    """The machine at one moment. `load` is the torque as a share of the rated torque."""

    hours_h: float
    speed_rpm: float
    load: float

    @property
    def running(self) -> bool:
        """Whether the shaft turns."""
        return self.speed_rpm > 0

    @property
    def torque(self) -> float:
        """The torque that the PLC reports."""
        return self.load * RATED_TORQUE


class Machine(Settings):
    """A simulated machine whose speed and load wander, and which stops once in each cycle.

    Equal keys give equal runs.
    """

    seed: int = Field(0, ge=0)
    """The random seed, which chooses the run."""
    time_scale: float = Field(1.0, gt=0)
    """Machine hours per real hour."""
    started_at: float | None = Field(None, ge=0)
    """Seconds since 1970 at which the run began. Simulators that share it keep in step."""
    start_h: float = Field(0.0, ge=0)
    """The running hours that the machine already had when the run began."""
    speed_rpm: float = Field(2000.0, gt=0, le=20000)
    """The mean speed while running."""
    speed_swing: float = Field(0.03, ge=0, le=0.6)
    """How far speed strays from its mean, as a share."""
    gust_swing: float = Field(0.0, ge=0, le=0.5)
    """How far gusts take the speed either way within seconds, as a share."""
    gust_period_s: float = Field(20.0, gt=0)
    """The machine seconds from one gust to the next."""
    load_swing: float = Field(0.1, ge=0, le=1)
    """How far torque strays from its mean, as a share."""
    stop_share: float = Field(0.05, ge=0, le=0.9)
    """The share of the time spent stopped."""

    def at(self, elapsed_h: float) -> MachineState:
        """The state `elapsed_h` machine hours after the start, stops included."""
        cycle_h = max(CYCLE_H, SHORTEST_CYCLE_S * self.time_scale / 3600)
        cycles = max(elapsed_h, 0.0) / cycle_h
        whole, part = divmod(cycles, 1.0)
        running_share = 1 - self.stop_share
        # Never at the very start of a cycle, so that a new machine is found running.
        stop_at = running_share * random.Random(f"{self.seed} stop {whole}").uniform(0.2, 1.0)
        stopped_for = min(max(part - stop_at, 0.0), self.stop_share)
        stopped = stop_at <= part < stop_at + self.stop_share
        run = whole * running_share + (stop_at if stopped else part - stopped_for)
        hours_h = self.start_h + run * cycle_h
        if stopped:
            return MachineState(hours_h, 0.0, 0.0)
        speed_rpm = self.speed_rpm * (1 + self.speed_swing * self._wander("speed", cycles))
        if self.gust_swing:
            speed_rpm *= float(self.gust(elapsed_h * 3600))
        return MachineState(hours_h, speed_rpm, 1 + self.load_swing * self._wander("load", cycles))

    def gust(self, elapsed_s: ArrayLike) -> NDArray[np.float64]:
        """The factor by which gusts multiply the speed, at these machine times."""
        phases = random.Random(f"{self.seed} gust")
        periods = np.asarray(elapsed_s, float) / self.gust_period_s
        waves = [
            share * np.sin(math.tau * (rate * periods + phases.random())) for share, rate in GUSTS
        ]
        factor: NDArray[np.float64] = 1 + self.gust_swing * np.sum(waves, axis=0)
        return factor

    def _wander(self, what: str, cycles: float) -> float:
        """A smooth curve between -1 and 1."""
        phases = random.Random(f"{self.seed} {what}")
        waves = [math.sin(math.tau * (rate * cycles + phases.random())) for rate in SWING_RATES]
        return sum(waves) / len(waves)


class MachineClock:
    """A clock of machine hours, counted from `started_at`, or else going on from `resume_h`."""

    def __init__(self, machine: Machine, resume_h: float = 0.0) -> None:
        self._h_per_s = machine.time_scale / 3600
        self._origin_s = time.monotonic()
        self._origin_h = resume_h
        if machine.started_at is not None:
            self._origin_h = (time.time() - machine.started_at) * self._h_per_s

    def elapsed_h(self) -> float:
        """The machine hours elapsed by now, as `Machine.at` takes them."""
        return max(0.0, self._origin_h + (time.monotonic() - self._origin_s) * self._h_per_s)
