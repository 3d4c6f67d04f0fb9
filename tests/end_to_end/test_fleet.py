import contextlib
import json
import subprocess

from support import need, until
from support.agent import Running, hours_only, wearline
from support.broker import Subscriber
from support.ports import free_port, listening

LIFE = 'population = "drives"\nshare = true\nfailures_h = [41200, 52800, 47100]'


def gateway(folder, name, urls, plc):
    (folder / name).mkdir()
    text = hours_only(urls, plc.url, mqtt='keepalive = "3s"', life=LIFE)
    return Running(folder / name, text.replace('"rig"', f'"{name}"').replace("100ms", "250ms"))


def due_h(subscriber, agent):
    health = [each for each in subscriber.of("health", agent=agent) if each["actuarial"]]
    return health and max(health, key=lambda each: each["seq"])["actuarial"]["due_h"]


def test_shared_lives_are_checked_counted_once_kept_and_withdrawn(
    tmp_path, broker, subscriber, plc
):
    def share(agent, **fields):
        record = {
            "agent": agent,
            "population": "drives",
            "failures_h": [20000],
            "survivors_h": [],
            **fields,
        }
        broker.publish(f"wearline/{agent}/populations/drives", json.dumps(record), "-r")

    plc.set(0, "I", 1000)
    with gateway(tmp_path, "a", broker.url, plc) as agent:
        alone = until(lambda: due_h(subscriber, "a"))
        assert subscriber.wait("population", agent="a")["survivors_h"] == [1000]
        share("b")
        together = until(lambda: (due := due_h(subscriber, "a")) < alone and due)
        share("b", schema=1)
        share("c", failures_h=[-5])
        share("d", failures_h=[1] * 2000)
        share("e", load={"reference_torque": 5})
        share("f", failures_h=[], survivors_h=[36e6])
        assert (
            "from f"
            in subscriber.wait("event", lambda event: "36,0" in event["message"])["message"]
        )
        agent.logs("ignored the shared lives", 2)
        agent.logs("its load table differs")
        agent.stop()
        seen = len(subscriber.of("health"))
        agent.start()
        until(lambda: len(subscriber.of("health")) > seen + 8)
        assert {each["actuarial"]["due_h"] for each in subscriber.of("health")[seen:]} == {together}
        broker.publish("wearline/b/populations/drives", "", "-r")
        until(lambda: due_h(subscriber, "a") == alone)
        agent.stop()
        agent.config.write_text(agent.config.read_text().replace("share = true", ""))
        agent.start()
        subscriber.wait("population", agent="a", survivors_h=[])


@contextlib.contextmanager
def cluster(folder):
    """Three NATS nodes that speak MQTT: their processes, by MQTT port."""
    routes, nodes = [free_port() for _ in range(3)], {}
    peers = json.dumps([f"nats://127.0.0.1:{each}" for each in routes])
    with contextlib.ExitStack() as stack:
        for number, route in enumerate(routes):
            port, file = free_port(), folder / f"node{number}.conf"
            file.write_text(f"""
server_name: node{number}
listen: 127.0.0.1:{free_port()}
jetstream {{ store_dir: "{folder}/node{number}" }}
cluster {{ name: site, listen: 127.0.0.1:{route}, routes: {peers} }}
mqtt {{ listen: 127.0.0.1:{port}, ack_wait: "2s", stream_replicas: 3, consumer_replicas: 3 }}
""")
            nodes[port] = stack.enter_context(
                subprocess.Popen(
                    [need("nats-server", "nats-server"), "-c", file, "-l", file.with_suffix(".log")]
                )
            )
            stack.callback(nodes[port].kill)
        until(lambda: all(map(listening, nodes)), "the nodes to listen")
        until(
            lambda: any(
                "new metadata leader" in log.read_text().lower() for log in folder.glob("node*.log")
            ),
            "a leader",
        )
        yield nodes


def test_three_gateways_lose_nothing_with_a_broker_node_and_learn_from_each_other(tmp_path, plc):
    plc.set(0, "I", 20000)
    with cluster(tmp_path) as nodes, contextlib.ExitStack() as stack:
        ports = list(nodes)
        urls = [f"mqtt://127.0.0.1:{port}" for port in ports]
        subscriber = stack.enter_context(Subscriber(ports[2], "wearline/#", "-c", "-i", "witness"))
        agents = {
            name: stack.enter_context(gateway(tmp_path, name, urls[at:] + urls[:at], plc))
            for at, name in enumerate("abc")
        }
        for name in agents:
            subscriber.wait("population", agent=name)
        nodes[ports[0]].kill()
        agents["a"].logs(": connected with", 2)
        before = {name: until(lambda name=name: due_h(subscriber, name)) for name in "bc"}
        wearline("replaced", "drive", "-c", agents["a"].config, "--reason", "failure")
        for name in "bc":
            until(
                lambda name=name: due_h(subscriber, name) < before[name] / 2, f"{name} to refit", 90
            )
        for name in agents:
            last = max(each["seq"] for each in subscriber.of("health", agent=name))

            def missing(name=name, last=last):
                return set(range(1, last)) - {
                    each.get("seq") for each in list(subscriber.received) if each["agent"] == name
                }

            until(lambda: not missing(), lambda: f"{missing()}", 60)
