"""From a health index to a level that does not flap."""

from dataclasses import dataclass

from wearline.health.results import Level

ORDER: tuple[Level, ...] = ("nominal", "warning", "alarm")
WARNING_HI = 0.75
ALARM_HI = 1.0


def level_of(hi: float) -> Level:
    """The level of `hi`, with no memory."""
    return "alarm" if hi >= ALARM_HI else "warning" if hi >= WARNING_HI else "nominal"


def worst(*levels: Level) -> Level:
    """The most serious of them."""
    return max(levels, key=ORDER.index)


@dataclass(slots=True)
class Latch:
    """A level with memory. It rises at once, and falls only after the index has stayed low."""

    level: Level = "nominal"
    calm: int = 0

    def follow(self, hi: float, hysteresis: float, patience: int) -> None:
        """Take one more value of the index."""
        self.level = worst(self.level, level_of(hi))
        eased = level_of(hi + hysteresis)
        self.calm = self.calm + 1 if worst(eased, self.level) != eased else 0
        if self.calm >= patience:
            self.level, self.calm = eased, 0
