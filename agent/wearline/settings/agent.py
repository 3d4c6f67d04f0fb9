"""The [agent] table."""

import os
from pathlib import Path

from pydantic import Field

from wearline_drivers.settings import ConfigPath, Interval, Name, Settings

SYSTEM_STATE = Path("/var/lib/wearline")


class AgentSettings(Settings):
    """This gateway."""

    id: Name
    """Unique among the gateways on a broker."""
    state_dir: ConfigPath | None = None
    """By default a folder named after the id, in the system's or the user's state folder."""
    publish_interval: Interval = 60.0
    """Health also goes out after each capture and on each change of level."""
    log_interval: Interval = 3600.0
    """How often each asset gets a line in the log."""
    waveform_limit_mb: float = Field(50.0, ge=0)
    """Room for the waveforms that raised alerts."""
    time_scale: float = Field(1.0, gt=0)
    """Machine hours per real hour, for test benches."""

    @property
    def state_folder(self) -> Path:
        """Where the state is kept."""
        if self.state_dir:
            return self.state_dir
        users = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state", "wearline")
        # The service's state comes first, so that commands typed by root find it.
        if os.access(SYSTEM_STATE, os.W_OK) and not (users / self.id).exists():
            return SYSTEM_STATE / self.id
        return users / self.id
