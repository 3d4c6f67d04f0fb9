"""The events of a sensor that breaks or is mended, whatever it measures."""

from wearline.health.results import Event


def sensor_events(
    name: str, was_faulty: bool, problem: str | None, age_h: float | None
) -> list[Event]:
    """The event for a sensor whose fault is now `problem`, if it has just broken or recovered."""
    if problem and not was_faulty:
        return [Event(kind="sensor_fault", age_h=age_h, message=f"{name}: {problem}")]
    if was_faulty and not problem:
        return [Event(kind="sensor_recovered", age_h=age_h, message=f"{name} works again")]
    return []
