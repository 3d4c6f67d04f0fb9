"""The [agent] and [metrics] tables."""

import os
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from wearline_drivers.errors import InputError, import_extra
from wearline_drivers.settings import ConfigPath, Interval, Name, Settings

SYSTEM_STATE = Path("/var/lib/wearline")


class AgentSettings(Settings):
    """This gateway's name, where it keeps its state, and how often it publishes."""

    id: Name
    """This gateway's name, which must be unique among the gateways on a broker."""
    was: Name | None = None
    """Its id until now, if it has been renamed. Without this, another id's state is refused."""
    state_dir: ConfigPath | None = None
    """The folder for this gateway's state.

    By default it is named after the id, in the system's or the user's state folder.
    """
    publish_interval: Interval = 60.0
    """How often health is published.

    It also goes out after each capture and on each change of level.
    """
    log_interval: Interval = 3600.0
    """How often each asset gets a line in the log."""
    waveform_limit_mb: float = Field(50.0, ge=0)
    """The disk space for the waveforms that raised alerts."""
    history_limit_mb: float = Field(200.0, ge=0)
    """The disk space for the assets' past measurements. Beyond it, old ones are thinned."""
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


class MetricsSettings(Settings):
    """Where Prometheus may scrape. There is no login, so it is on loopback unless told."""

    host: str = "127.0.0.1"
    port: int = Field(9464, ge=1, le=65535)

    @model_validator(mode="after")
    def _can_be_served(self) -> Self:
        try:
            import_extra("prometheus_client", "metrics")
        except InputError as error:
            raise ValueError(error) from None
        return self
