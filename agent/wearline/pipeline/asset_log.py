"""What the log says of an asset."""

import math

import structlog

from wearline.health.action import ACTION_WORDS
from wearline.health.alert_rules import action_of
from wearline.health.results import Alert, Event, Health, Outcome
from wearline.health.words import health_index, hours, minute, share_learnt, time_left
from wearline.pipeline.device_inputs import Instant

REPEAT_S = 86400.0
MOST_PROBLEMS = 10_000
TROUBLE = {
    "meter_reset",
    "also_risen",
    "due_soon",
    "input_lost",
    "messages_dropped",
    "output_messages_dropped",
    "state_restored",
    "state_lost",
    "reload_failed",
    "shared_lives_ignored",
}
# Each comes with an `input_lost` or `input_recovered`, which says the same.
UNLOGGED = {"sensor_fault", "sensor_recovered"}

log = structlog.get_logger()


def tell_outcome(asset: str, outcome: Outcome) -> None:
    """Log an asset's events and alerts."""
    for event in outcome.events:
        tell_event(asset, event)
    for alert in outcome.alerts:
        _tell_alert(asset, alert)


def _tell_alert(asset: str, alert: Alert) -> None:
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
    if event.ok or event.kind in UNLOGGED:  # What a command did has a line of its own.
        return
    say = log.warning if event.kind in TROUBLE or event.ok is False else log.info
    say(f"{asset}: {event.message}" if asset else event.message, asset=asset, kind=event.kind)


class Problems:
    """Logs what is wrong with an asset's inputs when it first shows, and then at most daily."""

    def __init__(self) -> None:
        self._told_s: dict[tuple[str, str], float] = {}

    def tell(self, asset: str, health: Health, now: Instant) -> None:
        """Log new problems. A lost input has its event instead, unless it is back at once."""
        for problem in health.problems:
            source, _, what = problem.partition(": ")
            if source in health.lost_inputs:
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
    """An asset in one line. It begins with "OK" only if there is nothing to do."""
    action = action_of(health)
    if health.level in ("warning", "alarm"):
        parts = [f"{health.level.upper()}: {ACTION_WORDS[action]}"]
    elif action != "none":
        parts = [ACTION_WORDS[action].upper()]
    else:
        parts = ["OK"] if health.level else []
    if health.hi is not None:
        parts.append(f"health index {health_index(health.hi)}")
    else:
        parts.append(
            "waiting for the hour meter" if health.age_h is None else "learning its normal level"
        )
    if health.held:
        parts.append(f"{health.level} held until that stays low")
    if health.learning:
        parts.append(share_learnt(health.learning))
    if health.age_h is not None:
        parts.append(f"age {hours(health.age_h)}")
    if health.rul_h:
        parts.append(
            f"maintenance due {f'in {time_left(health.rul_h)}' if health.rul_h.p90 else 'now'}"
        )
    measured_h = health.condition.rul_h if health.condition else None
    if health.forecast_basis == "generic" and measured_h and measured_h.p90:
        parts.append("going by bearings at large")
    if health.running is False:
        parts.append("stopped")
    if health.acknowledged:
        parts.append("acknowledged")
    if health.shelved:
        parts.append(f"shelved until {minute(health.shelved.until)}")
    return ", ".join(parts) + (f". Check: {health.problems[0]}" if health.problems else "")


def tell_health(asset: str, health: Health) -> None:
    """Log an asset's periodic summary."""
    log.info(
        f"{asset}: {summary(health)}",
        asset=asset,
        action=health.action,
        hi=health.hi,
        age_h=health.age_h,
    )
