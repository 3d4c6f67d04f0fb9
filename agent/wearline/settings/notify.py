"""A [notify.NAME] table: one webhook. Its address is a secret, so no error here repeats it."""

import base64
import json
import re
import ssl
from collections.abc import Iterator
from dataclasses import dataclass
from string import Template
from typing import Literal, Self
from urllib.parse import quote, unquote_to_bytes, urlsplit

from pydantic import Field, SecretStr, ValidationInfo, model_validator

from wearline.settings.credentials import tls_context
from wearline_drivers.errors import nearest
from wearline_drivers.secret import read_secret
from wearline_drivers.settings import ConfigPath, Interval, Settings, key_error

Format = Literal["json", "slack", "teams", "ntfy"]

PORTS = {"http": 80, "https": 443}
URL_KEYS = ("url", "url_file", "url_env")
OWN_HEADERS = ("host", "connection", "content-length", "content-type", "transfer-encoding")
TEMPLATE_FIELDS = (
    *("title", "text", "description", "agent", "asset", "time", "stream", "seq", "type", "message"),
    *("level", "previous", "cause", "fault", "hi", "age_h", "rul_p10_h", "rul_p50_h", "rul_p90_h"),
    *("kind", "source", "note", "asset_count"),
)
LONGEST_TEMPLATE = 8000
DEEPEST_TEMPLATE = 32


@dataclass(frozen=True, slots=True, repr=False)
class Address:
    """A webhook's URL, taken apart. Every part may be secret, so none is in its `repr`."""

    tls: bool
    host: str
    port: int
    target: str
    login: str | None
    """The value of `Authorization`, if the URL holds a user and a password."""

    @property
    def authority(self) -> str:
        """The value of `Host`."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        is_usual = self.port == PORTS["https" if self.tls else "http"]
        return host if is_usual else f"{host}:{self.port}"


def _address(key: str, url: str) -> Address:
    url = url.strip()
    try:
        parts = urlsplit(url)
        usual_port = PORTS[parts.scheme]
        host = (parts.hostname or "").encode("idna").decode()
        if re.fullmatch(r"[\w.:-]+", host) and url.isprintable() and " " not in url:
            target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
            login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
            return Address(
                parts.scheme == "https",
                host,
                parts.port or usual_port,
                quote(target, safe="%/?:@!$&'()*+,;=[]"),
                None if parts.username is None else f"Basic {base64.b64encode(login).decode()}",
            )
    except (KeyError, ValueError):
        pass
    raise key_error(key, "should give one address, such as https://host/path, and nothing else")


def _texts(value: object, depth: int = 0) -> Iterator[str]:
    """Every string value in a JSON template."""
    if depth > DEEPEST_TEMPLATE:
        raise key_error("template", f"nested more than {DEEPEST_TEMPLATE} deep")
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        keys = Template(" ".join(value) if isinstance(value, dict) else "")
        if set(keys.get_identifiers()) & set(TEMPLATE_FIELDS):  # A card's "$schema" is no field.
            raise key_error("template", "a field may stand in a value, but not in a key")
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts(each, depth + 1)


def _json_texts(template: str) -> list[str]:
    try:
        body = json.loads(template)
        json.dumps(body, allow_nan=False, ensure_ascii=False).encode()
    except (ValueError, RecursionError) as error:
        where = ""
        if isinstance(error, json.JSONDecodeError):
            where = f" at its line {error.lineno}, column {error.colno}"
        raise key_error(
            "template",
            f'not valid JSON{where}; each field stands within quotes, as in {{"text": "$message"}}',
        ) from None
    return list(_texts(body))


class NotifySettings(Settings):
    """A webhook to which alerts, and the events that need a person, are posted."""

    url: SecretStr | None = None
    """The address, with https:// or http://."""
    url_file: ConfigPath | None = Field(None, repr=False)
    """A file that holds the address and nothing else."""
    url_env: str | None = Field(None, repr=False)
    """The name of an environment variable that holds the address."""
    format: Format = "json"
    """Whom the body is for, which also decides how text is escaped. "json" is the MQTT message."""
    template: str | None = Field(None, min_length=1, max_length=LONGEST_TEMPLATE, repr=False)
    """A body of your own, with fields such as $message. It is JSON, but plain text for ntfy."""
    token_file: ConfigPath | None = Field(None, repr=False)
    """A file that holds a token, which is sent as `Authorization: Bearer ...`."""
    token_env: str | None = Field(None, repr=False)
    """The name of an environment variable that holds the token."""
    token_header: str | None = Field(None, repr=False)
    """The header that carries the token instead, just as it is."""
    ca_file: ConfigPath | None = None
    """The authority that signed the receiver's certificate. By default, those the system trusts."""
    heartbeat: Interval | None = None
    """How often to post a short "still watching" with the counts. By default, never."""

    @model_validator(mode="before")
    @classmethod
    def _no_literal_token(cls, table: object) -> object:
        if isinstance(table, dict) and "token" in table:
            raise key_error(
                "token", "a token does not belong in this file; set token_file or token_env"
            )
        return table

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        urls, tokens = self._given(*URL_KEYS), self._given("token_file", "token_env")
        if not urls:
            raise key_error("url", "missing; give url, url_file or url_env")
        for given in (urls, tokens):
            if len(given) > 1:
                raise key_error(given[1], f"give either this or {given[0]}")
        if (header := self.token_header) is not None:
            if not re.fullmatch(r"[A-Za-z0-9_-]+", header) or header.lower() in OWN_HEADERS:
                raise key_error("token_header", 'should be a name alone, such as "X-Api-Key"')
            if not tokens:
                raise key_error("token_file", "missing; token_header needs a token")
        return self

    @model_validator(mode="after")
    def _template_can_be_filled(self) -> Self:
        if self.template is None:
            return self
        names = []
        for text in [self.template] if self.format == "ntfy" else _json_texts(self.template):
            if not Template(text).is_valid():
                raise key_error("template", "a $ begins a field, such as $asset; write $$ for a $")
            names += Template(text).get_identifiers()
        for name in names:
            if name not in TEMPLATE_FIELDS:
                raise key_error("template", f"no field ${name}; {nearest(name, TEMPLATE_FIELDS)}")
        if not names:
            raise key_error("template", "names no field, so it would say nothing; add $text")
        return self

    @model_validator(mode="after")
    def _secrets_can_be_used(self, info: ValidationInfo) -> Self:
        if (info.context or {}).get("secrets", True):
            address = self.address()
            self.secret_headers(address)
            if self.ca_file:
                if not address.tls:
                    raise key_error("ca_file", "has no effect without TLS; use an https:// address")
                self.tls()
        return self

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    def address(self) -> Address:
        """The address, read afresh so that it can be changed. Raises ValueError."""
        url = read_secret("url", self.url_file, self.url_env, trim=True)
        given = self.url.get_secret_value() if self.url else ""
        return _address(self._given(*URL_KEYS)[0], url or given)

    def secret_headers(self, address: Address) -> dict[str, str]:
        """The headers that say who is posting, read afresh. Raises ValueError."""
        headers = {"authorization": address.login} if address.login else {}
        if token := read_secret("token", self.token_file, self.token_env, trim=True):
            key = self._given("token_file", "token_env")[0]
            name = (self.token_header or "authorization").lower()
            if not (token.isascii() and token.isprintable()):
                raise key_error(key, "should hold the token alone, in ASCII")
            if name in headers:
                raise key_error(key, "give either this or a user and password in the address")
            has_scheme = self.token_header or token.lower().startswith("bearer ")
            headers[name] = token if has_scheme else f"Bearer {token}"
        return headers

    def tls(self) -> ssl.SSLContext:
        """The TLS context, read afresh so that the authority can be renewed. Raises ValueError."""
        return tls_context(self.ca_file, None, None)
