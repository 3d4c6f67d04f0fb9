"""The metrics of a real agent, and the names that the dashboard and the manual give them."""

import json
import re
import urllib.request
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from support import until
from support.agent import VIBRATING, Running, hours_only
from support.plc import Plc
from support.ports import free_port, listening
from wearline.health.action import ACTION_WORDS

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs/metrics.md").read_text()
INVALID = 9999
SIGNALS = f"""
[devices.sensors]
driver = "modbus"
url = "URL"
interval = "20ms"
signals.rms = {{ holding = 10, invalid = [{INVALID}] }}
signals.heat = {{ holding = 11, invalid = [{INVALID}] }}
[assets.pump]
running_hours = "plc.hours"
running = "plc.hours"  # Nothing is learnt while a meter alone says that it stands.
indicators = [{{ signal = "sensors.rms" }}]
temperatures = [{{ signal = "sensors.heat", limit = 95 }}]
"""


class Scraped:
    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}/metrics"

    def families(self):
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(self.url) as page:
            return list(text_string_to_metric_families(page.read().decode()))

    def of(self, asset):
        """The asset's values, by the metric's short name and its other labels' values."""
        return {
            " ".join([each.name.removeprefix("wearline_"), *labels.values()]): each.value
            for family in self.families()
            for each in family.samples
            if (labels := dict(each.labels)).pop("asset", None) == asset
        }

    def when(self, asset, name, value=None):
        def found():
            values = self.of(asset)
            return name in values and value in (None, values[name]) and values

        return until(found, lambda: f"{name} among {self.of(asset)}")


@pytest.fixture
def scraped(tmp_path, broker, plc, sensors):
    plc.set(0, "I", 100)
    port = free_port()
    text = hours_only(broker.url, plc.url) + SIGNALS.replace("URL", sensors.url) + VIBRATING
    with Running(tmp_path, f"{text}[metrics]\nport = {port}"):
        until(lambda: listening(port))
        yield Scraped(port)


@pytest.fixture
def sensors():
    with Plc() as running:
        running.set(10, "H", 12)
        running.set(11, "H", 60)
        yield running


def test_a_lost_sensor_leaves_a_gap_while_the_judgement_stays(scraped, sensors):
    scraped.when("pump", "temperature_celsius sensors.heat", 60)
    found = scraped.when("pump", "indicator_value sensors.rms", 12)
    assert found["indicator_baseline sensors.rms"] == pytest.approx(12)
    assert found["temperature_limit_celsius sensors.heat"] == 95
    assert 100 <= found["age_hours"] < 101
    assert (found["lost_inputs"], found["action check_sensor"]) == (0, 0)
    assert (found["acknowledged"], found["shelved"]) == (0, 0)
    assert sum(value for name, value in found.items() if name.startswith("action ")) == 1

    sensors.set(10, "H", INVALID)
    found = scraped.when("pump", "input_lost sensors.rms", 1)
    assert not [name for name in found if name.startswith("indicator_")]
    assert found["temperature_celsius sensors.heat"] == 60
    assert (found["lost_inputs"], found["action check_sensor"], found["quality_good"]) == (1, 1, 0)
    assert {"health_index", "level"} <= set(found)

    sensors.set(10, "H", 13)
    assert scraped.when("pump", "indicator_value sensors.rms", 13)["lost_inputs"] == 0

    sensors.stop()
    found = scraped.when("pump", "input_lost sensors", 1)
    assert not [name for name in found if name.startswith(("indicator_", "temperature_"))]


def test_the_dashboard_and_the_manual_name_only_what_a_scrape_holds(scraped, sensors):
    labels = {}

    def gather():
        families = scraped.families()
        for each in (each for family in families for each in family.samples):
            labels.setdefault(each.name, {"instance"}).update(each.labels)
        return {each.name + "_total" * (each.type == "counter") for each in families}

    served = gather()
    assert set(re.findall(r"`(wearline_\w+)`", MANUAL.partition("## Telegraf")[0])) == served

    dashboard = json.loads((ROOT / "deploy/grafana-dashboard.json").read_text())
    queries = [each for panel in dashboard["panels"] for each in panel["targets"]]
    queries += [{"expr": each["query"]} for each in dashboard["templating"]["list"]]
    named = {name for each in queries for name in re.findall(r"wearline_\w+", each["expr"])}
    assert len(named) > 15
    assert named <= served

    # This one has no value before a normal behaviour has been learnt, which takes weeks.
    alike = {"wearline_temperature_expected_celsius": "wearline_temperature_celsius"}
    needed = named - set(alike)
    until(lambda: gather() and needed - set(labels) <= {"wearline_input_lost"}, lambda: labels)
    sensors.stop()
    until(lambda: gather() and needed <= set(labels), lambda: labels)
    for query in queries:
        selectors = re.findall(r"(wearline_\w+)\{(.*?)\}", query["expr"])
        for number, (name, matchers) in enumerate(selectors):
            used = set(re.findall(r"(\w+)=", matchers))
            if number == 0:
                used.update(re.findall(r"\{\{(\w+)\}\}", query.get("legendFormat", "")))
            assert used <= labels[alike.get(name, name)], query


def test_the_work_list_puts_the_most_urgent_action_first_and_an_empty_forecast_last():
    """Grafana sorts an empty cell before every number, so the query fills it with infinity."""
    panels = json.loads((ROOT / "deploy/grafana-dashboard.json").read_text())["panels"]
    (table,) = [each for each in panels if each["title"] == "Work list"]
    action, hours = (each["expr"] for each in table["targets"][:2])
    ranks = {name: rank for rank, name in re.findall(r'(\d) \* \w+\{.*?action="(\w+)"', action)}
    assert sorted(ranks, key=ranks.get, reverse=True) == list(ACTION_WORDS)[:-1]
    shown = table["fieldConfig"]["overrides"][0]["properties"][0]["value"][0]["options"]
    assert {name: shown[ranks.get(name, "0")]["text"] for name in ACTION_WORDS} == ACTION_WORDS
    assert re.search(r" or .*wearline_action.* \+ Inf$", hours)
    assert [each["desc"] for each in table["options"]["sortBy"]] == [True, False]
