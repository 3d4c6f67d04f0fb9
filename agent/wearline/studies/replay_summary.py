"""What a replay came to for each asset, as the last lines of its log."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import structlog

from wearline.health.channel_indicators import source_of
from wearline.health.levels import worst
from wearline.health.results import Cause, Health
from wearline.health.words import hours, too_short_to_learn
from wearline.messages.published import AlertMessage, EventMessage, parse, timestamp
from wearline.pipeline.asset_inputs import AssetInputs
from wearline.pipeline.asset_log import summary
from wearline.pipeline.device_inputs import DeviceInput, Instant
from wearline.store.records import Draft

LONGEST_IN_HOURS = 72.0  # Beyond this a span of the calendar reads better in days.

log = structlog.get_logger()


class ReplaySummary:
    """The tally of a replay, kept as it runs."""

    def __init__(self, assets: Mapping[str, AssetInputs]) -> None:
        self._assets = {name: _AssetTally(each) for name, each in assets.items()}
        self._rows = Counter[str]()
        self._unread = Counter[tuple[str, str]]()

    def take_row(self, device: DeviceInput) -> None:
        """Count the row that `device` has just given, and its signals that had no value."""
        self._rows[device.name] += 1
        for name in device.unread:
            self._unread[device.name, name] += 1

    def take_step(self, device: str, now: Instant) -> None:
        """Count a row or capture of `device`."""
        for each in self._assets.values():
            if device in each.asset.inputs:
                each.advance(now.wall_s)

    def take_messages(self, drafts: Iterable[Draft]) -> None:
        """Count the alerts and the events."""
        for draft in drafts:
            if draft.asset and draft.kind != "health":
                self._assets[draft.asset].take(draft)

    def tell(self, now: Instant) -> None:
        """Log the summary."""
        log.info("The replay is over. Times are the recording's, in UTC.")
        for name, each in self._assets.items():
            each.tell(each.asset.health(now))
            if missing := dict(self._missing(each.asset)):
                shares = (f"{source} in {_percent(share)}" for source, share in missing.items())
                log.info(
                    f"{name}: rows without a value: {', '.join(shares)}",
                    asset=name,
                    missing=missing,
                )

    def _missing(self, asset: AssetInputs) -> Iterator[tuple[str, float]]:
        for _, source in asset.settings.signals:
            device, _, signal = source.partition(".")
            if unread := self._unread[device, signal]:
                yield source, unread / self._rows[device]


class _AssetTally:
    """One asset's span, running hours and alerts."""

    def __init__(self, asset: AssetInputs) -> None:
        self.asset = asset
        self._span_s: tuple[float, float] | None = None
        self._age_h: float | None = None
        self._running_h = self._alert_s = 0.0
        self._alerting: set[Cause] = set()
        self._raised = Counter[str]()

    def advance(self, wall_s: float) -> None:
        first_s, last_s = self._span_s or (wall_s, wall_s)
        self._span_s = first_s, wall_s
        if self._alerting:
            self._alert_s += wall_s - last_s
        before_h, self._age_h = self._age_h, self.asset.monitor.state.usage.age_h
        if before_h is not None and self._age_h is not None:
            self._running_h += self._age_h - before_h

    def take(self, draft: Draft) -> None:
        if draft.kind == "alert" and (alert := parse(AlertMessage, draft.body)):
            if alert.level == "nominal":
                self._alerting.discard(alert.cause)
            else:
                self._alerting.add(alert.cause)
            self._raised[alert.level] += worst(alert.level, alert.previous) == alert.level
        elif event := parse(EventMessage, draft.body):
            self._raised[event.kind] += 1
            if event.kind == "replaced":
                self._age_h, self._alerting = event.age_h, set()

    def tell(self, health: Health) -> None:
        name, raised = self.asset.name, self._raised
        if self._span_s is None:
            log.info(f"{name}: it names no signal or channel of the recording", asset=name)
            return
        start, end = map(timestamp, self._span_s)
        span_s = self._span_s[1] - self._span_s[0]
        log.info(
            f"{name}: ran {hours(self._running_h)} in the {_calendar(span_s)} "
            f"from {_minute(start)} to {_minute(end)}",
            asset=name,
            start=start,
            end=end,
            running_h=self._running_h,
        )
        in_alert = (
            f"in alert for {_calendar(self._alert_s)} ({_percent(self._alert_s / span_s)})"
            if self._alert_s
            else "no time in alert"
        )
        log.info(
            f"{name}: raised {_counted(raised['warning'], 'warning')} and "
            f"{_counted(raised['alarm'], 'alarm')}; {in_alert}; "
            f"{_counted(raised['onset'], 'first sign')} of wear; "
            f"{_counted(raised['sensor_fault'], 'sensor fault')}",
            asset=name,
            warnings=raised["warning"],
            alarms=raised["alarm"],
            in_alert_h=self._alert_s / 3600,
            onsets=raised["onset"],
            sensor_faults=raised["sensor_fault"],
        )
        log.info(f"{name}: at the end: {summary(health)}", asset=name, alert=health.level)
        if learning := self._still_learning(health):
            log.info(
                f"{name}: still learning the normal level of {', '.join(learning)}",
                asset=name,
                learning=learning,
            )
        spec = self.asset.monitor.spec
        if spec.tracked and (doubt := too_short_to_learn(self._running_h, spec.learn_for_h)):
            log.warning(f"{name}: {doubt}", asset=name, learn_for_h=spec.learn_for_h)

    def _still_learning(self, health: Health) -> list[str]:
        settings = self.asset.settings
        judged = set(map(source_of, health.condition.indicators if health.condition else ()))
        temperatures = health.temperatures or {}
        judged |= {name for name, each in temperatures.items() if each.warns_at_k is not None}
        watched = [
            *settings.vibration,
            *(each.signal for each in settings.indicators),
            *(each.signal for each in settings.temperatures),
        ]
        return [source for source in watched if source not in judged]


def _calendar(span_s: float) -> str:
    span_h = span_s / 3600
    return f"{span_h / 24:,.0f} days" if span_h > LONGEST_IN_HOURS else hours(span_h)


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.01 else "under 1 %"


def _counted(count: int, thing: str) -> str:
    return f"{count or 'no'} {thing}{'s' if count > 1 else ''}"
