"""Users' text stays text, whatever the destination."""

import json
import re
from email.header import decode_header, make_header

from hypothesis import example, given
from hypothesis import strategies as st

from wearline.health.results import Alert, Event
from wearline.messages.published import draft
from wearline.outputs.webhook.bodies import body_of
from wearline.prognostics import Quantiles
from wearline.settings.notify import TEMPLATE_FIELDS, NotifySettings

NASTY = '<script>=1+1</script> <!channel> @here [pay](http://x) "}, \\ $asset & {{DATE(1)}}'


def body(note, **keys):
    payload = draft("rig", "pümp", Event(kind="due_soon", message="m", note=note), 0)
    settings = NotifySettings(url="https://hooks.example/x", **keys)
    return body_of(settings, payload.stamped("s", 1), {"pümp": note})


@given(st.text(max_size=50))
@example(NASTY)
@example("=1+1")
def test_no_text_changes_the_structure_of_a_template(note):
    filled = json.loads(body(note, template='{"a": ["$note", 1], "$schema": "$$"}').content)
    assert filled == {
        "a": ["".join(c if c.isprintable() else " " for c in note), 1],
        "$schema": "$",
    }
    assert json.loads(body(note).content)["note"] == note


def test_slack_gets_no_mention_and_no_labelled_link():
    for keys in ({}, {"template": '{"text": "$note"}'}):
        text = json.loads(body(NASTY, format="slack", **keys).content)["text"]
        assert "&lt;script&gt;=1+1&lt;/script&gt; &lt;!channel&gt;" in text
        assert not re.search("[<>]|@here", text)


def test_teams_gets_text_in_a_text_run_or_else_escaped():
    card = json.loads(body(NASTY, format="teams").content)["attachments"][0]["content"]
    title, text = (block["inlines"][0] for block in card["body"])
    assert (title["text"], text["type"]) == ("Due soon: pümp on rig", "TextRun")
    assert text["text"] == f"{NASTY}\nm\nNote: {NASTY}\n1970-01-01 00:00:00 UTC"
    own = body(NASTY, format="teams", template='{"type": "TextBlock", "text": "$note"}')
    escaped = json.loads(own.content)["text"]
    assert re.sub(r"\\(.)", r"\1", escaped) == NASTY
    assert not re.search(r"[][<>{]", re.sub(r"\\.", "", escaped))


def test_ntfy_gets_ascii_headers_and_a_short_plain_body():
    found = body("é\r\nX-Email: a" * 900, format="ntfy")
    assert all(each.isascii() and each.isprintable() for each in found.headers.values())
    assert str(make_header(decode_header(found.headers["x-title"]))) == "Due soon: pümp on rig"
    assert len(found.content) < 4096 and found.content.decode().startswith("é  X-Email")


def test_an_alert_fills_every_field_but_those_of_events():
    alert = Alert(
        age_h=41234.5,
        cause="condition",
        level="alarm",
        previous="warning",
        hi=1.0,
        rul_h=Quantiles(0.0, 2.0, 3.0),
        alert_seq=1,
        fault="outer_race",
        message="m",
    )
    template = json.dumps({name: f"${name}" for name in TEMPLATE_FIELDS})
    settings = NotifySettings(url="https://hooks.example/x", template=template)
    payload = draft("rig", "pump", alert, 0).stamped("s", 7)
    filled = json.loads(body_of(settings, payload, {"pump": "Mud pump"}).content)
    assert [name for name, text in filled.items() if not text] == [
        "kind",
        "source",
        "note",
        "asset_count",
    ]
    assert (filled["title"], filled["age_h"]) == ("ALARM: pump on rig", "41234.5")
