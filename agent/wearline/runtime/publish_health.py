"""The periodic health message and log line of each asset."""

import asyncio
import math
from collections.abc import Iterable

from wearline.pipeline.asset_log import tell_health
from wearline.pipeline.pipeline import Pipeline
from wearline.runtime.clock import Beat, now
from wearline.runtime.polling import Poller, have_started
from wearline.settings.agent import AgentSettings

ASSETS_AT_ONCE = 10  # Then the polls get a turn.


async def publish_health(
    pipeline: Pipeline, settings: AgentSettings, pollers: Iterable[Poller]
) -> None:
    """Publish each asset's health at every interval, until cancelled."""
    await have_started(pollers)
    beat, logged_s, names = Beat(settings.publish_interval), -math.inf, list(pipeline.assets)
    while True:
        tell = now().monotonic_s - logged_s >= settings.log_interval - settings.publish_interval / 2
        logged_s = now().monotonic_s if tell else logged_s
        for first in range(0, len(names), ASSETS_AT_ONCE):
            healths = pipeline.publish(names[first : first + ASSETS_AT_ONCE], now())
            for name, health in healths.items() if tell else ():
                tell_health(name, health)
            await asyncio.sleep(0)
        await beat.wait()
