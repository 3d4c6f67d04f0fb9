"""The machine's recent speed and load, so that a capture is judged by those of its own moment."""

from collections import deque
from dataclasses import replace
from statistics import fmean

from wearline.health.spec import CaptureAnalysis

MOST_POLLS = 1500  # 25 minutes at one a second; a file is seldom fetched later than that.
STEADY_SHARE = 0.05  # A greater change of speed smears the fault lines beyond the slip allowed.

Poll = tuple[float, bool | None, float | None, float | None]
"""Time, running, speed and torque."""


class OperatingHistory:
    """Polls of one asset, newest last."""

    def __init__(self) -> None:
        self._polls: deque[Poll] = deque(maxlen=MOST_POLLS)

    def note(
        self, time_s: float, running: bool | None, speed_rpm: float | None, torque: float | None
    ) -> None:
        """One poll, or that there was none."""
        self._polls.append((time_s, running, speed_rpm, torque))

    def during(self, end_s: float, duration_s: float) -> CaptureAnalysis:
        """The circumstances of a capture, without its analyses."""
        polls: list[Poll] = []
        for poll in reversed(self._polls):
            # The last poll before the capture counts too, if it is close or there is no other.
            if poll[0] <= end_s and (not polls or poll[0] >= end_s - 2 * duration_s):
                polls.append(poll)
            if poll[0] <= end_s - duration_s:
                break
        before_memory = not polls
        polls = polls or list(self._polls)
        flags = {running for _, running, _, _ in polls if running is not None}
        speeds = [abs(speed) for _, _, speed, _ in polls if speed is not None]
        torques = [abs(torque) for _, _, _, torque in polls if torque is not None]
        captured = CaptureAnalysis(
            {},
            any(flags) if flags else None,
            fmean(speeds) if speeds else None,
            fmean(torques) if torques else None,
        )
        if len(flags) > 1 or (
            any(flags) and speeds and max(speeds) - min(speeds) > STEADY_SHARE * fmean(speeds)
        ):
            return replace(
                captured,
                set_aside="the speed at its time is not known"
                if before_memory
                else "the speed changed during it",
            )
        return captured
