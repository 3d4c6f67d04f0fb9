"""The `wearline simulate` command."""

import math
from typing import Annotated

import typer

from wearline.cli.options import duration_s
from wearline_drivers import InputError


def simulate(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 5020,
    time_scale: Annotated[float, typer.Option(help="Machine hours per real hour.")] = 1.0,
    start_hours: Annotated[
        float, typer.Option(min=0, max=1e8, help="The meter's first reading.")
    ] = 0.0,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    overheat_after: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="When the turbine's gearbox starts to run hot, in machine time, such as 40d.",
        ),
    ] = None,
) -> None:
    """Run a simulated PLC, a real Modbus TCP server, until SIGTERM or SIGINT."""
    from wearline.runtime import loop
    from wearline_drivers.simulated.plc import SIGNALS_TOML, SimulatedPlc

    if not 0 < time_scale < math.inf or math.isnan(start_hours):
        raise InputError("--time-scale must be a number above zero, and --start-hours a number")

    hot_h = duration_s("--overheat-after", overheat_after) / 3600 if overheat_after else math.inf

    async def serve() -> None:
        stop = loop.stop_on_signals()
        async with SimulatedPlc(
            host, port, time_scale, seed, start_hours, overheat_after_h=hot_h
        ) as plc:
            print("# A simulated PLC is running. It serves each example in config/.")
            print("# To read its hours, torque and speed, configure:")
            if time_scale != 1:
                print(f"# time_scale = {time_scale:g} under [agent], and")
            print(f'[devices.plc]\ndriver = "modbus"\nurl = "tcp://{host}:{plc.port}"')
            print(f"[devices.plc.signals]\n{SIGNALS_TOML}", end="", flush=True)
            await stop.wait()

    loop.run(serve())
