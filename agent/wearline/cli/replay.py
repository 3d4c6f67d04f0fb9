"""`wearline replay`."""

import sys

from wearline.cli.options import DEFAULT_CONFIG, ConfigFile, LogJson
from wearline.cli.progress import counted
from wearline.runtime.logs import configure


def replay(config: ConfigFile = DEFAULT_CONFIG, log_json: LogJson = False) -> None:
    """Run recorded devices through the monitor, and print each message as a line of JSON."""
    from wearline.runtime.replay import replay as messages
    from wearline.settings.load import load

    configure(log_json)
    for payload in counted(
        messages(load(config, secrets=False)), "Replaying", quiet=sys.stdout.isatty()
    ):
        sys.stdout.buffer.write(payload + b"\n")
    sys.stdout.flush()
