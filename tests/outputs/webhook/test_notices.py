"""What a webhook is given for a lost input that many assets use, and its heartbeat."""

import pytest

from support import gateway
from support.gateway import Gateway
from wearline.outputs.webhook.bodies import fields_of
from wearline.outputs.webhook.output import from_config
from wearline.settings.loader import load

FANS = "".join(f'[assets.fan{n}]\nlike = "pump"\n' for n in range(49))
WEBHOOKS = """
[notify.chat]
url = "http://127.0.0.1:1"
format = "slack"
heartbeat = "1d"
[notify.program]
url = "http://127.0.0.1:1"
"""


@pytest.fixture
def posted(tmp_path):
    def wanted(rig, name):
        webhooks = {each.name: each for each in from_config(load(tmp_path / "agent.toml").config)}
        wants = webhooks[f"notify.{name}"].wants
        return [fields_of(each.body, {}) for each in rig.drafts if wants(each)]

    return wanted


def test_a_plc_of_50_assets_gives_people_one_notice_each_way_through_a_restart(tmp_path, posted):
    rig = Gateway(tmp_path, FANS + WEBHOOKS)
    rig.run(2)
    rig.go_down(5)
    rig.restart()
    rig.go_down(5)
    rig.run(2)
    lost, back = posted(rig, "chat")
    assert lost["title"] == "Input lost: plc on rig" and "50 assets use it" in lost["text"]
    assert back["title"] == "Input recovered: plc on rig"
    assert len(rig.events("input_lost")) == len(rig.events("input_recovered")) == 50
    assert len(posted(rig, "program")) == 100


def test_a_signal_that_many_assets_use_gives_one_notice(tmp_path, posted):
    rig = Gateway(tmp_path, FANS + WEBHOOKS)
    rig.run(5, front=None)
    assert [each["title"] for each in posted(rig, "chat")] == ["Input lost: plc.front on rig"]


@pytest.mark.parametrize(("others", "notices"), [("", 0), (FANS, 1)], ids=["alone", "with others"])
def test_a_shelved_asset_holds_back_a_notice_only_if_it_is_its_own(
    tmp_path, posted, others, notices
):
    rig = Gateway(tmp_path, others + WEBHOOKS)
    rig.run(2)
    assert rig.send("shelve", **{"for": "7d"}).ok
    rig.go_down(5)
    assert len(posted(rig, "chat")) == notices


def run(rig, hours):
    for _ in range(hours):
        rig.run(1)
        rig.pipeline.beat(rig.now)


def test_a_heartbeat_keeps_its_schedule_through_restarts_and_goes_to_its_own_webhook(
    tmp_path, posted
):
    rig = Gateway(tmp_path, WEBHOOKS, meter_h=60_000)
    rig.run(2)
    for _ in range(10):
        run(rig, 5)
        rig.restart()
    beats = [each for each in posted(rig, "chat") if each["kind"] == "heartbeat"]
    assert [each["time"] for each in beats] == [f"2030-03-{day}T20:46:40Z" for day in (17, 18, 19)]
    assert beats[0]["message"] == "Still watching 1 asset (act now: 1)"
    assert [each["level"] for each in posted(rig, "program")] == ["alarm"]


@pytest.mark.parametrize("years", [-10, 10])
def test_a_clock_that_leaps_neither_silences_nor_floods_the_heartbeat(tmp_path, monkeypatch, years):
    rig = Gateway(tmp_path, WEBHOOKS)
    run(rig, 1)
    monkeypatch.setattr(gateway, "START_S", gateway.START_S + years * 365 * 86400)
    run(rig, 30)
    assert len(rig.events("heartbeat")) == 3


def test_a_first_sign_notifies_nobody_and_a_second_sensor_does_as_an_alert(tmp_path, posted):
    rig = Gateway(tmp_path, 'lead_time = "0s"' + WEBHOOKS)
    rig.run(400)
    rig.run(8, front=1.3)
    assert rig.events("onset") and not posted(rig, "chat")
    rig.run(8, front=1.8)
    assert rig.send("acknowledge").ok and rig.send("shelve", **{"for": "7d"}).ok
    rig.run(8, front=1.8, back=1.8)
    warning, second = posted(rig, "chat")
    assert (warning["title"], second["title"]) == (
        "WARNING: pump on rig",
        "ALSO RISEN: pump on rig",
    )
    assert "plc.back is 1.8 times normal" in second["text"]
    assert rig.health["acknowledged"] is rig.health["shelved"] is None
