"""The `wearline demo` command."""

import asyncio
import contextlib
import os
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from wearline.cli.options import LogJson, duration_s
from wearline.runtime.logs import configure
from wearline_drivers import DeviceError

LOOK_S = 0.05
LONGEST_OVERRUN_S = 600.0


def demo(
    duration: Annotated[
        str, typer.Option(help="How long it takes, if the computer keeps up.")
    ] = "60s",
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="With more assets, and the web page until Ctrl-C.")
    ] = False,
    log_json: LogJson = False,
) -> None:
    """Watch an old simulated bearing wear to an alarm, with a real broker, PLC server and agent."""
    from wearline.demo.broker import local_broker
    from wearline.demo.machine import AGENT_ID, SHOWN_H, START_H
    from wearline.outputs.mqtt.topics import Topics
    from wearline.runtime import loop
    from wearline.settings.mqtt import DEFAULT_PREFIX

    seconds = duration_s("--duration", duration)
    configure(log_json)
    with tempfile.TemporaryDirectory() as folder, local_broker(Path(folder)) as broker:
        print(
            f"A simulated bearing has run {START_H:,.0f} hours when Wearline first sees it. "
            f"The next {SHOWN_H:,.0f} pass in {duration}.\n"
            "Its forecast rests on its age and five earlier bearings' lives, until wear shows.\n"
            "Then watch the range in brackets narrow as the wear is measured.\n"
        )
        if broker:
            topics = Topics(DEFAULT_PREFIX, AGENT_ID).everything
            print(f"The broker ({broker[0]}) is on loopback. To watch the messages:")
            print(f"  mosquitto_sub -h 127.0.0.1 -p {broker[1]} -v -t '{topics}'\n", flush=True)
        else:
            print("There is no broker here, so only the log shows. To get one, install mosquitto")
            print("or, in Wearline's folder, run: pip install '.[demo]'\n", flush=True)

        loop.run(_run_demo(Path(folder), seconds, broker[1] if broker else None, dashboard))


async def _run_demo(folder: Path, seconds: float, broker_port: int | None, dashboard: bool) -> None:
    import webbrowser

    from wearline.demo.machine import SHOWN_H, DemoClock, simulated_machine
    from wearline.demo.view import DemoSource
    from wearline.runtime import loop
    from wearline.runtime.agent import Agent

    stop, ended, clock = loop.stop_on_signals(), asyncio.Event(), DemoClock(seconds)
    async with (
        simulated_machine(folder, clock, broker_port, more_assets=dashboard) as loaded,
        contextlib.AsyncExitStack() as stack,
    ):
        agent, source = Agent(loaded), DemoSource(loaded)
        if dashboard:
            from wearline.views.web.server import serving

            url = await stack.enter_async_context(serving(source, port=0))
            print(f"The dashboard is at {url}\nClick main-bearing for its charts.\n", flush=True)
            if sys.stdin.isatty() and {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
                await asyncio.to_thread(webbrowser.open, url)

        async def end() -> None:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(seconds + LONGEST_OVERRUN_S):
                    while clock.elapsed_h() < SHOWN_H and not stop.is_set():  # noqa: ASYNC110
                        await asyncio.sleep(LOOK_S)
            if dashboard:
                with contextlib.suppress(DeviceError):  # Stopped before it had any state.
                    await asyncio.to_thread(source.hold)  # It asks the agent, on this loop.
            ended.set()

        async with loop.running(end=end()):
            await agent.run(ended)
        if dashboard and not stop.is_set():
            print(f"The simulation is over. {url} stays up until Ctrl-C.", flush=True)
            await stop.wait()
