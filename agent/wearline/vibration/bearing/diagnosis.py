"""Names a bearing's fault from the lines in its envelope spectra.

A flaw strikes at a rate that the geometry fixes (orders.py), so it puts a family of lines in the
envelope spectrum: harmonics of that rate, and side-bands if it turns through the load zone
(families.py).

1. Several bands are demodulated, since the resonance that rings is not known (envelope.py).
2. Each bin's power over the noise beside it becomes evidence, which grows ever more slowly, so
   that a family counts for more than one strong line (evidence.py).
3. The shaft's harmonics are set aside. Each family is then slid over the range of slip, in every
   band, and keeps its best weighted sum.
4. A line counts once. Lines that two families share go to the one with most lines of its own; in
   doubt, both keep them.
5. `name_fault` names the strongest family, if its evidence is well above noise and clearly ahead
   of the next. Otherwise it names none.

`find_lines` does steps 2 to 4. `why_undiagnosable` first turns away a capture that is too short or
too slowly sampled to tell the families apart.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from wearline.vibration.bearing.envelope import FLOOR_BLOCK, Envelopes
from wearline.vibration.bearing.evidence import EvidenceSpectrum, FamilyScore
from wearline.vibration.bearing.families import (
    HARMONICS,
    SLIP,
    Families,
    families_of,
    side_band_order,
)
from wearline.vibration.bearing.orders import FAULTS, Fault, FaultOrders

LEAST_TURNS = 5  # With fewer, the shaft's harmonics leave no room between them.
LEAST_CAGE_TURNS = 4  # Likewise for the cage's own.
BINS_PER_ORDER = 64  # Finer bins are pooled, since a bearing's lines wander by more than that.
MOST_SLIPS = 321  # Bounds the cost for a bearing of very many elements.
SUSPECTED = 12.0  # More than noise scores, if too little for a name.
CLEAR_LEAD = 1.5  # Short of this, two families are judged by the lines that they do not share.
LEAST_OWN = 8.0  # The evidence in such lines that can decide it.
ELEMENT_SHARE = 0.4  # Of the cage's evidence. From here, cage lines are put down to an element.
SAME_ORDER = 0.005  # Two families this close stand on the same lines.
UNSWAYED_SHARE = 0.12  # Of an element's evidence. A real flaw has more than this in its side-bands.
CLEAR_EVIDENCE = 30.0  # From here, side-bands would show if there were any.
NOISE_AMPLITUDE = math.sqrt(math.pi) / 2  # Its mean, at a power of 1.
OUTER, INNER, ELEMENT, CAGE = range(len(FAULTS))
LEAST_EVIDENCE = 19.0  # Noise stays below 12, and a sound bearing's own faint lines below 15.
LEAST_LEAD = 1.2  # Times the runner-up. Closer than this, the part is in doubt.


@dataclass(frozen=True, slots=True)
class Lines:
    """The evidence for each fault in one capture, and the strongest family's frequency and band."""

    evidence: dict[Fault, float]
    frequency_hz: float
    band: int
    level: float
    """The mean amplitude of a family's harmonics in all bands, over the noise's. At least 1."""


def highest_line_hz(orders: FaultOrders, shaft_hz: float) -> float:
    """How far an envelope spectrum should reach. Side-bands make up for a harmonic less."""
    order = max(HARMONICS * orders.outer_race, (HARMONICS - 1) * _highest_order(orders))
    return (1 + 2 * SLIP) * order * shaft_hz


def _highest_order(orders: FaultOrders) -> float:
    return max(orders.inner_race, orders.outer_race, orders.rolling_element)


def why_undiagnosable(envelopes: Envelopes, orders: FaultOrders, shaft_hz: float) -> str | None:
    """Why the families cannot be told apart in this capture, if so."""
    if shaft_hz < LEAST_TURNS * envelopes.resolution_hz:
        return f"the capture is too short: it must hold {LEAST_TURNS} turns of the shaft"
    if (1 + SLIP) * _highest_order(orders) * shaft_hz >= envelopes.width_hz / 2:
        return "the sample rate is too low for this bearing at this speed"
    return None


def find_lines(envelopes: Envelopes, orders: FaultOrders, shaft_hz: float) -> Lines:
    """Weigh the evidence for each fault. The capture must have passed `why_undiagnosable`."""
    per_order = shaft_hz / envelopes.step_hz
    pool = max(1, min(int(per_order / BINS_PER_ORDER), envelopes.power.shape[1] // FLOOR_BLOCK))
    per_order /= pool
    # Bins first, so that one look-up fetches a line in every band.
    over_noise = np.ascontiguousarray(envelopes.over_noise(pool).T)
    spectrum = EvidenceSpectrum.of(
        over_noise, per_order, pool, envelopes.resolution_hz / envelopes.step_hz
    )
    # A step moves the highest line by under one bin. Few distinct counts keep the cache useful.
    steps = 2 * SLIP * HARMONICS * _highest_order(orders) * per_order
    families = families_of(orders, min(MOST_SLIPS, 8 * math.ceil(steps / 8) + 1))
    at = spectrum.bins_at(families.orders)

    spectrum = spectrum.without_comb(1.0, families.comb)
    scores = spectrum.score(at, families.weights)
    if shaft_hz * orders.cage < LEAST_CAGE_TURNS * envelopes.resolution_hz:
        scores[CAGE] = FamilyScore(0.0, 0, 0, 0.0)
    found = [float(families.orders[row, 0, score.step]) for row, score in enumerate(scores)]
    evidence = [score.evidence for score in scores]
    if _element_is_a_race(scores, found):
        evidence[ELEMENT] = max(0.0, scores[ELEMENT].beyond_harmonics)

    def left_by(taker: int, rows: list[int]) -> list[float]:
        rest = _without_family(spectrum, families, orders, FAULTS[taker], found[taker])
        return [score.evidence for score in rest.score(at[rows], families.weights[rows])]

    _explain_away(evidence, left_by)
    if evidence[ELEMENT] >= max(SUSPECTED, ELEMENT_SHARE * evidence[CAGE]):
        evidence[CAGE] = min(evidence[CAGE], evidence[ELEMENT] / 2)

    first = evidence.index(max(evidence))
    harmonics = [at[row, :HARMONICS, scores[row].step] for row in (OUTER, INNER, ELEMENT)]
    sizes = np.sqrt(over_noise.take(harmonics, axis=0)).reshape(len(harmonics), -1)
    return Lines(
        dict(zip(FAULTS, evidence, strict=True)),
        found[first] * shaft_hz,
        scores[first].band,
        max(1.0, max(sizes.sum(1).tolist()) / sizes.shape[1] / NOISE_AMPLITUDE),
    )


def _element_is_a_race(scores: list[FamilyScore], found: list[float]) -> bool:
    """In many bearings the two orders are within slip of each other. Only side-bands can tell."""
    element = scores[ELEMENT]
    return (
        element.evidence >= CLEAR_EVIDENCE
        and element.beyond_harmonics < UNSWAYED_SHARE * element.evidence
        and any(abs(found[race] / found[ELEMENT] - 1) < SAME_ORDER for race in (OUTER, INNER))
    )


def _explain_away(evidence: list[float], left_by: Callable[[int, list[int]], list[float]]) -> None:
    """Give shared lines to the family that has most of its own. In doubt, both keep them."""
    rows = [row for row, value in enumerate(evidence) if value >= SUSPECTED]
    if len(rows) < 2 or max(evidence) < LEAST_EVIDENCE:
        return
    first, *others = sorted(rows, key=evidence.__getitem__, reverse=True)
    second, left = others[0], left_by(first, others)
    if evidence[first] < CLEAR_LEAD * evidence[second]:
        rivals = [first, *others[1:]]
        left_by_second = left_by(second, rivals)
        if left[0] >= max(LEAST_OWN, CLEAR_LEAD * left_by_second[0]):
            others, left = rivals, left_by_second
        elif left_by_second[0] < max(LEAST_OWN, CLEAR_LEAD * left[0]):
            return
    for row, value in zip(others, left, strict=True):
        evidence[row] = min(evidence[row], value)


def _without_family(
    spectrum: EvidenceSpectrum, families: Families, orders: FaultOrders, fault: Fault, order: float
) -> EvidenceSpectrum:
    if fault == "cage":
        return spectrum.without_comb(orders.cage, families.comb)
    return spectrum.without(order, side_band_order(fault, orders, order / getattr(orders, fault)))


def name_fault(evidence: Mapping[Fault, float]) -> Fault | None:
    """Name the fault that clearly leads, if any, in one capture's evidence or a running mean."""
    if not evidence:
        return None
    first = max(evidence, key=evidence.__getitem__)
    second = sorted((0.0, *evidence.values()))[-2]
    return first if evidence[first] >= max(LEAST_EVIDENCE, LEAST_LEAD * second) else None
