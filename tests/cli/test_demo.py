import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
import urllib.request
from pathlib import Path

import pytest

from support import need
from support.agent import COMMAND, wearline
from support.broker import Subscriber

ROOT = Path(__file__).parents[2]


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
        return page.read().decode()


def assert_whole_story(log):
    assert 0 < log.index("WARNING") < log.rindex("ALARM")


def test_the_demo_shows_an_old_part_and_a_forecast_that_narrows():
    log = wearline("demo", "--duration", "20s").stderr.replace(",", "")
    healthy, worn = log.partition("ALARM")[0].split("first sign of wear", 1)
    first = re.search(r"main-bearing: OK.* age (\d+) h maintenance due in about (\d+) h", healthy)
    assert int(first[1]) >= 40_000 and int(first[2]) > 30_000
    widths_h = [int(high) - int(low) for low, high in re.findall(r"\((\d+) h to (\d+) h\)", worn)]
    assert len(widths_h) >= 3 and widths_h[-1] < widths_h[0] / 2, log
    assert "outer race" in worn and "ALARM" in log
    assert "WARNING" not in healthy and "Plan the work" not in healthy
    indices = [float(each) for each in re.findall(r"WARNING: .* health index ([\d.]+)", worn)]
    assert len(indices) >= 3 and indices == sorted(set(indices)), log


@pytest.mark.parametrize("kind", ["mosquitto", "embedded"])
def test_the_line_that_the_demo_prints_shows_its_alerts(kind):
    path = str(Path(need("mosquitto", "mosquitto")).parent) if kind == "mosquitto" else ""
    with subprocess.Popen(
        [*COMMAND, "demo", "--duration", "8s"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env={**os.environ, "PATH": path},
    ) as demo:
        said = ""
        while not (line := re.search(r"mosquitto_sub -h 127.0.0.1 -p (\d+) .*-t '(.*)'", said)):
            said += next(demo.stdout)
        with Subscriber(int(line[1]), line[2]) as subscriber:
            subscriber.wait("alert", level="alarm", cause="condition")
            assert_whole_story(demo.stdout.read())
    assert demo.returncode == 0
    assert kind in said


def test_a_computer_that_stalls_misses_none_of_the_story():
    command = [*COMMAND, "demo", "--duration", "2s"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as demo:
        next(line for line in demo.stderr if "daq: connected" in line)
        demo.send_signal(signal.SIGSTOP)
        time.sleep(2)  # All the time that it was given.
        demo.send_signal(signal.SIGCONT)
        assert_whole_story(demo.stderr.read())


def test_with_no_broker_the_demo_runs_and_says_how_to_get_one(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['iotcore'] = None")
    done = wearline(
        "demo", "--duration", "8s", env={**os.environ, "PATH": "", "PYTHONPATH": str(tmp_path)}
    )
    assert "install mosquitto" in done.stdout
    assert_whole_story(done.stderr)


def test_the_demos_dashboard_charts_the_forecasts_and_stays_up_until_it_is_stopped():
    with subprocess.Popen(
        [*COMMAND, "demo", "--dashboard", "--duration", "8s"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as demo:
        try:
            url = next(line for line in demo.stdout if "dashboard is at" in line).split()[-1]
            assert any("The simulation is over" in line for line in demo.stdout)
            html = fetch(url)
            assert "This is how it ended" in html and "offline" not in html
            html = fetch(f"{url}asset?agent=demo&name=main-bearing")
            assert "Time left to maintenance" in html and "input lost" not in html
        finally:
            demo.terminate()
    assert demo.returncode == 0


def test_the_demo_runs_when_installed_from_git(tmp_path):
    git = [
        need("git", "git"),
        "-C",
        tmp_path / "source",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
    ]
    for name in ("agent", "drivers"):
        shutil.copytree(ROOT / name, tmp_path / "source" / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, tmp_path / "source")
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
        subprocess.run([*git, *step], check=True)
    site = tmp_path / "site"
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
    ]
    subprocess.run([*install, "--target", site, f"git+file://{tmp_path / 'source'}"], check=True)
    assert {each.name for each in site.glob("[a-z]*") if "." not in each.name} == {
        "bin",
        "wearline",
        "wearline_drivers",
    }
    # Without site.py the checkout is not on the path, only the dependencies.
    env = {**os.environ, "PYTHONPATH": f"{site}:{sysconfig.get_path('purelib')}"}
    for arguments in (["init"], ["demo", "--duration", "8s"]):
        done = subprocess.run(
            [sys.executable, "-S", site / "bin/wearline", *arguments],
            cwd=tmp_path,
            env=env,
            capture_output=True,
            text=True,
            check=True,
        )
    assert_whole_story(done.stderr)
