"""Every topic. Ids and names were checked by the configuration, so none adds a level."""

from dataclasses import dataclass

from wearline.settings.config import Config
from wearline.settings.mqtt import DEFAULT_PREFIX


@dataclass(frozen=True, slots=True)
class Topics:
    """The topics of one agent; or, with "+" for a name, a filter."""

    prefix: str
    agent: str

    @property
    def everything(self) -> str:
        """A filter for all that the agent publishes."""
        return f"{self.prefix}/{self.agent}/#"

    @property
    def status(self) -> str:
        """Retained, and the last will."""
        return f"{self.prefix}/{self.agent}/status"

    @property
    def event(self) -> str:
        """Not retained."""
        return f"{self.prefix}/{self.agent}/event"

    @property
    def command(self) -> str:
        """Listened to, if commands are switched on."""
        return f"{self.prefix}/{self.agent}/command"

    def health(self, asset: str) -> str:
        """Retained."""
        return f"{self.prefix}/{self.agent}/assets/{asset}/health"

    def trend(self, asset: str) -> str:
        """Retained."""
        return f"{self.prefix}/{self.agent}/assets/{asset}/trend"

    def population(self, name: str) -> str:
        """Retained."""
        return f"{self.prefix}/{self.agent}/populations/{name}"

    def alert(self, asset: str) -> str:
        """Not retained."""
        return f"{self.prefix}/{self.agent}/assets/{asset}/alert"


def topics_of(config: Config) -> Topics:
    """The configured agent's own."""
    return Topics(config.mqtt.topic_prefix if config.mqtt else DEFAULT_PREFIX, config.agent.id)
