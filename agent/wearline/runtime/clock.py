"""The real clocks, and a steady beat on them."""

import asyncio
import time

from wearline.pipeline.device_inputs import Instant


def now() -> Instant:
    """The present time, by the monotonic clock and the wall clock."""
    return Instant(time.monotonic(), time.time())


class Beat:
    """Keeps an interval without drift, and without a burst to make up for missed beats."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s, self._due_s = interval_s, time.monotonic()

    async def wait(self) -> None:
        """Sleep until the next beat."""
        now_s = time.monotonic()
        self._due_s = max(self._due_s + self._interval_s, now_s)
        await asyncio.sleep(self._due_s - now_s)
