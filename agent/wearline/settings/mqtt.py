"""The [mqtt] table."""

from dataclasses import dataclass
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from wearline_drivers.settings import Duration, Settings, check_name

PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True, slots=True)
class Broker:
    """Where to connect."""

    host: str
    port: int
    tls: bool

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _broker(url: str) -> Broker:
    # The address is never echoed: someone may have put a password in it.
    if "@" in url:
        raise ValueError(
            "take the user and password out of the address; use username and password_file"
        )
    try:
        parts = urlsplit(url.strip())
        if (
            parts.hostname
            and parts.hostname.encode("idna")
            and not (parts.path.strip("/") or parts.query)
        ):
            return Broker(
                parts.hostname, parts.port or PORTS[parts.scheme], parts.scheme == "mqtts"
            )
    except (KeyError, ValueError):
        pass
    raise ValueError('write it as "mqtt://host:1883", or "mqtts://host:8883" for TLS')


def _brokers(urls: str | list[str]) -> list[Broker]:
    if not urls:
        raise ValueError("give at least one address")
    return [_broker(url) for url in ([urls] if isinstance(urls, str) else urls)]


def _urls(urls: str | list[str]) -> str | list[str]:
    _brokers(urls)
    return urls


def _prefix(prefix: str) -> str:
    for level in prefix.split("/"):
        check_name(level)
    return prefix


class MqttSettings(Settings):
    """The broker."""

    url: Annotated[str | list[str], AfterValidator(_urls)]
    """mqtt:// or mqtts://, or a list that is tried in turn."""
    keepalive: Duration = Field(30.0, ge=1, le=65535)
    topic_prefix: Annotated[str, AfterValidator(_prefix)] = "wearline"
    """What stands before the agent's id in every topic."""

    @property
    def brokers(self) -> list[Broker]:
        """In the order in which they are tried."""
        return _brokers(self.url)
