"""Which of an asset's inputs give nothing, and the one event for each loss and each return.

An input is a device, a signal or a sensor. It counts as missing at once, so that the asset is never
shown as sound meanwhile. It is announced only when that has lasted, since people are notified.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from wearline.health.results import Event
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState
from wearline.pipeline.device_inputs import STALE_INTERVALS, DeviceInput, Instant
from wearline.pipeline.signal_input import SignalInput
from wearline_drivers import DaqSettings

# An input that is lost this often in a day is failing. It is called recovered only once it has
# then worked for an hour.
FAILING_LOSSES, FAILING_WITHIN_S, STEADY_S = 4, 86400.0, 3600.0


@dataclass(frozen=True, slots=True)
class Missing:
    """Why an input gives nothing, and whether that has lasted for longer than a hiccup."""

    problem: str
    has_lasted: bool


class LostInputs:
    """Follows one asset's inputs. What has been announced is kept in the asset's state."""

    def __init__(
        self,
        devices: Mapping[str, DeviceInput],
        signals: Mapping[str, SignalInput],
        spec: AssetSpec,
    ) -> None:
        self._devices, self._signals, self._spec = devices, signals, spec
        self.sources = {*devices, *signals, *spec.channels}
        """Every input that the asset uses."""
        self._stood_s = -math.inf
        self._losses_s: dict[str, list[float]] = {}
        self._missed_s: dict[str, float] = {}

    def note_standstill(self, now: Instant) -> None:
        """Note that the machine is known to stand. Many loggers then record nothing."""
        self._stood_s = now.monotonic_s

    def missing(self, state: MonitorState, now: Instant) -> dict[str, Missing]:
        """Each input that gives nothing now. A silent device stands for all of its signals."""
        found = {
            name: Missing(problem, device.is_overdue(now))
            for name, device in self._devices.items()
            if (problem := device.silence(now)) and not self._may_rest(device, now)
        }
        for source, signal in self._signals.items():
            device = signal.device
            if signal.name in device.unread and device.name not in found and device.readings:
                found[source] = Missing(
                    f"{source}: {device.readings[signal.name].problem}",
                    device.unread[signal.name] >= STALE_INTERVALS,
                )
        for source, problem in state.sensors.faults().items():
            found.setdefault(source, Missing(f"{source}: {problem}", True))
        return found

    def names(self, state: MonitorState, now: Instant) -> tuple[str, ...]:
        """The inputs that are missing, or were lost and have not been seen to work since."""
        unproved = (each for each in state.lost_inputs if not self._has_given(each, state))
        return tuple(dict.fromkeys([*self.missing(state, now), *unproved]))

    def follow(self, state: MonitorState, now: Instant) -> list[Event]:
        """The events for what has been lost, or has come back, since the last call."""
        if not ((missing := self.missing(state, now)) or state.lost_inputs):
            return []
        events, age_h = [], state.usage.age_h
        for source, each in missing.items():
            self._missed_s[source] = now.monotonic_s
            if each.has_lasted and source not in state.lost_inputs:
                state.lost_inputs.append(source)
                losses_s = [*self._losses_s.get(source, ()), now.monotonic_s]
                self._losses_s[source] = losses_s[-FAILING_LOSSES:]
                message = f"An input is lost. {each.problem}"
                events.append(Event(kind="input_lost", age_h=age_h, source=source, message=message))
        for source in [each for each in state.lost_inputs if each not in missing]:
            if self._has_given(source, state) and self._is_steady(source, now):
                state.lost_inputs.remove(source)
                message = f"The input {source} " + (
                    "is back" if self._device_of(source) else "is no longer configured"
                )
                events.append(
                    Event(kind="input_recovered", age_h=age_h, source=source, message=message)
                )
        return events

    def _may_rest(self, device: DeviceInput, now: Instant) -> bool:
        return (
            isinstance(device.settings, DaqSettings)
            and device.status.state != "down"
            and now.monotonic_s - self._stood_s <= device.patience_s
        )

    def _device_of(self, source: str) -> DeviceInput | None:
        return self._devices[source.partition(".")[0]] if source in self.sources else None

    def _has_given(self, source: str, state: MonitorState) -> bool:
        """Whether there is fresh word of an input. After a restart there is none at first."""
        device = self._device_of(source)
        if device is None:
            return True
        if source in self._spec.channels and source not in state.sensors.channels:
            return False  # A new part's or a new sensor's, and not yet captured.
        return device.has_given

    def _is_steady(self, source: str, now: Instant) -> bool:
        losses_s = self._losses_s.get(source, [])
        failing = len(losses_s) == FAILING_LOSSES and losses_s[-1] - losses_s[0] < FAILING_WITHIN_S
        return not failing or now.monotonic_s - self._missed_s[source] >= STEADY_S
