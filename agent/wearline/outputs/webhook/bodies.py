"""What is posted for a message: its JSON, or a template filled in for Slack, Teams or ntfy.

A JSON template is parsed first and filled afterwards, so no text can change its structure.
"""

import base64
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from string import Template
from typing import Any

from wearline.settings.notify import TEMPLATE_FIELDS, Format, NotifySettings

LONGEST_FIELD = 2000  # Characters. Slack takes 3,000 in one block.
LONGEST_NTFY_BYTES = 4000  # From 4,096, ntfy makes an attachment of a message, or refuses it.
ZERO_WIDTH_SPACE = "\u200b"
HEADINGS = {
    "nominal": "Back to normal",
    "warning": "WARNING",
    "alarm": "ALARM",
    "also_risen": "ALSO RISEN",
    "due_soon": "Due soon",
    "input_lost": "Input lost",
    "input_recovered": "Input recovered",
    "shelving_ended": "No longer shelved",
    "notification_refused": "Notification lost",
    "heartbeat": "Heartbeat",
    "test": "TEST",
}
NTFY_PRIORITIES = {"alarm": "5", "warning": "4", "also_risen": "4"}  # Its default is 3.

# A TextRun, unlike a TextBlock, is not read as Markdown.
_CARD = {
    "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
    "type": "AdaptiveCard",
    "version": "1.2",
    "body": [
        {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": text, "weight": weight}]}
        for text, weight in (("$title", "bolder"), ("$text", "default"))
    ],
}
READY_MADE: dict[Format, object] = {
    "slack": {"text": "$title\n$text", "mrkdwn": False, "unfurl_links": False},
    "teams": {
        "type": "message",
        "attachments": [
            {
                "contentType": "application/vnd.microsoft.card.adaptive",
                "contentUrl": None,
                "content": _CARD,
            }
        ],
    },
}


@dataclass(frozen=True, slots=True)
class Body:
    """A request's content, and the headers that go with it."""

    content: bytes
    headers: Mapping[str, str]


def _for_slack(text: str) -> str:
    """Keep text from becoming a mention or a link with a label."""
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"(?<![A-Za-z0-9])@", f"@{ZERO_WIDTH_SPACE}", text)


def _for_markdown(text: str) -> str:
    """Keep text from becoming a link, a tag, emphasis or a card's date function."""
    return re.sub(r"[][\\`*_~<>&#{}]", r"\\\g<0>", text)


ESCAPES: dict[Format, Callable[[str], str]] = {"slack": _for_slack, "teams": _for_markdown}


def _line(value: object) -> str:
    """A value as one line of bounded length, so that it cannot pass for a line of ours."""
    text = "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= LONGEST_FIELD else f"{text[: LONGEST_FIELD - 1]}…"


def fields_of(payload: bytes, descriptions: Mapping[str, str]) -> dict[str, str]:
    """Each of TEMPLATE_FIELDS as text. One that the message lacks is empty."""
    message = json.loads(payload)
    message |= {f"rul_{name}_h": each for name, each in (message.get("rul_h") or {}).items()}
    message["description"] = descriptions.get(message.get("asset"))
    fields = {name: _line(message.get(name)) for name in TEMPLATE_FIELDS}
    what = fields["kind"] or fields["level"]
    about, description = fields["asset"], fields["description"]
    if (count := message.get("asset_count", 1)) > 1:
        about, description = fields["source"], f"{count} assets use it."
    where = " on ".join(filter(None, (about, fields["agent"])))
    note = fields["note"] and f"Note: {fields['note']}"
    if fields["message"].endswith(note):
        note = ""
    # The time is always given, since a message may have waited for days.
    when = fields["time"].replace("T", " ").replace("Z", " UTC")
    lines = description, fields["message"], note, when
    return fields | {
        "title": f"{HEADINGS.get(what, what)}: {where}",
        "text": "\n".join(filter(None, lines)),
    }


def _filled(template: Any, fields: Mapping[str, str], escape: Callable[[str], str]) -> Any:
    if isinstance(template, str):
        text = Template(template)
        return text.substitute({name: escape(fields[name]) for name in text.get_identifiers()})
    if isinstance(template, list):
        return [_filled(each, fields, escape) for each in template]
    if isinstance(template, dict):
        if escape is _for_markdown and template.get("type") == "TextRun":
            escape = str
        return {key: _filled(each, fields, escape) for key, each in template.items()}
    return template


def _for_ntfy(template: str, fields: Mapping[str, str]) -> Body:
    text = Template(template).substitute(fields).encode()[:LONGEST_NTFY_BYTES]
    return Body(
        text.decode(errors="ignore").encode(),
        {
            "content-type": "text/plain; charset=utf-8",
            # As in RFC 2047, so that the header is ASCII whatever the names are.
            "x-title": f"=?UTF-8?B?{base64.b64encode(fields['title'].encode()).decode()}?=",
            "x-priority": NTFY_PRIORITIES.get(fields["level"], "3"),
        },
    )


def is_verbatim(settings: NotifySettings) -> bool:
    """Whether messages are posted just as the broker gets them."""
    return settings.format == "json" and settings.template is None


def body_of(settings: NotifySettings, payload: bytes, descriptions: Mapping[str, str]) -> Body:
    """What to post for a message. `descriptions` are the assets', by name."""
    if not is_verbatim(settings):
        fields = fields_of(payload, descriptions)
        if settings.format == "ntfy":
            return _for_ntfy(settings.template or "$text", fields)
        own = settings.template
        template = json.loads(own) if own else READY_MADE[settings.format]
        filled = _filled(template, fields, ESCAPES.get(settings.format, str))
        payload = json.dumps(filled, ensure_ascii=False).encode()
    return Body(payload, {"content-type": "application/json"})
