"""`wearline demo`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from wearline.cli.options import LogJson, duration_s
from wearline.runtime.logs import configure


def demo(
    duration: Annotated[str, typer.Option(help="How long the bearing's life is to take.")] = "60s",
    log_json: LogJson = False,
) -> None:
    """Watch a simulated bearing go from new to alarm, with a real broker, PLC server and agent."""
    from wearline.mqtt.topics import Topics
    from wearline.runtime import loop
    from wearline.runtime.demo import AGENT_ID, LIFE_H, play
    from wearline.runtime.local_broker import local_broker

    seconds = duration_s("--duration", duration)
    configure(log_json)
    with tempfile.TemporaryDirectory() as folder, local_broker(Path(folder)) as broker:
        print(f"A simulated bearing lives its {LIFE_H:,.0f} hours in {duration}.")
        if broker:
            topics = Topics("wearline", AGENT_ID).everything
            print(f"The broker ({broker[0]}) is on loopback. To watch the messages:")
            print(f"  mosquitto_sub -h 127.0.0.1 -p {broker[1]} -v -t '{topics}'\n", flush=True)
        else:
            print("There is no broker here, so only the log shows. To get one, install mosquitto")
            print("or, in Wearline's folder, run: pip install '.[demo]'\n", flush=True)

        async def show() -> None:
            await play(Path(folder), seconds, broker[1] if broker else None, loop.stop_on_signals())

        loop.run(show())
