"""Proxies that make a real mosquitto behave as a bad link, an old broker or a metered one does."""

import collections
import contextlib
import random
import signal
import socket
import threading
import time

from support import until
from support.agent import hours_only
from support.broker_front import Front, _length, _packets
from support.proxy import Proxy

PUBLISH = 3


class Without5(Proxy):
    """Hangs up on MQTT 5, as some old brokers do."""

    def _relay(self, client, target):
        if b"MQTT\x05" not in client.recv(16, socket.MSG_PEEK):
            super()._relay(client, target)


class Only311(Proxy):
    """Refuses MQTT 5 as the standard says."""

    def _relay(self, client, target):
        if b"MQTT\x05" in client.recv(16, socket.MSG_PEEK):
            client.recv(65536)
            client.sendall(b"\x20\x02\x00\x01")
        else:
            super()._relay(client, target)


def cut(proxy):
    """Close the proxy's connections."""
    for client in list(proxy.clients):
        with contextlib.suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)


class Dropping(Proxy):
    """Closes its connections about once a second."""

    dropped = 0

    def _drop(self):
        chance = random.Random(1)
        while not self._stopping.wait(chance.uniform(0.5, 1.5)):
            self.dropped += len(self.clients)
            cut(self)

    def __enter__(self):
        threading.Thread(target=self._drop, daemon=True).start()
        return super().__enter__()


def reload_outputs(agent, broker_url, plc, number):
    """Have a running agent restart its outputs, and wait until it polls again."""
    mqtt = f'commands = true\nkeepalive = "{30 + number}s"'
    agent.config.write_text(hours_only(broker_url, plc.url, mqtt=mqtt))
    agent.process.send_signal(signal.SIGHUP)
    agent.logs("reloaded the configuration", number)
    polls = len(plc.functions)
    until(lambda: len(plc.functions) > polls + 1, f"a poll after reload {number}")


class _Meddling(Front):
    """Gives each packet to `_pass`, with the socket that it came from and the one it is for."""

    def _translate(self, client, target):
        def pump(source, sink):
            buffer = bytearray()
            with contextlib.suppress(OSError):
                while data := source.recv(65536):
                    buffer += data
                    for first, body in _packets(buffer):
                        packet = bytes([first]) + _length(len(body)) + body
                        self._pass(packet, body, source is client, source, sink)
            with contextlib.suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)

        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        threading.Thread(target=pump, args=[target, client], daemon=True).start()
        pump(client, target)

    def __exit__(self, *error):
        self._server.shutdown()
        cut(self)
        super().__exit__(*error)


class Metered(_Meddling):
    """Takes `per_s` messages in a second. It drops the rest, or with `says_so` refuses them."""

    def __init__(self, target_port, per_s, says_so):
        super().__init__(target_port)
        self._taken_s = collections.deque([-1.0] * per_s, per_s)
        self._says_so, self.lost = says_so, 0

    def _pass(self, packet, body, from_client, source, sink):
        if from_client and packet[0] >> 4 == PUBLISH:
            if time.monotonic() - self._taken_s[0] < 1:
                self.lost += 1
                if self._says_so:
                    at = 2 + int.from_bytes(body[:2])
                    source.sendall(b"\x40\x03" + body[at : at + 2] + b"\x97")
                return
            self._taken_s.append(time.monotonic())
        sink.sendall(packet)


class SlowHandover(_Meddling):
    """Gives a client one message each `pause_s`, and everything else at once."""

    def __init__(self, target_port, pause_s):
        super().__init__(target_port)
        self._pause_s, self._due_s = pause_s, 0.0

    def _pass(self, packet, body, from_client, source, sink):
        def send():
            with contextlib.suppress(OSError):
                sink.sendall(packet)

        if from_client or packet[0] >> 4 != PUBLISH:
            send()
        else:
            self._due_s = max(self._due_s, time.monotonic()) + self._pause_s
            threading.Timer(self._due_s - time.monotonic(), send).start()
