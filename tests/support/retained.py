"""A made-up fleet as retained messages, and `wearline dashboard` as its users start it."""

import contextlib
import json
import subprocess
import time

import paho.mqtt.client as paho

from support import PATIENCE_S
from support.agent import COMMAND
from wearline.messages.published import timestamp


def health(hi, **changes):
    return {
        "agent": "rig",
        "asset": "part",
        "time": timestamp(time.time()),
        "age_h": 9000,
        "running": True,
        "hi": hi,
        "level": "alarm" if hi >= 1 else "warning" if hi >= 0.75 else "nominal",
        "stage": "degradation",
        "rul_h": {"p10": 90, "p50": 240, "p90": 700},
        "failure_h": {"p10": 260, "p50": 610, "p90": 1900},
        "quality": "good",
        "problems": [],
        "actuarial": None,
        "condition": {
            "hi": hi,
            "level": "nominal",
            "onset_h": 8500,
            "model": "exponential",
            "rul_h": None,
            "zone": None,
            "indicators": {"plc.heat": {"value": 3, "baseline": 1, "hi": hi}},
        },
        "vibration": None,
        "diagnosis": None,
        **changes,
    }


def trend(pairs, happenings=()):
    points = [
        {"time": "", "age_h": age_h, "hi": hi, "indicators": {"plc.heat": [hi, 1]}}
        for age_h, hi in pairs
    ]
    return {"agent": "rig", "asset": "part", "time": "", "points": points, "happenings": happenings}


def retain(broker, messages):
    """`messages` maps each topic, without its first level, to its body."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    for topic, body in messages.items():
        sent = client.publish(f"wearline/{topic}", json.dumps(body), qos=1, retain=True)
    sent.wait_for_publish(PATIENCE_S)
    client.disconnect()
    client.loop_stop()


@contextlib.contextmanager
def dashboard(config, *flags):
    """Yields the process and its URL."""
    command = [*COMMAND, "dashboard", "-c", str(config), "--port", "0", *flags]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            line = run.stdout.readline()
            assert line, run.stderr.read()
            yield run, line.split()[-1]
        finally:
            run.terminate()
        assert (run.stderr.read(), run.wait()) == ("", 0)
