"""What the log says of an asset."""

import structlog

from wearline.health.results import Alert, Event, Health
from wearline.health.words import hours, time_left

TROUBLE = {
    "meter_reset",
    "sensor_fault",
    "messages_dropped",
    "state_restored",
    "state_lost",
    "reload_failed",
}

log = structlog.get_logger()


def tell_alert(asset: str, alert: Alert) -> None:
    """One line, as loud as the level."""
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
    """One line."""
    if event.ok:
        return  # What the command did has a line of its own.
    say = log.warning if event.kind in TROUBLE or event.ok is False else log.info
    say(f"{asset}: {event.message}" if asset else event.message, asset=asset, kind=event.kind)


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
    """The periodic line."""
    log.info(f"{asset}: {summary(health)}", asset=asset, hi=health.hi, age_h=health.age_h)
