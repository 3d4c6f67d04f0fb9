"""A failure history as numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wearline.prognostics.quantiles import Floats


@dataclass(frozen=True, eq=False)
class Lives:
    """The lives of a set of parts, as arrays with one entry for each row of a failure history.

    Make it with `of` or `from_rows`, which check it.

    Args:
        ages_h: The age at failure, at removal or now, in running hours.
        failed: Whether each life ended in a failure.
        counts: How many parts each row stands for.
        entry_h: The age at which watching began.
        load: The load under which each was lived, if that is known.
    """

    ages_h: Floats
    failed: NDArray[np.bool_]
    """False for a survivor: taken out sound, or still running."""
    counts: Floats
    entry_h: Floats
    """The age at which watching began. Parts that failed younger were never recorded."""
    load: Floats | None = None

    @classmethod
    def of(
        cls, failures_h: Sequence[float] | Floats, survivors_h: Sequence[float] | Floats = ()
    ) -> "Lives":
        """Make lives from two lists of ages in running hours.

        Args:
            failures_h: The ages at which parts failed.
            survivors_h: The ages of parts that were taken out sound, or still run.

        Raises:
            ValueError: If an age is not a number above zero.
        """
        failed = np.arange(len(failures_h) + len(survivors_h)) < len(failures_h)
        return cls.from_rows(np.concatenate([failures_h, survivors_h]), failed)

    @classmethod
    def from_rows(
        cls,
        ages_h: ArrayLike,
        failed: ArrayLike = True,
        counts: ArrayLike = 1.0,
        entry_h: ArrayLike = 0.0,
        load: ArrayLike | None = None,
    ) -> "Lives":
        """Make lives from columns. In any but the first, one value may stand for all rows.

        Args:
            ages_h: The age at failure, at removal or now, in running hours.
            failed: True for a failure, and False for a survivor.
            counts: How many parts each row stands for.
            entry_h: The age at which watching began; 0 if from new.
            load: The load under which each was lived, in any one unit.

        Raises:
            ValueError: For a life that cannot be.
        """
        ages = np.asarray(ages_h, dtype=float).ravel()

        def column(values: ArrayLike) -> Floats:
            return np.broadcast_to(np.asarray(values, dtype=float), ages.shape)

        lives = cls(
            ages,
            column(failed) != 0,
            column(counts),
            column(entry_h),
            None if load is None else column(load),
        )
        for values in (ages, lives.counts, ages if lives.load is None else lives.load):
            if not (np.isfinite(values) & (values > 0)).all():
                raise ValueError("ages, counts and loads must be numbers above zero")
        if not ((lives.entry_h >= 0) & (lives.entry_h <= ages)).all():
            raise ValueError("an entry age must lie between zero and the age at the end")
        return lives

    @property
    def failures(self) -> int:
        """How many parts failed."""
        return round(float(self.counts[self.failed].sum()))

    @property
    def survivors(self) -> int:
        """How many parts did not fail."""
        return round(float(self.counts[~self.failed].sum()))

    def __add__(self, more: "Lives") -> "Lives":
        """Join two sets of lives, which are taken to have been lived under one load."""
        names = ("ages_h", "failed", "counts", "entry_h")
        return Lives.from_rows(
            *(np.concatenate([getattr(self, name), getattr(more, name)]) for name in names)
        )

    def at_load(self, reference: float, exponent: float) -> "Lives":
        """Convert each life to what it would have been under one load.

        Lives with no `load` stay as they are.

        Args:
            reference: That load, in the unit of `load`.
            exponent: The power with which life falls as load rises.
        """
        if self.load is None:
            return self
        rate = (self.load / reference) ** exponent
        return replace(self, ages_h=self.ages_h * rate, entry_h=self.entry_h * rate, load=None)
