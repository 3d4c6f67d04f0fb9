"""Tells systemd that the agent is ready, and that its pipeline is still moving."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Awaitable, Callable

FEEDS_PER_PERIOD = 3


def notify(state: str) -> None:
    """Send systemd a state, as sd_notify(3). Does nothing outside systemd."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            line.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


async def feed_watchdog(progress: Callable[[], Awaitable[bool]]) -> None:
    """Feed systemd's watchdog until cancelled, but not while `progress` hangs or says no."""
    period_us = os.environ.get("WATCHDOG_USEC", "")
    while period_us.isdigit():
        if await progress():
            notify("WATCHDOG=1")
        await asyncio.sleep(int(period_us) / 1e6 / FEEDS_PER_PERIOD)
