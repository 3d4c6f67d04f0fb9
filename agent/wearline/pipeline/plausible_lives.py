"""Which of another gateway's lives make sense.

A shared life is believed if it is of the usual order of size for such a part, and the gateway's
parts can have run that long. Most that are not come from an hour meter read in the wrong unit.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median

from wearline.health.words import hours
from wearline.messages.published import PopulationMessage
from wearline.prognostics import AgeModel

# Of the usual life. Even of parts that fail at random, one in 1,000 lasts longer, and one in 140
# fails sooner. The short side is the wider, since to miss early failures costs more.
LONGEST, SHORTEST_FAILURE = 10.0, 0.01
CALENDAR_YEARS = 50  # No machine that has a gateway has run for longer.
LEAST_VOTES = 3  # Of two that disagree, neither can be called wrong.


def usual_life_h(
    configured: AgeModel | None, own_failures_h: Sequence[float], fleet: Iterable[PopulationMessage]
) -> float | None:
    """The median of the configured life, or else of the failures, with one for each other gateway.

    So no other gateway moves it by much, however many lives it sends.
    """
    if configured:
        return float(configured.fit.best.life_left_h(0.0, 0.5))
    votes_h = [*own_failures_h, *(median(each.failures_h) for each in fleet if each.failures_h)]
    return median(votes_h) if len(votes_h) >= LEAST_VOTES else None


def plausible(
    record: PopulationMessage, usual_h: float | None
) -> tuple[PopulationMessage, str | None]:
    """The record without what makes no sense, and what that was."""
    # Equivalent hours can rightly pass faster than the calendar's.
    calendar_h = math.inf if record.load else CALENDAR_YEARS * 8766.0
    longest_h = min(calendar_h, LONGEST * usual_h) if usual_h else calendar_h
    shortest_h = SHORTEST_FAILURE * (usual_h or 0.0)
    failures_h = tuple(each for each in record.failures_h if shortest_h <= each <= longest_h)
    survivors_h = tuple(each for each in record.survivors_h if each <= longest_h)
    spans_h = (*record.onset_to_failure_h, *record.onset_to_removal_h)
    odd_h = {*record.failures_h} - {*failures_h} or {*record.survivors_h} - {*survivors_h}
    odd_h = odd_h or {each for each in spans_h if each > longest_h}
    # Each running part is among the survivors, so the gateway has no more parts than those.
    parts = max(1, len(record.survivors_h))
    if (total_h := sum(failures_h) + sum(survivors_h)) > parts * calendar_h:
        why = f"they add up to {hours(total_h)}, over {CALENDAR_YEARS} years for each running part"
        failures_h = survivors_h = ()
    elif odd_h:
        why = f"{hours(max(odd_h))} is " + (
            f"far from the usual life of {hours(usual_h)}"
            if usual_h
            else f"over {CALENDAR_YEARS} years"
        )
    else:
        return record, None
    # A damage span does not say which life it belongs to, so all of them go.
    kept = replace(record, onset_to_failure_h=(), onset_to_removal_h=())
    return replace(kept, failures_h=failures_h, survivors_h=survivors_h), why
