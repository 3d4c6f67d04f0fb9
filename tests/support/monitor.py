"""Drives a monitor with made-up readings."""

import numpy as np

from wearline.health.monitor import Monitor
from wearline.health.spec import AssetSpec, CaptureAnalysis, IndicatorSpec, Observation
from wearline.prognostics import AgeModel, Weibull
from wearline.vibration import Analysis, Vibration


def watching(indicator=None, **spec):
    return Monitor(AssetSpec(indicators=(indicator or IndicatorSpec("x"),), **spec))


def noisy(levels, seed=0, spread=0.02):
    levels = np.asarray(levels, float)
    return (levels * np.exp(np.random.default_rng(seed).normal(0, spread, levels.size))).tolist()


def feed(monitor, values, elapsed_h=1.0, **seen):
    """The alerts that these readings raise."""
    outcomes = [
        monitor.observe(Observation(elapsed_h, indicators={"x": value}, **seen)) for value in values
    ]
    return [alert for outcome in outcomes for alert in outcome.alerts]


def known_life(shape, scale_h):
    return AgeModel(Weibull(shape, scale_h))


def shaking(rms_g, velocity_mm_s=None, running=None, set_aside=None, **operating):
    """A capture of the channel daq.a."""
    return CaptureAnalysis(
        {"daq.a": Analysis(Vibration(rms_g, velocity_mm_s or 10 * rms_g))},
        running,
        operating,
        set_aside,
    )
