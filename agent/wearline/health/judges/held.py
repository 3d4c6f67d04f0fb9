"""The level that a source holds: what spikes, starts and brief rises leave of its readings."""

from dataclasses import dataclass, field

FEWEST_SLOTS, MOST_SLOTS = 5, 12  # Of five, the middle one is moved by no two spikes.
MAJORITY = FEWEST_SLOTS // 2 + 1


@dataclass(slots=True)
class HeldLevel:
    """The readings of a window of running time, as the lower median of each twelfth of it.

    So it is the same however often the source is read. Slower readings are a slot each, and the
    window then has the last five.
    """

    slots: list[float] = field(default_factory=list)
    filling: list[float] = field(default_factory=list)
    filling_h: float = 0.0
    closed_h: float = 0.0
    """The running time of the slot that the last reading completed, if it completed one."""
    count: int = FEWEST_SLOTS
    """How many of the slots lie in the window."""
    level: float | None = None

    def take(self, value: float, run_h: float, window_h: float, share: float) -> bool:
        """Take a reading. True if it gives a new level: what `share` of the window has reached.

        A window of no length takes each reading as it comes.
        """
        slot_h, filling_h = window_h / MOST_SLOTS, self.filling_h + run_h
        if MOST_SLOTS * filling_h >= len(self.filling) * slot_h:  # A dozen are enough.
            self.filling.append(value)
        if MOST_SLOTS * filling_h < (MOST_SLOTS - 0.5) * slot_h:
            self.filling_h, self.closed_h = filling_h, 0.0
            return False
        self.slots.append(sorted(self.filling)[(len(self.filling) - 1) // 2])
        del self.slots[:-MOST_SLOTS]
        self.closed_h, self.filling_h, self.filling = filling_h, 0.0, []
        count = round(window_h / filling_h) if window_h else 0
        self.count = MOST_SLOTS if count >= MOST_SLOTS else max(FEWEST_SLOTS, count)
        if self.level is None and len(self.slots) < (self.count if window_h else MAJORITY):
            return False
        self.level = self.reached_by(share)
        return True

    def reached_by(self, share: float) -> float:
        """The highest level that this share of the window has reached, and three slots at least."""
        window = sorted(self.slots[-self.count :], reverse=True)
        return window[min(len(window), max(MAJORITY, round(share * self.count))) - 1]

    def convert(self, factor: float, shift: float) -> None:
        """Put its readings in other terms."""
        self.slots = [each * factor + shift for each in self.slots]
        self.filling = [each * factor + shift for each in self.filling]
        self.level = None if self.level is None else self.level * factor + shift

    def take_each(self, value: float, run_h: float) -> bool:
        """Take a reading, for the median of the last five. A stated limit does not wait longer."""
        return self.take(value, run_h, 0.0, 0.0)
