"""The `wearline check` command."""

import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from wearline.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, print_json
from wearline.runtime.logs import printable
from wearline_drivers import DeviceError, InputError
from wearline_drivers.errors import nearest

if TYPE_CHECKING:
    from wearline.settings.config import Config


def check(
    config: ConfigFile = DEFAULT_CONFIG,
    probe: Annotated[
        bool, typer.Option("--probe", help="Read each device, and try the broker and webhooks.")
    ] = False,
    as_json: AsJson = False,
    send_test: Annotated[
        bool, typer.Option("--send-test", help="Probe, and post a marked test to each webhook.")
    ] = False,
    browse: Annotated[
        str | None,
        typer.Option(metavar="DEVICE", help="Probe, and list the nodes of this OPC UA device."),
    ] = None,
    under: Annotated[
        str | None,
        typer.Option(metavar="NODE", help="The node that --browse lists. By default, Objects."),
    ] = None,
) -> None:
    """Check a configuration, and say how it was understood."""
    from wearline.runtime.edit_preview import previews
    from wearline.settings.loader import load
    from wearline.store.ownership import need_own_state
    from wearline.views.configuration import describe, outline

    probes = probe or send_test or bool(browse or under)
    loaded = load(config, draft=probes)
    with contextlib.suppress(DeviceError):  # The state may be for the agent's user alone.
        need_own_state(loaded.config.agent)
    result = outline(loaded, previews(loaded))
    lines = list(describe(loaded, result))
    if send_test and not loaded.config.notify:
        raise InputError(f"{config}: --send-test needs a webhook; add [notify.NAME] with its url")
    if browse or under:
        _ask_for_nodes(loaded.config, browse, under)
    if probes:
        from wearline.runtime import loop
        from wearline.runtime.probe import probe as try_everything
        from wearline.views import probe as view

        found = loop.run(try_everything(loaded.config, send_test))
        result |= view.outline(loaded, found)
        lines += ["", *view.describe(loaded, found)]
    if as_json:
        print_json(result)
    else:
        print(*map(printable, lines), sep="\n")
    if not result["ok"]:
        raise typer.Exit(1)


def _ask_for_nodes(config: "Config", device: str | None, under: str | None) -> None:
    """Have an OPC UA device list the nodes under one when it is probed."""
    from wearline_drivers.opcua.settings import OpcUaSettings

    if not device:
        raise InputError("--under needs --browse, with the device's name")
    servers = {n: each for n, each in config.devices.items() if isinstance(each, OpcUaSettings)}
    if device not in servers:
        raise InputError(
            f"--browse: there is no OPC UA device {device}; {nearest(device, servers)}"
        )
    try:
        config.devices[device] = servers[device].listing(under)
    except ValueError as error:
        raise InputError(f"--under: {error}") from None
