"""What the DAQs behind blocking libraries share: their timing keys, and a deadline on a capture.

Each capture opens the device, records and lets go, on a daemon thread of its own. So there is no
handle to go stale when a device is unplugged, and nothing for shutdown to wait for.
"""

import asyncio
import contextlib
import importlib.util
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Self

from pydantic import Field, model_validator

from wearline_drivers.contracts import Capture
from wearline_drivers.errors import DeviceError, import_extra
from wearline_drivers.settings import (
    ChannelSettings,
    Duration,
    Interval,
    Name,
    TimedDaqSettings,
    key_error,
)
from wearline_drivers.threads import detach

MOST_THREADS = 3  # A fresh call may get past one that hangs. After three, it will not.
RELEASE_S = 0.25  # What a stopped capture is given to release the device.
STOP_CHECK_S = 0.05  # How often a capture looks whether it has been stopped.
LONGEST_CAPTURE_S = 600.0  # The agent gives any driver a quarter of an hour.
SLOW_CLOCK = 0.1  # A sensor's clock may be this slow, which `timeout` covers only for a while.
SLOW_CLOCK_FROM_S = 10.0
SAMPLE_COUNTS = (64, 2**23)  # Fewer make no spectrum; more crowd a small gateway's memory.


class InputChannel(ChannelSettings):
    """One input of a device."""

    index: int = Field(0, ge=0, le=255)
    """The input's number, counting from 0."""


class BlockingSettings(TimedDaqSettings):
    """The keys of any DAQ that records when asked."""

    channels: Mapping[Name, InputChannel] = Field(min_length=1)
    sample_rate_hz: float = Field(gt=0, le=1e6)
    """The sample rate to ask for. Captures carry the rate that the device really used."""
    settle: Duration = 1.0
    """How long to record and discard before each capture, while the sensor powers up."""
    timeout: Interval = 10.0
    """How much longer than `settle` and `duration` a capture may take."""

    @property
    def deadline_s(self) -> float:
        """The longest that a capture may take."""
        return self.busy_s + self.timeout + SLOW_CLOCK * max(0, self.duration - SLOW_CLOCK_FROM_S)

    @property
    def busy_s(self) -> float:
        """How long the device takes over one capture."""
        return self.settle + self.duration

    @property
    def longest_s(self) -> float:
        """The longest capture that may be chosen, in whole seconds."""
        return min(
            super().longest_s, max(1.0, (LONGEST_CAPTURE_S - self.settle - self.timeout) // 1)
        )

    def counts(self, rate_hz: float) -> tuple[int, int]:
        """How many samples to throw away, and how many to keep."""
        return round(self.settle * rate_hz), max(1, round(self.duration * rate_hz))

    @model_validator(mode="after")
    def _can_be_recorded(self) -> Self:
        if self.busy_s + self.timeout > LONGEST_CAPTURE_S:
            raise key_error("duration", "settle, duration and timeout must add up to 10min or less")
        if not SAMPLE_COUNTS[0] <= self.duration * self.sample_rate_hz <= SAMPLE_COUNTS[1]:
            raise key_error(
                "duration",
                f"duration times sample_rate_hz must be {SAMPLE_COUNTS[0]} to "
                f"{SAMPLE_COUNTS[1]} samples; change either",
            )
        names: dict[int, str] = {}
        for name, channel in self.channels.items():
            if (other := names.setdefault(channel.index, name)) != name:
                raise key_error(
                    "channels", f"{other} and {name} both have index {channel.index}; change one"
                )
        return self


def require_extra(module: str, extra: str) -> None:
    """Say how to install a missing package, without the delay of loading one that is there."""
    if importlib.util.find_spec(module) is None:
        import_extra(module, extra)


def end_if_stopped(stop: threading.Event) -> None:
    """Raise `DeviceError` if the capture was stopped. Call it between a recording's waits."""
    if stop.is_set():
        raise DeviceError("the capture was stopped")


class BlockingDaq:
    """A DAQ that runs a blocking `record` function on a thread, under a deadline.

    `record` should give up soon after its event is set.
    """

    def __init__(
        self, name: str, record: Callable[[threading.Event], Capture], deadline_s: float
    ) -> None:
        self._name, self._record, self._deadline_s = name, record, deadline_s
        self._calls: dict[Future[Capture], threading.Event] = {}

    async def capture(self) -> Capture:
        """Record a fresh capture. Raises `DeviceError` once the deadline has passed."""
        await self.close()
        if len(self._calls) >= MOST_THREADS:
            raise DeviceError(
                f"{self._name} hangs: {MOST_THREADS} calls to it have not returned; "
                "unplug it and plug it in again, or restart the agent"
            )
        stop = threading.Event()
        result = detach(lambda: self._record(stop), self._name)
        self._calls[result] = stop
        try:
            async with asyncio.timeout(self._deadline_s):
                return await asyncio.wrap_future(result)
        except TimeoutError:
            raise DeviceError(
                f"{self._name} gave no capture within {self._deadline_s:g} s; "
                "check its cable and power, or raise timeout"
            ) from None
        finally:
            stop.set()
            self._forget_ended()

    def resize(self, settings: TimedDaqSettings) -> None:
        """Make the next captures by `settings`. Calls that hang are still counted."""
        other = settings.open()
        assert isinstance(other, BlockingDaq)
        self._record, self._deadline_s = other._record, other._deadline_s

    async def close(self) -> None:
        """Stop any capture, and wait a moment for it to release the device."""
        for stop in self._calls.values():
            stop.set()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(RELEASE_S):
                # Looked at, not awaited: each wait would leave a callback on a call that hangs.
                while self._forget_ended():  # noqa: ASYNC110
                    await asyncio.sleep(STOP_CHECK_S / 5)

    def _forget_ended(self) -> int:
        self._calls = {call: stop for call, stop in self._calls.items() if not call.done()}
        return len(self._calls)
