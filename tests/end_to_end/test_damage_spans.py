"""How long damage lasted: from `wearline replaced` to each monitor that should learn from it."""

import asyncio
import json
import re

import pytest

from support import until
from support.agent import Running, hours_only, wearline
from wearline.health.spec import LoadSpec
from wearline.messages.published import MOST_SHARED, MOST_SHARED_SPANS, PopulationMessage, encode
from wearline.pipeline.shared_lives import LARGEST_RECORD_BYTES
from wearline.prognostics.degradation.wandering import DamageSpan
from wearline.runtime.persistent_pipeline import PersistentPipeline
from wearline.settings.loader import load

LIFE = 'population = "drives"\nshare = true\nfailures_h = [41200, 52800, 47100]'
OTHERS = f"""
[assets.twin]
running_hours = "plc.hours"
[assets.twin.life]
{LIFE}
onset_to_failure_h = [900]
[assets.stranger]
running_hours = "plc.hours"
life.failures_h = [41200, 52800, 47100]
"""
CONFIGURED = DamageSpan(900, failed=True)


def about(value_h):
    """Between the ticks of its meter, a part's age runs on by up to an hour."""
    return pytest.approx(value_h, abs=1.01)


def configuration(broker_url, plc_url):
    meter = 'running_hours = "plc.hours"'
    wear = "signals.wear = { holding = 2 }\n[assets.drive]"
    text = hours_only(broker_url, plc_url, life=LIFE).replace("[assets.drive]", wear)
    watched = '\nindicators = ["plc.wear"]\ncondition.learn_for = "14h"'
    return text.replace(meter, meter + watched) + OTHERS


@pytest.fixture
def agent(tmp_path, broker, subscriber, plc):
    """Its drive began to wear at 30,000 h, and has run 400 h since."""
    plc.set(0, "I", 29992)
    plc.set(2, "H", 100)
    with Running(tmp_path, configuration(broker.url, plc.url)) as running:
        for hours in range(29992, 30001):
            plc.set(0, "I", hours)
            plc.set(2, "H", (100 if hours < 30000 else 5000) + hours % 3)
            subscriber.wait("health", asset="drive", age_h=pytest.approx(hours + 0.6, abs=0.45))
        subscriber.wait("event", kind="onset", age_h=about(30000))
        plc.set(0, "I", 30400)
        subscriber.wait("health", asset="drive", age_h=about(30400))
        yield running


def spans(agent):
    """Stop the agent, and return the spans that each monitor is given at its next start."""

    async def read():
        stored = PersistentPipeline(load(agent.config))
        await stored.writer.close()
        return {
            name: each.monitor.spec.damage_spans for name, each in stored.pipeline.assets.items()
        }

    agent.stop()
    return asyncio.run(read())


def replaced(agent, *options):
    return " ".join(wearline("replaced", "drive", "-c", agent.config, *options).stdout.split())


def test_a_failure_teaches_the_population_how_long_damage_lasts_until_undone(agent, subscriber):
    said = replaced(agent, "--reason", "failure", "--hours-ago", 100)
    assert re.search(r"failed at 30,300 h, (299|300) h after its first sign of wear\.", said)
    subscriber.wait("population", onset_to_failure_h=[about(300)], onset_to_removal_h=[])
    span = DamageSpan(about(300), failed=True)
    assert spans(agent) == {"drive": (span,), "twin": (CONFIGURED, span), "stranger": ()}
    agent.start()
    agent.logs("plc: connected", 2)  # Or the command could take the store before the agent does.
    replaced(agent, "--undo")
    until(lambda: subscriber.of("population")[-1]["onset_to_failure_h"] == [])
    assert spans(agent) == {"drive": (), "twin": (CONFIGURED,), "stranger": ()}


def test_a_part_out_before_its_onset_has_no_span_and_one_out_early_a_lower_bound(agent, subscriber):
    assert "sign of wear" not in replaced(agent, "--reason", "failure", "--hours-ago", 450)
    assert subscriber.wait("population", failures_h=[29950])["onset_to_failure_h"] == []
    replaced(agent, "--undo")
    assert " h after its first sign of wear" in replaced(agent, "--reason", "preventive")
    subscriber.wait("population", onset_to_failure_h=[], onset_to_removal_h=[about(400)])
    assert spans(agent)["drive"] == (DamageSpan(about(400), failed=False),)


def test_the_spans_of_other_gateways_are_checked_and_kept(tmp_path, broker, subscriber, plc):
    records = {
        "b": {"onset_to_failure_h": [70], "onset_to_removal_h": [20]},
        "without-spans": {},
        "other-load": {"onset_to_failure_h": [5], "load": {"reference_torque": 5}},
        "negative": {"onset_to_failure_h": [-5]},
        "too-many": {"onset_to_removal_h": [1] * (MOST_SHARED_SPANS + 1)},
    }
    with Running(tmp_path, configuration(broker.url, plc.url)) as agent:
        subscriber.wait("population", agent="rig")
        for name, fields in records.items():
            record = {"agent": name, "population": "drives", "failures_h": [9e3], "survivors_h": []}
            broker.publish(f"wearline/{name}/populations/drives", json.dumps(record | fields), "-r")
        agent.logs("ignored the shared lives from too-many: onset_to_removal_h")
        assert agent.log.count("ignored the shared lives") == 2
        shared = (DamageSpan(70, failed=True), DamageSpan(20, failed=False))
        assert spans(agent) == {"drive": shared, "twin": (CONFIGURED, *shared), "stranger": ()}


def test_the_fullest_record_is_not_too_large_for_another_gateway():
    ages_h, spans_h = ((1.234567e-5,) * count for count in (MOST_SHARED, MOST_SHARED_SPANS))
    record = PopulationMessage(
        agent="a" * 64,
        population="p" * 64,
        load=LoadSpec(1234.567, 3.333333, 1234.567),
        failures_h=ages_h,
        survivors_h=ages_h,
        onset_to_failure_h=spans_h,
        onset_to_removal_h=spans_h,
    )
    assert len(encode(record)) <= LARGEST_RECORD_BYTES


def test_a_configured_span_of_no_length_is_refused_by_name(tmp_path):
    text = configuration("mqtt://127.0.0.1:1", "tcp://127.0.0.1:1").replace("[900]", "[900, 0]")
    (tmp_path / "agent.toml").write_text(text)
    said = wearline("check", "-c", tmp_path / "agent.toml", status=2).stderr
    assert "assets.twin.life.onset_to_failure_h" in said and "greater than 0" in said
