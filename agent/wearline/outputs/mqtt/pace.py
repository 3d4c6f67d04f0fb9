"""How fast to send to a broker that drops or refuses what comes too fast, and states no rate."""

import math
import time
from collections import deque

import structlog

LEAST_PER_S = 5  # What is lost at this rate is not lost for its speed.
DOUBLING_S = 600.0  # Going too fast again costs a connection, so it is seldom risked.

log = structlog.get_logger()


class Pace:
    """Messages a second: unlimited until one is lost, then half of that rate, and slowly more."""

    def __init__(self) -> None:
        self._sent_s: deque[float] = deque()
        self._per_s, self._slowed_s = math.inf, time.monotonic()

    def wait_s(self) -> float:
        """How long the next message has to wait."""
        now_s = time.monotonic()
        while self._sent_s and self._sent_s[0] <= now_s - 1:
            self._sent_s.popleft()
        return self._sent_s[0] + 1 - now_s if len(self._sent_s) >= self._allowed(now_s) else 0.0

    def count(self) -> int:
        """Count a message as sent, and give the number sent in the last second."""
        self._sent_s.append(time.monotonic())
        return len(self._sent_s)

    def slow_down(self, lost_at_per_s: int) -> None:
        """Note that a message was lost, for which `count` had given that number."""
        now_s, per_s = time.monotonic(), max(LEAST_PER_S, lost_at_per_s // 2)
        if lost_at_per_s > LEAST_PER_S and per_s < self._allowed(now_s):
            if self._per_s == math.inf:
                log.info(f"the broker loses what comes too fast; slowing to {per_s} messages/s")
            self._per_s, self._slowed_s = per_s, now_s

    def _allowed(self, now_s: float) -> float:
        return self._per_s * math.exp2(min(32, (now_s - self._slowed_s) / DOUBLING_S))
