"""Vibration analysis: overall levels, sensor faults and bearing diagnosis. It does no I/O."""

from wearline.vibration.analysis import analyze
from wearline.vibration.bearing.orders import FaultOrders
from wearline.vibration.results import Analysis, Diagnosis, Vibration
from wearline.vibration.speed import SpeedCourse
from wearline.vibration.tachometer import course_from_tachometer

__all__ = [
    "Analysis",
    "Diagnosis",
    "FaultOrders",
    "SpeedCourse",
    "Vibration",
    "analyze",
    "course_from_tachometer",
]
