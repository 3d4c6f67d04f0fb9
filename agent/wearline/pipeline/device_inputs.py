"""The latest word from each device, and how old it is."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from wearline.messages.published import DeviceStatus
from wearline_drivers import DaqSettings, Reading
from wearline_drivers.settings import DeviceSettings

STALE_INTERVALS = 3
STALE_GRACE_S = 2.0  # For a device's time-out and a busy gateway.


@dataclass(frozen=True, slots=True)
class Instant:
    """A moment by both clocks. Ages use the monotonic one; the wall clock only labels messages."""

    monotonic_s: float
    wall_s: float


@dataclass(slots=True)
class DeviceInput:
    """One device's latest readings, and whether it answers."""

    name: str
    settings: DeviceSettings
    heard_s: float
    """When it last gave anything, or else when the agent started."""
    live: bool
    """A recording is never stale: its rows may lie any time apart."""
    status: DeviceStatus = field(default_factory=lambda: DeviceStatus("starting"))
    readings: Mapping[str, Reading] = field(default_factory=dict)
    errors: int = 0
    busy_s: float = 0.0
    """How long it takes over the capture that it is making."""
    analysed_by_s: float = 0.0
    """When the analysis of its capture should have ended, while one is under way."""

    def heard(self, now: Instant) -> None:
        """Note that it has given something."""
        self.heard_s = now.monotonic_s
        if self.status.state != "up":
            self.status = DeviceStatus("up")

    def failed(self, problem: str) -> None:
        """Note that it is out of reach. Its last readings no longer hold."""
        self.errors += 1
        self.status, self.readings = DeviceStatus("down", problem), {}

    def silence(self, now: Instant) -> str | None:
        """Why nothing is coming from it, if nothing is. Stale readings are dropped."""
        if self.status.state == "down":
            return f"{self.name}: {self.status.problem}"
        patience_s = STALE_INTERVALS * max(self.settings.interval, self.busy_s) + STALE_GRACE_S
        if self.live and now.monotonic_s - self.heard_s > patience_s:
            self.readings = {}
            what = "capture" if isinstance(self.settings, DaqSettings) else "reading"
            return f"{self.name}: no new {what} for over {STALE_INTERVALS} intervals"
        return None
