"""What a broker says that it can do when a client connects, and what each lack costs the user."""

from collections.abc import Iterator
from dataclasses import dataclass

from wearline.health.words import hours
from wearline.settings.mqtt import MqttSettings

WINDOW = 20  # Unacknowledged messages at a time, which is what brokers allow by default.
LARGEST_PACKET_BYTES = 1 << 28  # The protocol's own limit.
LARGEST_INCOMING_BYTES = 1 << 17  # Twice the longest message that Wearline reads.
ROOMY_PACKET_BYTES = 20_000  # Holds a trend or a piece of a waveform, with its topic.
STATUS_REPEAT_S = 30.0  # Where the status is not retained, nobody waits longer than this for it.


@dataclass(frozen=True, slots=True)
class Limits:
    """The terms of one connection. MQTT 3.1.1 states none, so there they are taken on trust."""

    retains: bool = True
    qos: int = 2
    wildcards: bool = True
    window: int = WINDOW
    """How many messages may await their answer."""
    largest_bytes: int = LARGEST_PACKET_BYTES
    keepalive_s: int | None = None
    """The keep-alive that the broker has put in the place of ours."""
    kept_s: int = 0
    """For how long it keeps messages while this client is away."""
    assigned_id: str | None = None

    @classmethod
    def stated(cls, connack: object, retains: bool, kept_s: int) -> "Limits":
        """Read CONNACK's properties. `retains` and `kept_s` are what the client asked for."""
        return cls(
            retains=retains and bool(getattr(connack, "RetainAvailable", True)),
            qos=getattr(connack, "MaximumQoS", 2),
            wildcards=bool(getattr(connack, "WildcardSubscriptionAvailable", True)),
            window=min(WINDOW, getattr(connack, "ReceiveMaximum", WINDOW)),
            largest_bytes=getattr(connack, "MaximumPacketSize", LARGEST_PACKET_BYTES),
            keepalive_s=getattr(connack, "ServerKeepAlive", None),
            kept_s=min(kept_s, getattr(connack, "SessionExpiryInterval", kept_s)),
            assigned_id=getattr(connack, "AssignedClientIdentifier", None),
        )

    def allows(self, topics: str) -> bool:
        """Whether this filter may be asked for. Asking in vain would end the connection."""
        return self.wildcards or not {"+", "#"} & set(topics)

    def costs(self, settings: MqttSettings) -> Iterator[str]:
        """What a gateway cannot do on these terms. Each sentence follows the broker's name."""
        if not self.retains:
            yield (
                "retains no messages. Everything is still delivered, but a new subscriber and "
                "--fleet see nothing until it is next published, and --agent cannot leave a "
                "command for a gateway that is offline; allow retained messages if you can"
            )
        if settings.commands and self.kept_s < settings.command_max_age:
            yield (
                f"keeps commands for only {hours(self.kept_s / 3600)} while this gateway is away; "
                "raise its session expiry, or lower mqtt.command_max_age to match"
            )
        if self.largest_bytes < ROOMY_PACKET_BYTES:
            yield (
                f"takes no message over {self.largest_bytes} bytes, so larger ones are held back; "
                f"raise its maximum packet size to {ROOMY_PACKET_BYTES} or more"
            )
