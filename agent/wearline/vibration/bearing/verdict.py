"""From the evidence for each fault to a name, or to none."""

from collections.abc import Mapping

from wearline.vibration.bearing.orders import Fault

LEAST_EVIDENCE = 19.0  # Noise stays below 12, and a sound bearing's own faint lines below 15.
LEAST_LEAD = 1.2  # Times the runner-up. Closer than this, the part is in doubt.


def name_fault(evidence: Mapping[Fault, float]) -> Fault | None:
    """Of one capture's evidence, or of its running mean over several."""
    if not evidence:
        return None
    first = max(evidence, key=evidence.__getitem__)
    second = sorted((0.0, *evidence.values()))[-2]
    return first if evidence[first] >= max(LEAST_EVIDENCE, LEAST_LEAD * second) else None
