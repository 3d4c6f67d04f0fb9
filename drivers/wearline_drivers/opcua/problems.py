"""Says in plain words why a server could not be read, and what to do about it."""

import os

from asyncua import ua
from asyncua.ua.uaerrors import UaStatusCodeError

from wearline_drivers.opcua.identity import Identity
from wearline_drivers.opcua.options import ServerOptions

_LOGIN = "refused the login; check the user name and password, and that the user may read"
_BUSY = "has no room for another client; close one, or raise the server's limit"
_BY_STATUS = {
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityTokenRejected": _LOGIN,
    "BadIdentityTokenInvalid": _LOGIN,
    "BadTooManySessions": _BUSY,
    "BadTcpServerTooBusy": _BUSY,
    "BadMaxConnectionsReached": _BUSY,
    "BadTcpEndpointUrlInvalid": "does not know this address; check the host and path in url",
    "BadCertificateTimeInvalid": "finds a certificate out of date; check the server's clock",
}


def status_words(status: ua.StatusCode) -> str:
    """A status's name, whatever flags its lower half carries."""
    return str(ua.StatusCode(ua.UInt32(status.value & 0xFFFF0000)).name)


def problem_with(
    error: Exception,
    options: ServerOptions,
    shown: Identity | None,
    is_handshake: bool,
    is_stranger: bool,
) -> str:
    """Why a request failed.

    Args:
        error: Whatever asyncua raised.
        options: The server's settings.
        shown: The certificate that the server was shown, if any.
        is_handshake: Whether that certificate was all that the server had to go by.
        is_stranger: Whether something took the connection, but has never spoken OPC UA.
    """
    url = options.url
    if is_stranger and not isinstance(error, UaStatusCodeError):
        did = (
            f"gave no answer in OPC UA within {options.timeout:g} s"
            if isinstance(error, TimeoutError)
            else "closed the connection without an answer in OPC UA"
        )
        return (
            f"{url} can be reached, but {did}; check that the port is the OPC UA server's, and "
            "not that of another protocol such as WITS or Modbus"
        )
    if isinstance(error, TimeoutError):
        return f"{url} gave no answer within {options.timeout:g} s"
    status = status_words(ua.StatusCode(error.code)) if isinstance(error, UaStatusCodeError) else ""
    if status in _BY_STATUS:
        return f"{url} {_BY_STATUS[status]} ({status})"
    # Servers refuse a stranger in many ways, and some only hang up.
    if shown and (is_handshake or status.startswith(("BadCertificate", "BadSecurityChecks"))):
        return (
            f"{url} does not accept this gateway's certificate ({status or 'no reason given'}). "
            "At the server, move it from the rejected certificates to the trusted ones, "
            f"or import it. It is {shown}"
        )
    if status:
        return f"{url} refused the request ({status})"
    if isinstance(error, OSError) and error.errno:
        reason = os.strerror(error.errno) if error.errno > 0 else error.strerror or "no such host"
        return f"cannot reach {url}: {reason.lower()}"
    if isinstance(error, ConnectionError):
        return f"{url} closed the connection"
    if isinstance(error, OSError):
        return f"cannot reach {url}: none of its addresses accepts"
    return f"{url} sent what is not valid OPC UA, or is not properly signed ({error!r:.200})"
