"""What each bin of the envelope spectra is worth as evidence, until something accounts for it."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.vibration.bearing.families import HARMONICS, SLIP
from wearline.vibration.waveform import Singles

LINE_REACH = 2.25  # Resolutions either side of a line that belong to it: the main lobe and a bit.
FAINT_REACH = 0.55  # Of that, for a comb too faint to see.
# A line of p times the noise counts KNEE * ln(1 + p / KNEE) - TOLL: nearly its log-likelihood ratio
# when weak, and far less when strong.
KNEE = 4.0
TOLL = 1.2
MOST_FOR_ONE_LINE = 12.0  # More than all the rest of its family, so that no lone line is named.
COMB_EVIDENCE = 10.0  # Noise does not make an unbroken comb this strong.
SIDE_BANDS = np.arange(-2, 3)


class FamilyScore(NamedTuple):
    """One family, at the step of slip and in the band where it shows best."""

    evidence: float
    step: int
    band: int
    beyond_harmonics: float
    """The part of the evidence that lies in its other lines."""


@functools.lru_cache(maxsize=64)
def _comb_bins(
    count: int, spacing: float, side: float, first_bin: float, reach: float
) -> NDArray[np.intp]:
    lines = np.arange(-first_bin, count + spacing, max(spacing, 1))
    if side:
        lines = np.add.outer(lines, SIDE_BANDS * side).ravel()
    near = np.add.outer(np.arange(int(2 * reach) + 1), np.ceil(lines - reach))
    bins: NDArray[np.intp] = near[(near <= lines + reach) & (near >= 0) & (near < count)].astype(
        np.intp
    )
    return bins


class EvidenceSpectrum(NamedTuple):
    """Envelope spectra as evidence for lines. `worth` is by bin and band; the rest is in bins."""

    worth: Singles
    per_order: float
    first_bin: float
    """Where the middle of the first lies: above zero if it is pooled."""
    reach: float

    @classmethod
    def of(
        cls, over_noise: Singles, per_order: float, pool: int, resolved: float
    ) -> "EvidenceSpectrum":
        """`pool` bins were taken as one, and a resolution spanned `resolved` of them."""
        worth = over_noise + KNEE
        np.log(worth, out=worth)
        worth *= KNEE
        worth -= KNEE * math.log(KNEE) + TOLL
        worth[-1] = 0  # Where lines beyond the end are looked up.
        reach = LINE_REACH * resolved / pool + (0.75 if pool > 1 else 0.0)
        return cls(worth, per_order, (pool - 1) / (2 * pool), reach)

    def bins_at(self, orders: Singles) -> NDArray[np.intp]:
        """The nearest to each order."""
        place = orders * self.per_order
        place += 0.5 - self.first_bin
        np.minimum(place, len(self.worth) - 1, out=place)
        return place.astype(np.intp)

    def _comb_slip(self, comb: Singles) -> float | None:
        """The slip at which a comb's teeth show, if they do.

        A tooth counts no more than those before it, or a bearing's line would pull the comb over.
        """
        low = self.worth.take(self.bins_at(comb[:HARMONICS, ::4]), axis=0).sum(0).max(0)
        if low.max() < COMB_EVIDENCE:
            return None
        teeth = self.worth[:, low.argmax()].take(self.bins_at(comb))
        unbroken = np.minimum.accumulate(np.maximum(teeth[:-2], teeth[1:-1]))
        np.minimum(teeth[2:], np.maximum(unbroken, 0), out=teeth[2:])
        totals = np.maximum(teeth, 0).sum(0)
        best = np.flatnonzero(totals == totals.max())
        return 1 + SLIP * (float(best[0] + best[-1]) / (len(totals) - 1) - 1)

    def without_comb(self, order: float, comb: Singles) -> "EvidenceSpectrum":
        """Every harmonic of `order` set aside, at the slip that they show."""
        slip = self._comb_slip(order * comb)
        return self.without(order * slip) if slip else self.without(order, width=FAINT_REACH)

    def without(
        self, order: float, side_band: float = 0.0, width: float = 1.0
    ) -> "EvidenceSpectrum":
        """Every harmonic of `order` set aside, with two side-bands on either side."""
        rest = self.worth.copy()
        spacing, side = order * self.per_order, side_band * self.per_order
        rest[_comb_bins(len(rest), spacing, side, self.first_bin, width * self.reach)] = 0
        return EvidenceSpectrum(rest, self.per_order, self.first_bin, self.reach)

    def score(self, at: NDArray[np.intp], weights: Singles) -> list[FamilyScore]:
        """Of each family whose bins, by line and slip, are in `at`."""
        worth = self.worth.take(at, axis=0).reshape(*weights.shape, -1)
        bests = (weights[:, None] @ worth).argmax(2).ravel().tolist()
        scores = []
        for row, best in enumerate(bests):
            parts = (weights[row] * worth[row, :, best]).tolist()
            largest = max(parts)
            rest = sum(parts) - largest
            evidence = max(0.0, rest + min(largest, MOST_FOR_ONE_LINE + max(rest, 0)))
            step, band = divmod(best, self.worth.shape[1])
            scores.append(FamilyScore(evidence, step, band, sum(parts[HARMONICS:])))
        return scores
