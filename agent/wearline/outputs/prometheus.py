"""Prometheus metrics. The client library serves them from a thread of its own."""

import asyncio
import time
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import structlog

from wearline.health.action import ACTION_WORDS
from wearline.health.alert_rules import action_of
from wearline.health.channel_indicators import source_of
from wearline.health.levels import ORDER
from wearline.health.results import Health
from wearline.pipeline.device_inputs import DeviceInput
from wearline.pipeline.pipeline import Pipeline
from wearline.settings.agent import MetricsSettings
from wearline.settings.config import device_of
from wearline.store.batch_writer import OutputQueue
from wearline_drivers.errors import import_extra

LAG_PROBE_S = 0.25
LAG_PROBES = 240  # A minute's.

GAUGES = {
    "health_index": "0 is new, 1 is due",
    "level": "0 nominal, 1 warning, 2 alarm",
    "quality_good": "1 while the measuring chain is sound",
    "rul_hours": "Running hours until HI 1",
    "age_hours": "The part's running hours",
    "running": "1 while the machine runs",
    "action": "1 for the action that is called for, 0 for the others",
    "acknowledged": "1 while the present level is acknowledged",
    "shelved": "1 while notifications are held back",
    "lost_inputs": "How many devices, signals and sensors give nothing",
    "input_lost": "1 for each device, signal or sensor that gives nothing",
    "loop_lag_seconds": "The worst of the last minute",
    "outbox_depth": "Messages that wait for the broker",
}
"""The gauges of an asset and of the agent, each with its help text."""

MEASURED = {
    "indicator": {
        "indicator_value": ("value", "The last reading, in the indicator's own unit"),
        "indicator_baseline": ("baseline", "The healthy level at that speed and load"),
        "indicator_health_index": ("hi", "The indicator's own health index"),
    },
    "signal": {
        "temperature_celsius": ("value_c", "The last reading"),
        "temperature_expected_celsius": ("expected_c", "What the work and the weather explain"),
        "temperature_excess_kelvin": ("excess_k", "Above expected, over the last few days"),
        "temperature_limit_celsius": ("limit_c", "The configured limit"),
        "temperature_health_index": ("hi", "The temperature's own health index"),
    },
    "channel": {
        "vibration_accel_rms_g": ("accel_rms_g", "The RMS acceleration"),
        "vibration_velocity_rms_mm_s": ("velocity_rms_mm_s", "The RMS velocity"),
        "vibration_kurtosis": ("kurtosis", "3 for Gaussian noise, more with impacts"),
        "vibration_crest_factor": ("crest_factor", "The peak acceleration over its RMS"),
        "vibration_shaft_1x_mm_s": ("shaft_1x_mm_s", "The RMS velocity at the shaft's speed"),
        "vibration_shaft_2x_mm_s": ("shaft_2x_mm_s", "The RMS velocity at twice that speed"),
        "vibration_mesh_g": ("mesh_g", "The RMS acceleration at the gear mesh"),
        "vibration_sidebands_g": ("sidebands_g", "The RMS acceleration of the mesh's side-bands"),
    },
}
"""By the label that names the sensor: each gauge, with the field of health and the help text."""

Sample = tuple[str, dict[str, str], float | None]
"""A gauge's name, its labels and its value. What is not known is None, and is left out."""

log = structlog.get_logger()


def _judged(health: Health) -> Iterator[Sample]:
    """What is thought of the part. It outlasts a lost input, so that an alarm does not vanish."""
    if health.hi is not None and health.level:
        yield "health_index", {}, health.hi
        yield "level", {}, ORDER.index(health.level)
    for percentile in ("p10", "p50", "p90") if health.rul_h else ():
        yield "rul_hours", {"percentile": percentile}, getattr(health.rul_h, percentile)
    yield "age_hours", {}, health.age_h
    yield "running", {}, health.running
    for action in ACTION_WORDS:
        yield "action", {"action": action}, action == action_of(health)
    yield "acknowledged", {}, health.acknowledged is not None
    yield "shelved", {}, health.shelved is not None
    yield "lost_inputs", {}, len(health.lost_inputs)
    for source in health.lost_inputs:
        yield "input_lost", {"source": source}, 1


def _measured(health: Health, devices: Mapping[str, DeviceInput]) -> Iterator[Sample]:
    """The figures of each sensor that works. Health keeps a lost one's last, which are left out."""
    lost = {
        *health.lost_inputs,
        # Until a device first answers, its figures are those that were stored before the start.
        *(name for name, device in devices.items() if device.status.state != "up"),
        *(name for name, each in (health.vibration or {}).items() if each.sensor_fault),
        *(name for name, each in (health.temperatures or {}).items() if each.value_c is None),
    }
    sensors: dict[str, Mapping[str, object]] = {
        "indicator": health.condition.indicators if health.condition else {},
        "signal": health.temperatures or {},
        "channel": health.vibration or {},
    }
    for label, gauges in MEASURED.items():
        for name, figures in sensors[label].items():
            if lost.isdisjoint((source_of(name), device_of(name))):
                for gauge, (field, _) in gauges.items():
                    yield gauge, {label: name}, getattr(figures, field)


class _Collector:
    """Gathers the metrics, on the server's thread. It reads only values replaced whole."""

    def __init__(self, pipeline: Pipeline, queue: OutputQueue, lags_s: deque[float]) -> None:
        self._pipeline, self._queue, self._lags_s = pipeline, queue, lags_s

    def collect(self) -> Iterator[Any]:
        core = import_extra("prometheus_client.core", "metrics")
        texts = GAUGES | {
            name: text for each in MEASURED.values() for name, (_, text) in each.items()
        }
        gauges = {name: core.GaugeMetricFamily(f"wearline_{name}", texts[name]) for name in texts}
        for name, labels, value in self._samples():
            if value is not None:
                gauges[name].add_sample(gauges[name].name, labels, value)
        errors = core.CounterMetricFamily(
            "wearline_poll_errors", "Failed polls and captures", labels=["device"]
        )
        for name, device in self._pipeline.inputs.items():
            errors.add_metric([name], device.errors)
        yield from (*gauges.values(), errors)

    def _samples(self) -> Iterator[Sample]:
        for name, asset in self._pipeline.assets.items():
            health = asset.latest
            yield "quality_good", {"asset": name}, bool(health and health.quality == "good")
            if health:
                for gauge, labels, value in (*_judged(health), *_measured(health, asset.inputs)):
                    yield gauge, {"asset": name, **labels}, value
        yield "loop_lag_seconds", {}, max(self._lags_s.copy(), default=0.0)
        yield "outbox_depth", {}, self._queue.depth


async def serve_metrics(
    settings: MetricsSettings | None, pipeline: Pipeline, queue: OutputQueue
) -> None:
    """Serve metrics until cancelled. A port that is taken is logged, and the monitoring goes on."""
    if settings is None:
        return
    client, lags_s = import_extra("prometheus_client", "metrics"), deque[float](maxlen=LAG_PROBES)
    registry = client.CollectorRegistry()
    registry.register(_Collector(pipeline, queue, lags_s))
    try:
        server, _ = client.start_http_server(settings.port, settings.host, registry)
    except OSError as error:
        log.error(f"metrics: cannot listen on {settings.host}:{settings.port}: {error.strerror}")
        return
    try:
        while True:
            began_s = time.monotonic()
            await asyncio.sleep(LAG_PROBE_S)
            lags_s.append(max(0.0, time.monotonic() - began_s - LAG_PROBE_S))
    finally:
        await asyncio.to_thread(server.shutdown)
        server.server_close()
