"""Vibration analysis. No I/O."""

from wearline.vibration.intensity import Intensity, intensity

__all__ = ["Intensity", "intensity"]
