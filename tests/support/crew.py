"""People who give a gateway commands by every route, and give some of them again."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from wearline.runtime import control
from wearline.runtime.offline import submit
from wearline.settings.loader import load

RECENT = 12  # The commands from which one is chosen to be given again.
COMMANDS = [
    ("note", {}),
    ("acknowledge", {}),
    ("shelve", {"for": "7d"}),
    ("relearn", {}),
    ("relearn", {"undo": True}),
    ("undo", {}),
]


class Crew:
    """Each command carries its own id as its note, so the event that it causes names it."""

    def __init__(self, config, assets, broker, rng):
        self._loaded, self._broker, self._rng = load(config), broker, rng
        self._config, self._assets = config, assets
        self.folder = self._loaded.config.agent.state_folder
        self.commands = []
        self.sent = []  # Each time that one was given: its id and the route.
        self.answers = []  # Of those that did not go by the broker: the id, and whether it was ok.
        self._replacements, self._callers = 0, ThreadPoolExecutor()
        self._calls = []

    def replacement(self, meter_h):
        """A new part for each asset in turn, which makes room for its next alerts."""
        self._replacements += 1
        asset = self._assets[self._replacements % len(self._assets)]
        return self._new("replaced", asset, reason="worn", at_meter_h=meter_h)

    def any(self):
        """Another kind of command, or a recent one again under the same id."""
        if self.commands and self._rng.random() < 0.5:
            return self._rng.choice(self.commands[-RECENT:])
        name, fields = self._rng.choice(COMMANDS)
        return self._new(name, self._rng.choice(self._assets), **fields)

    def give(self, command, *routes):
        """By one of "broker", "socket" (not waiting for the answer) and "store" (with no agent)."""
        route, payload = self._rng.choice(routes), json.dumps(command)
        self.sent.append((command["id"], route))
        if route == "broker":
            self._broker.publish(f"wearline/{self._loaded.config.agent.id}/command", payload)
        elif route == "socket":
            self._calls.append(self._callers.submit(self._ask, command["id"], payload.encode()))
        else:
            self.answers.append((command["id"], submit(load(self._config), payload.encode()).ok))

    def hang_up(self):
        """Wait until each call on the socket has had its answer, or has been cut off."""
        while self._calls:
            self._calls.pop().result()

    def _new(self, name, asset, **fields):
        id_, time = f"job-{len(self.commands)}", datetime.now(UTC).isoformat()
        fields["text" if name == "note" else "note"] = id_
        self.commands.append({"id": id_, "command": name, "asset": asset, "time": time, **fields})
        return self.commands[-1]

    def _ask(self, id_, payload):
        if reply := control.ask(self.folder, payload):
            self.answers.append((id_, reply.ok))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._callers.shutdown()
