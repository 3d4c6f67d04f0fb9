"""Reads the certificates for TLS. Each error names the key at fault, and no file's content."""

import ssl
import tempfile
from pathlib import Path

from wearline_drivers import InputError
from wearline_drivers.settings import key_error
from wearline_drivers.tables.text import read_bytes, read_text

LARGEST_PEM_BYTES = 1 << 20
DER_START = b"\x30\x82"


def tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None
) -> ssl.SSLContext:
    """Make the TLS context for a broker or a webhook.

    It verifies the certificate and host name, against `ca_file` or else the system's CAs.
    """
    authorities = _certificates("ca_file", ca_file) if ca_file else None
    context = ssl.create_default_context(cadata=authorities)
    # From 3.13 Python refuses an authority that states no key usage, as mosquitto-tls(7) makes it.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if cert_file:
        _certificates("cert_file", cert_file)
        _load_client_certificate(context, cert_file, key_file)
    return context


def certificate_fault(error: ssl.SSLCertVerificationError, table: str = "") -> str:
    """Why a server's certificate was refused, and the remedy. `table` goes before each key."""
    match error.verify_code:  # OpenSSL's.
        case 9:
            fault = "is not valid yet; check this gateway's clock"
        case 10:
            fault = "has expired, or this gateway's clock is wrong"
        case 2 | 18 | 19 | 20 | 21:
            fault = f"is not trusted; {table}ca_file must hold the authority that signed it"
        case 62 | 64:
            fault = f"is for another host; use that name in {table}url"
        case _:
            fault = f"is not valid: {error.verify_message}"
    return f"its certificate {fault}"


def _pem(key: str, path: Path) -> str:
    try:
        content = read_bytes(path, LARGEST_PEM_BYTES)
        if content.startswith(DER_START):  # As Windows exports a certificate by default.
            return ssl.DER_cert_to_PEM_cert(content)
        text = read_text(path, LARGEST_PEM_BYTES)
    except InputError as error:
        raise key_error(key, str(error)) from None
    return "".join(f"{line.strip()}\n" for line in text.splitlines() if line.isascii())


def _certificates(key: str, path: Path) -> str:
    pem = _pem(key, path)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem or "\n")
    except (ssl.SSLError, ValueError):
        raise key_error(key, f"{path} holds no certificate; give one in PEM or DER form") from None
    return pem


def _load_client_certificate(
    context: ssl.SSLContext, cert_file: Path, key_file: Path | None
) -> None:
    def no_passphrase() -> str:
        raise key_error("key_file", "the key has a passphrase; remove it with `openssl pkey`")

    try:
        try:
            context.load_cert_chain(cert_file, key_file, no_passphrase)
        except OSError:
            # OpenSSL reads only files, and no UTF-16. This copy is for its owner only.
            with tempfile.NamedTemporaryFile("w") as plain:
                plain.write(_pem("cert_file", cert_file))
                plain.write(_pem("key_file", key_file) if key_file else "")
                plain.flush()
                context.load_cert_chain(plain.name, password=no_passphrase)
    except OSError:
        raise key_error("key_file", "give the private key of cert_file, in PEM form") from None
