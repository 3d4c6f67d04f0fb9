"""How long to wait before trying again."""

import random


class Backoff:
    """Waits between retries that double up to a cap.

    Jitter keeps many gateways from returning in step.
    """

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s, self._longest_s = first_s, max(first_s, longest_s)
        self._next_s = first_s

    def next_s(self) -> float:
        """Count one more failure, and return the seconds to wait."""
        wait_s, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        return wait_s * random.uniform(0.7, 1.0)

    def reset(self) -> None:
        """Start again from the shortest wait."""
        self._next_s = self._first_s
