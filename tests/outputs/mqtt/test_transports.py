"""WebSockets and ALPN."""

import http.server
import random
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme
from pydantic import ValidationError
from wsproto import ConnectionType, WSConnection, events

from support.agent import Running, hours_only, wearline
from support.broker import Mosquitto, Subscriber
from support.broker_front import Front
from support.cli import output
from wearline.outputs.mqtt.connecting import connect
from wearline.outputs.mqtt.identity import Identity
from wearline.outputs.mqtt.websocket import WebSocket
from wearline.settings.mqtt import Broker, MqttSettings
from wearline_drivers import DeviceError

CA = trustme.CA()


@pytest.fixture
def certificates(tmp_path):
    CA.cert_pem.write_to_path(tmp_path / "ca.pem")
    CA.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "b.pem")
    return f"cafile {tmp_path}/ca.pem\ncertfile {tmp_path}/b.pem\nkeyfile {tmp_path}/b.pem\n"


async def open_and_close(url, **keys):
    settings = MqttSettings(url=url, **keys)
    await (await connect(settings, settings.brokers[0], Identity("test"))).close()


def test_agent_probe_and_office_work_through_a_secure_websocket(tmp_path, plc, certificates):
    with Mosquitto(tmp_path).with_websocket(certificates) as broker, Subscriber(broker.port) as sub:
        url = f"wss://127.0.0.1:{broker.websocket_port}/site/mqtt"
        keys = 'ca_file = "ca.pem"\ncommands = true'
        with Running(tmp_path, hours_only(url, plc.url, mqtt=keys)) as agent:
            sub.wait("health")
            assert "answers, MQTT 5" in wearline("check", "-c", agent.config, "--probe").stdout
            output("note", "drive", "greased", "-c", agent.config, "--agent", "rig")
            assert "drive" in output("status", "-c", agent.config, "--fleet")
            broker.stop()
            broker.start()
            agent.logs(f"{broker.websocket_port}: connected", 2)
            with Subscriber(broker.port) as later:
                later.wait("status", online=True)
                agent.kill()
                later.wait("status", online=False)


@pytest.mark.parametrize("scheme", ["ws", "wss"])
async def test_a_backlog_of_all_sizes_goes_through_a_websocket(
    gateway, tmp_path, certificates, scheme
):
    secure = scheme == "wss"
    broker = Mosquitto(tmp_path).with_websocket(certificates * secure)
    with broker, Subscriber(broker.port) as subscriber:
        await gateway.queue(count=300)
        await gateway.queue(count=20, padding=400_000)
        keys = {"ca_file": tmp_path / "ca.pem"} if secure else {}
        gateway.start(f"{scheme}://127.0.0.1:{broker.websocket_port}", **keys)
        await gateway.until(lambda: len(subscriber.of("health")) == 320)
        await gateway.drained()
        assert [each["seq"] for each in subscriber.of("health")] == list(range(1, 321))
        assert gateway.said(": connected") == 1


async def test_the_wrong_scheme_for_a_port_gives_the_remedy(tmp_path):
    with Mosquitto(tmp_path).with_websocket() as broker:
        with pytest.raises(DeviceError, match="does not answer as a WebSocket"):
            await open_and_close(f"ws://127.0.0.1:{broker.port}")
        with pytest.raises(DeviceError, match="ws://"):
            await open_and_close(f"mqtt://127.0.0.1:{broker.websocket_port}")


async def test_a_web_server_that_lacks_the_path_is_quoted():
    asked = []

    class NotFound(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Sec-WebSocket-Protocol"]))
            self.send_response_only(404)
            self.end_headers()

    with http.server.HTTPServer(("127.0.0.1", 0), NotFound) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(DeviceError, match="at /a/b with HTTP 404; check the path"):
            await open_and_close(f"ws://127.0.0.1:{server.server_port}/a/b")
    assert asked == [("/a/b", "mqtt")]


def test_frames_may_be_cut_anywhere_and_pings_are_answered():
    rng, server = random.Random(1), WSConnection(ConnectionType.SERVER)
    ours, theirs = socket.socketpair()
    with ours, theirs, ThreadPoolExecutor() as pool:
        opening = pool.submit(WebSocket, ours, Broker("broker", 80, False, "/mqtt"), 30)
        server.receive_data(theirs.recv(4096))
        assert next(server.events()).subprotocols == ["mqtt"]
        theirs.sendall(server.send(events.AcceptConnection(subprotocol="mqtt")))
        websocket, parts = opening.result(), [rng.randbytes(rng.randrange(300)) for _ in range(50)]
        websocket.setblocking(False)
        frames = [each for part in parts for each in (events.BytesMessage(part), events.Ping(b"p"))]
        wire, got = b"".join(map(server.send, frames)), b""
        while wire or websocket.pending():
            cut = rng.randrange(1, 200)
            theirs.sendall(wire[:cut])
            wire = wire[cut:]
            try:
                while True:
                    got += websocket.recv(rng.randrange(1, 100))
            except BlockingIOError:
                pass
        assert got == b"".join(parts)
        server.receive_data(theirs.recv(4096))
        assert list(server.events()) == [events.Pong(b"p")] * 50
        theirs.sendall(server.send(events.CloseConnection(1001)))
        assert websocket.recv(1) == b""


async def test_alpn_is_named_in_the_handshake(tmp_path, broker, certificates):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "b.pem")
    context.set_alpn_protocols(["x-amzn-mqtt-ca"])
    with Front(broker.port, tls=context, alpn="x-amzn-mqtt-ca") as front:
        url, ca_file = f"mqtts://127.0.0.1:{front.port}", tmp_path / "ca.pem"
        await open_and_close(url, ca_file=ca_file, alpn="x-amzn-mqtt-ca")
        with pytest.raises(DeviceError, match=r"mqtt\.alpn"):
            await open_and_close(url, ca_file=ca_file)


@pytest.mark.parametrize(
    ("url", "broker"),
    [
        ("wss://b.example", Broker("b.example", 443, True, "/mqtt")),
        ("ws://b.example/", Broker("b.example", 80, False, "/")),
        ("ws://[::1]:9001/a/b", Broker("::1", 9001, False, "/a/b")),
    ],
)
def test_a_websocket_has_a_usual_port_and_path(url, broker):
    assert MqttSettings(url=url).brokers == [broker]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"url": "mqtt://b/mqtt"}, "for a WebSocket"),
        ({"url": "wss://b/mqtt?token=x"}, "no query"),
        ({"url": "wss://b/a b"}, "write it as"),
        ({"url": "ws://b", "alpn": "mqtt"}, "without TLS"),
        ({"alpn": ""}, "one name"),
        ({"alpn": "größe"}, "one name"),
        ({"client_id": "a\0"}, "printable"),
        ({"client_id": "", "commands": True}, "fixed id"),
        ({"gateways": ["rig/#"]}, "cannot be a name"),
    ],
)
def test_a_bad_setting_gives_the_remedy(keys, complaint):
    with pytest.raises(ValidationError, match=complaint):
        MqttSettings(**{"url": "mqtts://b", **keys})
