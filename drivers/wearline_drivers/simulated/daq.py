"""The `simulated` driver: accelerometers on a simulated machine's bearings."""

import asyncio
import itertools
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from wearline_drivers.contracts import Capture, Daq
from wearline_drivers.errors import DeviceError
from wearline_drivers.settings import ChannelSettings, Name, TimedDaqSettings
from wearline_drivers.simulated.bearing import Bearing, Geometry, SimulatedFault
from wearline_drivers.simulated.machine import Machine, MachineClock
from wearline_drivers.threads import Worker

SAMPLE_COUNTS = range(64, 2**22 + 1)  # Enough to analyse, and little enough for a gateway's memory.
RECORDING_START = 1767225600.0  # 2026-01-01 UTC. Fixed, so that every replay is the same.
LATE_S = 1.0
RAIL_RMS = 2.0  # Where a misbehaving channel clips or sticks, in times its RMS.
_BOOKMARK_PREFIX = "simulated:"


class SimulatedChannel(ChannelSettings):
    """An accelerometer on a bearing of its own. It gives g, whatever `scale` and `unit` say.

    With `pulses_per_turn` it is a tachometer on the machine's shaft.
    """

    index: int | None = Field(None, ge=0)
    """A real DAQ's input number.

    It is ignored, like `scale` and `unit`, so that a real DAQ's channels can be tried unchanged.
    """
    fault: SimulatedFault | Literal["none"] | None = None
    """Where this bearing's damage is, in place of the device's `fault`."""
    life_h: float | None = Field(None, gt=0)
    """This bearing's running hours from new to failure, in place of the device's `life_h`."""


class SimulatedDaqSettings(TimedDaqSettings, Machine):
    """Simulated accelerometers on bearings that age with a simulated machine's running hours."""

    channels: Mapping[Name, SimulatedChannel] = Field(min_length=1)
    life_h: float = Field(1000.0, gt=0)
    """Running hours from new to failure."""
    onset_share: float = Field(0.6, ge=0, lt=1)
    """The share of the life at which the fault starts to grow."""
    fault: SimulatedFault | Literal["none"] = "outer_race"
    """Where the damage is. With "none" the bearing stays healthy."""
    geometry: Geometry = Field(default_factory=Geometry)
    """The bearing's dimensions, which set the fault's frequency."""
    gear_teeth: int | None = Field(None, gt=3, le=1000)
    """The teeth of a gear on the shaft, which adds a tone at this multiple of the speed."""
    supply_hz: float | None = Field(None, gt=0, le=400)
    """The frequency of a motor's supply, which adds a hum and an inverter's whine."""
    sample_rate_hz: float = Field(20480.0, ge=1000, le=1e6)
    """The number of samples a second."""
    misbehaviour: Literal["silent", "late", "stuck", "clipping", "dead_tach"] | None = None
    """A fault of the DAQ or sensor to simulate, to see what it does to the messages."""

    recorded: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if not SAMPLE_COUNTS[0] <= self.duration * self.sample_rate_hz <= SAMPLE_COUNTS[-1]:
            raise ValueError(
                f"duration times sample_rate_hz must be {SAMPLE_COUNTS[0]} to "
                f"{SAMPLE_COUNTS[-1]} samples; change either"
            )
        return self

    @property
    def longest_s(self) -> float:
        """The longest capture that may be chosen, in whole seconds."""
        return min(super().longest_s, SAMPLE_COUNTS[-1] // self.sample_rate_hz)

    _clock_h: Callable[[], float] | None = None

    def follow(self, clock_h: Callable[[], float]) -> None:
        """Take the machine hours elapsed at each capture from `clock_h`, and not from real time."""
        self._clock_h = clock_h

    def open(self, bookmark: str | None = None) -> Daq:
        """Make a DAQ whose bearings go on from `bookmark`, unless `started_at` fixes their age."""
        own = MachineClock(self, _bookmarked_h(bookmark))
        return _SimulatedDaq(self, self._clock_h or own.elapsed_h)

    def captures(self) -> Iterator[Capture]:
        """Yield a capture every `interval`, times `time_scale`, until the shortest life ends."""
        end_h = min(channel.life_h or self.life_h for channel in self.channels.values())
        start = RECORDING_START if self.started_at is None else self.started_at
        for number in itertools.count():
            elapsed_h = number * self.interval * self.time_scale / 3600
            if self.at(elapsed_h).hours_h > end_h:
                return
            yield replace(self.capture_at(elapsed_h), time=start + number * self.interval)

    def capture_at(self, elapsed_h: float) -> Capture:
        """The capture `elapsed_h` machine hours after the start; the same each time."""
        state = self.at(elapsed_h)
        speed_rpm, gusts = state.speed_rpm, None
        if self.gust_swing:
            # The capture ends at this moment, as a real one has when it is handed over.
            before = np.arange(-round(self.duration * self.sample_rate_hz), 0) + 1
            gusts = self.gust(elapsed_h * 3600 + before / self.sample_rate_hz)
            speed_rpm /= float(gusts[-1])
        samples_g = {}
        for name, channel in self.channels.items():
            moment = zlib.crc32(repr(float(elapsed_h)).encode())
            rng = np.random.default_rng([self.seed, zlib.crc32(name.encode()), moment])
            life_share = state.hours_h / (channel.life_h or self.life_h)
            bearing = self._bearing(channel)
            if pulses := channel.pulses_per_turn:
                sensed_rpm = 0.0 if self.misbehaviour == "dead_tach" else speed_rpm
                samples_g[name] = bearing.tachometer_v(pulses, sensed_rpm, rng, gusts)
                continue
            samples_g[name] = bearing.waveform_g(life_share, speed_rpm, state.load, rng, gusts)
            if self.misbehaviour in ("stuck", "clipping"):
                rail_g = RAIL_RMS * float(samples_g[name].std())
                samples_g[name] = samples_g[name].clip(
                    rail_g if self.misbehaviour == "stuck" else -rail_g, rail_g
                )
        return Capture(
            samples_g,
            self.sample_rate_hz,
            name=f"simulated hour {state.hours_h:.2f}",
            bookmark=f"{_BOOKMARK_PREFIX}{elapsed_h}",
        )

    def _bearing(self, channel: SimulatedChannel) -> Bearing:
        fault = channel.fault or self.fault
        return Bearing(
            geometry=self.geometry,
            fault=None if fault == "none" else fault,
            onset_share=self.onset_share,
            rated_rpm=self.speed_rpm,
            gear_teeth=self.gear_teeth,
            sample_rate_hz=self.sample_rate_hz,
            sample_count=round(self.duration * self.sample_rate_hz),
            supply_hz=self.supply_hz,
        )


class _SimulatedDaq:
    def __init__(self, settings: SimulatedDaqSettings, clock_h: Callable[[], float]) -> None:
        self._settings = settings
        self._clock_h = clock_h
        self._worker = Worker("simulated-daq")

    async def capture(self) -> Capture:
        if self._settings.misbehaviour in ("silent", "late"):
            await asyncio.sleep(LATE_S)
        if self._settings.misbehaviour == "silent":
            raise DeviceError("the simulated DAQ does not answer")
        return await self._worker.call(lambda: self._settings.capture_at(self._clock_h()))

    def resize(self, settings: TimedDaqSettings) -> None:
        assert isinstance(settings, SimulatedDaqSettings)
        self._settings = settings

    async def close(self) -> None:
        self._worker.stop()


def _bookmarked_h(bookmark: str | None) -> float:
    """The elapsed machine hours in a bookmark.

    Zero for none, or for one that another driver left under this device's name.
    """
    if bookmark is None or not bookmark.startswith(_BOOKMARK_PREFIX):
        return 0.0
    try:
        elapsed_h = float(bookmark.removeprefix(_BOOKMARK_PREFIX))
    except ValueError:
        return 0.0
    return elapsed_h if math.isfinite(elapsed_h) else 0.0
