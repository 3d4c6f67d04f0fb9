"""What the log says of an asset."""

import math
from collections.abc import Mapping

import structlog

from wearline.health.results import Alert, Event, Health
from wearline.health.words import SENSOR_FAULTS, hours, share_learnt, time_left
from wearline.pipeline.device_inputs import DeviceInput, Instant

REPEAT_S = 86400.0
MOST_PROBLEMS = 10_000
TROUBLE = {
    "meter_reset",
    "sensor_fault",
    "messages_dropped",
    "output_messages_dropped",
    "state_restored",
    "state_lost",
    "reload_failed",
}

log = structlog.get_logger()


def tell_alert(asset: str, alert: Alert) -> None:
    """Log an alert, as loudly as its level."""
    say = {"nominal": log.info, "warning": log.warning, "alarm": log.error}[alert.level]
    label = "" if alert.level == "nominal" else f"{alert.level.upper()}. "
    say(
        f"{asset}: {label}{alert.message}",
        asset=asset,
        cause=alert.cause,
        alert=alert.level,
        hi=alert.hi,
    )


def tell_event(asset: str | None, event: Event) -> None:
    """Log an event."""
    if event.ok:
        return  # What the command did has a line of its own.
    say = log.warning if event.kind in TROUBLE or event.ok is False else log.info
    say(f"{asset}: {event.message}" if asset else event.message, asset=asset, kind=event.kind)


class Problems:
    """Logs what is wrong with an asset's inputs when it first shows, and then at most daily."""

    def __init__(self) -> None:
        self._told_s: dict[tuple[str, str], float] = {}

    def tell(
        self, asset: str, health: Health, inputs: Mapping[str, DeviceInput], now: Instant
    ) -> None:
        """Log new problems. A device that is down, or a sensor fault, has had its line already."""
        for problem in health.problems:
            source, _, what = problem.partition(": ")
            if (
                source in inputs and inputs[source].status.state == "down"
            ) or what in SENSOR_FAULTS.values():
                continue
            # By its start, since the rest may hold a value that changes with each poll.
            key = asset, problem[: len(source) + 12] if what else problem
            if (
                now.monotonic_s - self._told_s.get(key, -math.inf) > REPEAT_S
                and len(self._told_s) < MOST_PROBLEMS
            ):
                self._told_s[key] = now.monotonic_s
                log.warning(f"{asset}: {problem}", asset=asset)


def summary(health: Health) -> str:
    """An asset in one line."""
    if health.level is None or health.hi is None:
        parts = [
            "waiting for the hour meter" if health.age_h is None else "learning its normal level"
        ]
    else:
        parts = [
            "OK" if health.level == "nominal" else health.level.upper(),
            f"health index {health.hi:.2f}",
        ]
    if health.learning:
        parts.append(share_learnt(health.learning))
    if health.age_h is not None:
        parts.append(f"age {hours(health.age_h)}")
    if health.rul_h:
        parts.append(
            f"maintenance due {f'in {time_left(health.rul_h)}' if health.rul_h.p90 else 'now'}"
        )
    if health.running is False:
        parts.append("stopped")
    return ", ".join(parts) + (f". Check: {health.problems[0]}" if health.problems else "")


def tell_health(asset: str, health: Health) -> None:
    """Log an asset's periodic summary."""
    log.info(f"{asset}: {summary(health)}", asset=asset, hi=health.hi, age_h=health.age_h)
