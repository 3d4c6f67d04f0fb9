"""The periodic health message and log line of each asset."""

import math
from collections.abc import Iterable

from wearline.pipeline.asset_log import tell_health
from wearline.pipeline.pipeline import Pipeline
from wearline.runtime.clock import Beat, now
from wearline.runtime.polling import Poller, have_started
from wearline.settings.agent import AgentSettings

ASSETS_AT_ONCE = 10
# Then polls and captures have this long, unless the round would take most of the interval.
PAUSE_S, MOST_OF_INTERVAL = 0.08, 0.75


async def publish_health(
    pipeline: Pipeline, settings: AgentSettings, pollers: Iterable[Poller]
) -> None:
    """Publish each asset's health at every interval, until cancelled."""
    await have_started(pollers)
    beat, logged_s, names = Beat(settings.publish_interval), -math.inf, list(pipeline.assets)
    pause_s = min(
        PAUSE_S, MOST_OF_INTERVAL * settings.publish_interval * ASSETS_AT_ONCE / len(names)
    )
    while True:
        tell = now().monotonic_s - logged_s >= settings.log_interval - settings.publish_interval / 2
        logged_s = now().monotonic_s if tell else logged_s
        pace = Beat(pause_s)
        for first in range(0, len(names), ASSETS_AT_ONCE):
            if first:
                await pace.wait()
            healths = pipeline.publish(names[first : first + ASSETS_AT_ONCE], now())
            for name, health in healths.items() if tell else ():
                tell_health(name, health)
        pipeline.beat(now())
        await beat.wait()
