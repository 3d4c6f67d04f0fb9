"""An example subscriber: prints each alert once, and says which messages are still missing.

Usage: python subscriber.py [HOST [PORT]]
"""

import json
import sys
from collections import defaultdict

import paho.mqtt.client as mqtt


class Stream:
    """The `seq` numbers of one agent and `stream` that have been accounted for."""

    def __init__(self):
        self.first = self.last = None
        self.missing = set()

    def take(self, seq):
        """Whether `seq` is new. Alerts overtake a backlog, so numbers may come in any order."""
        if self.last is None:
            self.first, self.last = seq, seq - 1
        new = seq in self.missing or not self.first <= seq <= self.last
        self.missing.update(range(self.last + 1, seq), range(seq + 1, self.first))
        self.missing.discard(seq)
        self.first, self.last = min(self.first, seq), max(self.last, seq)
        return new


streams = defaultdict(Stream)


def on_message(client, userdata, received):
    try:
        message = json.loads(received.payload)
        stream, seq = streams[message["agent"], message["stream"]], message["seq"]
    except (ValueError, KeyError, TypeError):
        return  # The status and trends have no seq.
    missing = len(stream.missing)
    if received.retain or not stream.take(seq):
        return  # A retained health is an old message, and anything may arrive twice.
    for first, last in message.get("ranges", ()):  # These were dropped, and will not come.
        stream.missing.difference_update(range(first, last + 1))
    if message["type"] == "alert":
        print(ascii(f"{message['agent']} {message['asset']}: {message['message']}"), flush=True)
    if bool(stream.missing) != bool(missing):
        print(ascii(f"{message['agent']}: {len(stream.missing)} messages missing"), flush=True)


if __name__ == "__main__":
    host, port = [*sys.argv[1:], *["127.0.0.1", 1883][len(sys.argv) - 1 :]]
    # With a fixed id and a kept session, the broker holds alerts while this program is away.
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, "alert-printer", clean_session=False)
    client.on_connect = lambda client, *_: client.subscribe("wearline/#", qos=1)
    client.on_subscribe = lambda *_: print("listening", flush=True)
    client.on_message = on_message
    client.connect_async(host, int(port))
    client.loop_forever(retry_first_connection=True)
