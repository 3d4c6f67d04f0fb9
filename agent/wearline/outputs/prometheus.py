"""Prometheus metrics. The client library serves them from a thread of its own."""

import asyncio
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import structlog

from wearline.health.levels import ORDER
from wearline.pipeline.pipeline import Pipeline
from wearline.settings.agent import MetricsSettings
from wearline.store.batch_writer import OutputQueue
from wearline_drivers.errors import import_extra

LAG_PROBE_S = 0.25
LAG_PROBES = 240  # A minute's.

log = structlog.get_logger()


class _Collector:
    """Gathers the metrics, on the server's thread. It reads only values replaced whole."""

    def __init__(self, pipeline: Pipeline, queue: OutputQueue, lags_s: deque[float]) -> None:
        self._pipeline, self._queue, self._lags_s = pipeline, queue, lags_s

    def collect(self) -> Iterator[Any]:
        core, pipeline = import_extra("prometheus_client.core", "metrics"), self._pipeline

        def gauge(name: str, text: str, *labels: str) -> Any:
            return core.GaugeMetricFamily(f"wearline_{name}", text, labels=labels)

        hi, level = (
            gauge("health_index", "0 is new, 1 is due", "asset"),
            gauge("level", "0 nominal, 1 warning, 2 alarm", "asset"),
        )
        good = gauge("quality_good", "1 while the measuring chain is sound", "asset")
        rul = gauge("rul_hours", "Running hours until HI 1", "asset", "percentile")
        for name, asset in pipeline.assets.items():
            health = asset.latest
            good.add_metric([name], bool(health and health.quality == "good"))
            if health and health.hi is not None and health.level:
                hi.add_metric([name], health.hi)
                level.add_metric([name], ORDER.index(health.level))
            for percentile in ("p10", "p50", "p90") if health and health.rul_h else ():
                rul.add_metric([name, percentile], getattr(health and health.rul_h, percentile))
        errors = core.CounterMetricFamily(
            "wearline_poll_errors", "Failed polls and captures", labels=["device"]
        )
        for name, device in pipeline.inputs.items():
            errors.add_metric([name], device.errors)
        lag, depth = (
            gauge("loop_lag_seconds", "The worst of the last minute"),
            gauge("outbox_depth", "Messages that wait for the broker"),
        )
        lag.add_metric([], max(self._lags_s.copy(), default=0.0))
        depth.add_metric([], self._queue.depth)
        yield from (hi, level, good, rul, errors, lag, depth)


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
