"""Finds the terms on which a broker takes a connection, or says why it takes none."""

import asyncio
import time
from dataclasses import replace

from wearline.outputs.mqtt.dial import NO_ANSWER, dial
from wearline.outputs.mqtt.identity import Identity
from wearline.outputs.mqtt.session import CLOSED, ID_REFUSED, LOGIN_REFUSED, Session
from wearline.settings.mqtt import Broker, MqttSettings
from wearline_drivers import DeviceError

BETWEEN_CONNECTIONS_S = 1.0  # With one client id. AWS IoT Core allows no more.
WRONG_VERSION = "unsupported protocol version"
PROTOCOL_ERROR = "protocol error"
NO_RETAIN = "retain not supported"

# By broker and client id. It belongs to the process, since a reload makes a new output.
_next_turn_s: dict[tuple[Broker, str], float] = {}


class IdentityRefused(DeviceError):
    """The broker has refused the login or the client id. Many do not say which."""


class _MaybeOlderBroker(DeviceError):
    """The socket opened, and CONNECT was met as a broker that lacks this version might."""


async def connect(settings: MqttSettings, broker: Broker, identity: Identity) -> Session:
    """Connect on the best terms that the broker has. Raises DeviceError with the likely cause.

    The caller ends the session with `close` or `abort`.
    """
    try:
        return await _in_either_version(settings, broker, identity)
    except DeviceError as error:
        if str(error) != NO_RETAIN:
            raise
    return await _in_either_version(settings, broker, replace(identity, will_retained=False))


async def _in_either_version(settings: MqttSettings, broker: Broker, identity: Identity) -> Session:
    """Connect with MQTT 5, or else 3.1.1."""

    async def attempt(who: Identity, version5: bool) -> Session:
        await _take_turn(broker, who.client_id)
        session = Session(settings, broker, who, version5, await dial(settings, broker))
        try:
            await session.open()
        except DeviceError as error:
            raise _explained(error, who) from None
        finally:
            _next_turn_s[broker, who.client_id] = time.monotonic() + BETWEEN_CONNECTIONS_S
        return session

    hint = _why_closed(broker)
    try:
        try:
            return await attempt(identity, True)
        except _MaybeOlderBroker as error:
            certain = str(error) == WRONG_VERSION
        if not certain:
            # A restart looks the same. So see that the broker is up, and then ask once more.
            await (await attempt(replace(identity, will_topic=None), False)).close()
            try:
                return await attempt(identity, True)
            except _MaybeOlderBroker:
                pass
        if identity.will_topic:
            hint = f"allows a retained last will at QoS 1 on {identity.will_topic}"
        return await attempt(identity, False)
    except _MaybeOlderBroker as error:
        cause = f"{CLOSED}; check whether it {hint}" if str(error) == CLOSED else str(error)
        raise DeviceError(cause) from None


def _why_closed(broker: Broker) -> str:
    """What to ask of a broker that closes the connection without a word."""
    if broker.path:
        return "allows this login and mqtt.client_id"
    if broker.tls:
        return "accepts mqtt.cert_file and mqtt.client_id, or needs them, mqtt.alpn or wss://"
    return "needs mqtts:// or ws://"


async def _take_turn(broker: Broker, client_id: str) -> None:
    now_s = time.monotonic()
    for past in [key for key, turn_s in _next_turn_s.items() if turn_s <= now_s]:
        del _next_turn_s[past]
    await asyncio.sleep(_next_turn_s.get((broker, client_id), now_s) - now_s)


def _explained(error: DeviceError, identity: Identity) -> DeviceError:
    """What it means that CONNECT has failed in this way."""
    if str(error) in (CLOSED, NO_ANSWER, WRONG_VERSION):
        return _MaybeOlderBroker(str(error))
    if str(error) == PROTOCOL_ERROR:  # As which an answer in HTTP is read.
        return DeviceError(
            "it does not answer in MQTT; check whether the port needs ws:// or wss://"
        )
    if str(error) in (LOGIN_REFUSED, ID_REFUSED):
        return IdentityRefused(
            f'{error}. If its rules do not allow the id "{identity.client_id}", set mqtt.client_id'
        )
    return error
