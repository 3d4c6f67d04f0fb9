"""Kills, broker restarts, a swallowing proxy and PLC outages, mixed at random.

WEARLINE_KILLS sets how many times the agent is killed.
"""

import os
import random
import time

from support import until
from support.agent import Running, hours_only
from support.broker import Mosquitto, Subscriber
from support.proxy import Proxy

KILLS = int(os.environ.get("WEARLINE_KILLS", "8"))
ASSETS = 12


def test_no_message_is_lost_changed_or_raised_twice(tmp_path, plc):
    rng = random.Random(3)
    lasting = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/\n"
    assets = "".join(
        f'[assets.a{number}]\nrunning_hours = "plc.hours"\n'
        f"life = {{ shape = 6, scale_h = {4000 * (number + 1)} }}\n"
        for number in range(ASSETS - 1)
    )
    with (
        Mosquitto(tmp_path, lasting) as broker,
        Proxy(broker.port) as proxy,
        Subscriber(broker.port, "wearline/#", "-c", "-i", "witness") as subscriber,
        Running(
            tmp_path, hours_only(proxy.url, plc.url, mqtt='keepalive = "1s"') + assets
        ) as agent,
    ):
        subscriber.wait("health")
        for kill in range(1, KILLS + 1):
            agent.kill()
            agent.start()
            fault = rng.choice(["broker", "proxy", "plc", "none"])
            if rng.random() > 0.2:  # Otherwise the next kill may fall within the start.
                agent.logs("is watching", agent.log.count("is watching") + 1)
            time.sleep(rng.uniform(0, 0.4))
            proxy.swallow = fault == "proxy"
            peer = {"broker": broker, "plc": plc}.get(fault)
            if peer:
                peer.stop()
            plc.set(0, "I", 32000 * kill // KILLS)
            time.sleep(rng.uniform(0, 0.3))
            if peer:
                peer.start()
            time.sleep(rng.uniform(0, 0.3))
            proxy.swallow = False
        plc.set(0, "I", 32001)
        last = subscriber.wait("health", asset="drive", age_h=32001)["seq"]
        until(
            lambda: {each.get("seq") for each in list(subscriber.received)} >= set(range(1, last)),
            "every seq",
        )
    by_name = {}
    for message in subscriber.received:
        if "seq" in message:
            message.pop("_retained")
            assert by_name.setdefault((message["stream"], message["seq"]), message) == message
    assert len({stream for stream, _ in by_name}) == 1
    alerts = [
        (each["asset"], each["level"]) for each in by_name.values() if each["type"] == "alert"
    ]
    assert len(alerts) == len(set(alerts))
    assert sum(level == "alarm" for _, level in alerts) == ASSETS
    repeats = sum("seq" in each for each in subscriber.received) - len(by_name)
    print(f"{KILLS} kills: {len(by_name)} messages, {len(alerts)} alerts, {repeats} repeats")
