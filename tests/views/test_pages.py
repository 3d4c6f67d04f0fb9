"""The dashboard and the report, in a real browser."""

import http.client
from urllib.parse import urlsplit

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from support import until
from support.agent import VIBRATING, Running, hours_only, wearline
from support.browser import chromium, resize
from support.retained import dashboard, health, retain, trend

WIDTHS = (1280, 360)
MARKUP = '"><img src=x onerror=alert(1)><script>alert(1)</script>\x1b[2J\u202e{{7*7}}'
NAME = '=<img src=x>"&name=%2F..\\?' + "w" * 200
RECORDED = """
[agent]
id = "bench"
state_dir = "state"
[devices.log]
driver = "table"
path = "log.csv"
signals.hours = { column = "hours" }
[assets.drive]
running_hours = "log.hours"
life = { shape = 6, scale_h = 20000 }
"""


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as driver:
        yield driver


@pytest.fixture
def browser(started):
    started.get("about:blank")
    started.get_log("browser")
    resize(started, WIDTHS[0])
    return started


@pytest.fixture
def config(tmp_path, broker, plc):
    file = tmp_path / "viewer.toml"
    file.write_text(hours_only(broker.url, plc.url))
    return file


def each(browser, selector, what="textContent"):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e[arguments[1]])"
    return browser.execute_script(script, selector, what)


def text(browser):
    return each(browser, "body", "innerText")[0]


def assert_sound(browser):
    """Nothing was injected or refused, and nothing sticks out sideways."""
    assert not each(browser, "img, body script")
    assert browser.get_log("browser") == []
    for width in WIDTHS:
        resize(browser, width)
        assert each(browser, "html", "scrollWidth")[0] <= width


def get(url, method="GET", **headers):
    parts = urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc, timeout=20)
    connection.request(method, f"{parts.path}?{parts.query}", headers=headers)
    answer = connection.getresponse()
    body = answer.read().decode()
    connection.close()
    return answer.status, answer.headers, body


def test_the_page_follows_a_real_agent_and_says_when_it_is_stale(
    browser, tmp_path, broker, subscriber, plc
):
    plc.set(0, "I", 100)
    with Running(tmp_path, hours_only(broker.url, plc.url) + VIBRATING) as agent:
        subscriber.wait("health", asset="drive", age_h=100)
        with dashboard(agent.config) as (_, url):
            browser.get(f"{url}?search=drive")
            assert "Nothing to do" in text(browser)
            plc.set(0, "I", 60000)
            until(lambda: "Act now" in text(browser))
            subscriber.wait("health", asset="fan", level="alarm")
            assert ",daq.x:kurtosis," in wearline("history", "fan", "-c", agent.config).stdout
            agent.stop()
            until(lambda: "rig is offline" in text(browser))
            assert all(word in text(browser) for word in ("STALE", "ALARM"))
            browser.get(f"{url}asset?agent=rig&name=fan")
            drawn = {"1 do the work", "0.75 plan the work", "wear began", "outer race"}
            assert drawn <= set(each(browser, "svg text, svg title"))
            assert each(browser, ".plot .spectrum") and each(browser, ".small .plot .baseline")
            assert each(browser, ".happening .alarm")
            assert_sound(browser)
            whole = each(browser, ".small .plot .value", "outerHTML")
            browser.find_element(By.LINK_TEXT, "Day").send_keys(Keys.ENTER)
            until(lambda: each(browser, ".periods [aria-current]") == ["Day"])
            assert each(browser, ".small .plot .value", "outerHTML") != whole
            assert_sound(browser)
            assert "does not answer" not in text(browser)
        until(lambda: "does not answer" in text(browser))


def test_the_office_sees_the_spectrum_behind_an_alarm_and_a_note_as_text(
    browser, tmp_path, broker, subscriber, plc
):
    office = tmp_path / "office.toml"
    office.write_text(f'[mqtt]\nurl = "{broker.url}"')
    with Running(tmp_path, hours_only(broker.url, plc.url) + VIBRATING) as agent:
        subscriber.wait("health", asset="fan", level="alarm")
        wearline("note", "fan", MARKUP, "-c", agent.config)
        subscriber.wait("trend", lambda each: "<script>" in str(each["happenings"]), asset="fan")
    record = wearline("trend", "fan", "--record", "-c", agent.config).stdout
    assert "alarm" in record and "<script>alert(1)</script>" in record and "\x1b" not in record
    assert "\nrig,fan,,now," in wearline("status", "-c", office, "--fleet", "--csv").stdout
    with dashboard(office, "--fleet") as (_, url):
        assert get(f"{url}work.csv?state=ALARM")[2].splitlines()[1].startswith("rig,fan,,now,")
        browser.get(f"{url}asset?agent=rig&name=fan")
        assert each(browser, ".evidence h3") == ["At the alert", "When healthy"]
        assert "<script>alert(1)</script>" in text(browser) and each(browser, ".plot .event")
        assert each(browser, ".small .plot .value") and not each(browser, ".periods")
        assert_sound(browser)
        browser.get("about:blank")


def test_whatever_the_broker_holds_stays_text(browser, broker, config, tmp_path):
    absurd = {"p10": -1e99, "p50": 1e99, "p90": 1e-320}
    happening = {"time": MARKUP, "age_h": -1e99, "kind": MARKUP, "message": MARKUP}
    retain(
        broker,
        {
            f"<b>/assets/{NAME}/health": health(1e99, problems=[MARKUP], rul_h=absurd),
            f"<b>/assets/{NAME}/trend": trend([(-1e99, 1e99), (5, -1e99)], [happening]),
            "<b>/status": {"agent": MARKUP, "online": True, "problems": [MARKUP]},
            "a/assets/../health": health(-5, age_h=-3, time=MARKUP, utilisation=-1, rul_h=absurd),
            "a/assets/../trend": trend([]),
            "a/assets/tiny/health": health(0, age_h=1e-320, rul_h=None),
            "a/assets/tiny/trend": trend([(0, 1e-320), (0, 0)]),
            "/assets//health": health(0.1, age_h=None),
            "a/assets/junk/health": [MARKUP],
        },
    )
    with dashboard(config, "--fleet") as (_, url):
        browser.get(url)
        assert "could not be read: 1" in text(browser)
        assert_sound(browser)
        links = each(browser, "a.row", "href")
        assert len(links) == 4
        for link in reversed(links):
            browser.get(link)
            assert "Alerts, replacements and notes" in text(browser)
            assert_sound(browser)
        assert NAME in text(browser)
        assert "</script>\\x1b[2J\\u202e{{7*7}}" in text(browser)
        rows = get(each(browser, "a[download]", "href")[0])[2].splitlines()
        assert len(rows) == 3 and rows[1].startswith("\"'=<img")
        browser.get("about:blank")
    wearline("report", "-c", config, "--fleet", cwd=tmp_path)
    browser.get((tmp_path / "report.html").as_uri())
    assert len(each(browser, "article")) == 4
    assert_sound(browser)


def test_a_large_fleet_is_paged_worst_first_and_can_be_filtered(browser, broker, config):
    retain(broker, {f"rig/assets/p{n}/health": health(n / 200) for n in range(230)})
    with dashboard(config, "--fleet") as (_, url):
        browser.get(url)
        assert each(browser, ".name b") == [f"p{n}" for n in range(229, 129, -1)]
        browser.find_element(By.LINK_TEXT, "Next").click()
        until(lambda: each(browser, ".name b")[:1] == ["p129"])
        browser.find_element(By.NAME, "search").send_keys("P160\n")
        until(lambda: each(browser, ".name b") == ["p160"])
        browser.find_element(By.CSS_SELECTOR, "a.row").click()
        until(lambda: each(browser, ".plot .fan"))
        assert "Plan the work for" in text(browser)
        assert "about 240 h (90 h to 700 h)" in text(browser)
        broker.stop()
        until(lambda: "STALE: the broker is out of reach" in text(browser))
        assert f"broker 127.0.0.1:{broker.port}" in text(browser)


def test_the_server_only_reads_and_only_under_a_local_name(config):
    with dashboard(config) as (_, url):
        status, headers, body = get(url)
        assert (status, "there is no state" in body) == (503, True)
        assert "default-src 'none'" in headers["Content-Security-Policy"]
        assert "unsafe" not in headers["Content-Security-Policy"]
        assert get(f"{url}style.css", Host="localhost:9")[0] == 200
        assert get(f"{url}style.css", Host="127.0.0.1.example")[0] == 403
        assert get(url, "POST")[0] == 405
        assert get(f"{url}../pages.py")[0] == 404
        taken = wearline("dashboard", "-c", config, "--port", urlsplit(url).port, status=1)
        assert "--port" in taken.stderr


def test_a_report_of_a_recording_needs_no_state_and_no_other_file(browser, tmp_path):
    config, report = tmp_path / "bench.toml", tmp_path / "out.html"
    config.write_text(RECORDED)
    (tmp_path / "log.csv").write_text("hours\n" + "".join(f"{n * 500}\n" for n in range(1, 40)))
    wearline("report", "-c", config, "-o", report)
    browser.get(report.as_uri())
    assert all(part in text(browser) for part in ("A replay", "Act now", "19,500 h"))
    assert each(browser, ".plot .value") and not each(browser, "script, [src], [rel=stylesheet]")
    assert all(link.startswith((report.as_uri(), "data:")) for link in each(browser, "a", "href"))
    assert_sound(browser)
    assert not any(part in text(browser) for part in ("1970", " ago"))
    assert not (tmp_path / "state").exists()
    assert "cannot write" in wearline("report", "-c", config, "-o", tmp_path, status=2).stderr
