"""The alert rules: when a level rises, holds and ends, and when a person is told.

Each source has a step of its own, which follows the index that its judge gives. The asset's
condition is at the highest of those steps. Age has one more. L is `condition.learn_for`, 14 days
by default, and every time is running time.

| Step       | Begins at | Ends under | Who is told                                          |
|------------|-----------|------------|------------------------------------------------------|
| first sign | 0.5       | 0.25       | Nobody. It is an `onset` event, and sets no deadline |
| warning    | 0.75      | 0.5        | Everyone, by an alert                                |
| alarm      | 1         | 0.75       | Everyone, by an alert                                |

| What happens                                         | What follows                            |
|------------------------------------------------------|-----------------------------------------|
| An index reaches a higher step                       | The step rises at once                  |
| It stays under its step's end for 10 scores and L/14 | The step falls. Until then it is `held` |
| A warning or an alarm has fallen, and comes back     | Its hold is 4 times as long, up to 2 L  |
| It has stayed away for 6 L                           | Its hold is L/14 again                  |
| Its judge asks for longer, as a temperature's does   | That is its least hold                  |
| A source gives no values                             | Its step stands                         |
| A source is relearnt, or the part is new             | Its step goes with it                   |
| An edit removes a source, or changes what it is      | Its alert is left standing until then   |
| The index by age falls, as a refit can make it       | It ends 0.02 under its step, at once    |
| The highest step changes between the three levels    | One alert                               |
| A second sensor warns while the level stays          | One `also_risen` event                  |
| `rul_h.p10` comes within the lead time               | The action is `plan`, and one `due_soon`|

A measurement gives `plan` only with its warning. `due_soon` is left out where an alert of the
condition has just said as much, and during an alarm. It can come again once there is nothing to
do, and the date has receded to twice the lead time.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from wearline.health.channel_indicators import source_of
from wearline.health.levels import ALARM_HI, CALM_HI, SIGN_HI, WARNING_HI, has_risen, level_of
from wearline.health.results import Action, Alert, Health, Level

CALM_SCORES = 10
HOLD_GROWTH = 4.0  # A level that fell and came back has a cause that comes and goes.
LONGEST_HOLD, FORGOTTEN_AFTER = 2.0, 6.0  # Of `learn_for`: a month, and a season.
AGE_MARGIN = 0.02
FAR_OFF = 2.0  # Lead times.


def _step_of(hi: float) -> float:
    return next((step for step in (ALARM_HI, WARNING_HI, SIGN_HI) if hi >= step), 0.0)


@dataclass(slots=True)
class Hold:
    """A step with memory. It rises at once, and falls only after the index has stayed low."""

    step: float = 0.0
    """The index at which it begins: 0, 0.5, 0.75 or 1."""
    calm_scores: int = 0
    calm_h: float = 0.0
    """How many scores in a row were low enough for it to fall, and over what running time."""
    hold_h: float = 0.0
    """How long they have to last, since it has come back before."""
    fallen_h: float | None = None
    """The running time since an alert fell. None if it has risen since, or that is long ago."""

    @property
    def level(self) -> Level:
        """The level of its step."""
        return level_of(self.step)

    def follow(self, hi: float, run_h: float, least_h: float, learn_for_h: float) -> None:
        """Take a new index, `run_h` after the last. The first hold lasts `least_h`."""
        if self.fallen_h is not None:
            self.fallen_h += run_h
            if self.fallen_h >= FORGOTTEN_AFTER * learn_for_h:
                self.fallen_h, self.hold_h = None, 0.0
        if (step := _step_of(hi)) > self.step:
            self.step = step
            if step >= WARNING_HI and self.fallen_h is not None:
                longer_h = HOLD_GROWTH * max(self.hold_h, least_h)
                self.hold_h, self.fallen_h = min(LONGEST_HOLD * learn_for_h, longer_h), None
        if not self.step or (eased := _step_of(hi + CALM_HI)) >= self.step:
            self.calm_scores, self.calm_h = 0, 0.0
            return
        self.calm_scores, self.calm_h = self.calm_scores + 1, self.calm_h + run_h
        if self.calm_scores >= CALM_SCORES and self.calm_h >= max(self.hold_h, least_h):
            self.fallen_h = 0.0 if self.step >= WARNING_HI else self.fallen_h
            self.step, self.calm_scores, self.calm_h = eased, 0, 0.0

    def follow_age(self, hi: float) -> None:
        """Take a new index by age, which has no scatter to wait out."""
        self.step = max(_step_of(hi), min(self.step, _step_of(hi + AGE_MARGIN)))


@dataclass(slots=True)
class Holds:
    """The step by age, and that of each source."""

    age: Hold = field(default_factory=Hold)
    sources: dict[str, Hold] = field(default_factory=dict)
    left: dict[str, float] = field(default_factory=dict)
    """The steps of sources that an edit has ended while they were in alert."""

    @property
    def condition(self) -> Level:
        """The level of the asset's condition."""
        return level_of(self.highest(self.sources)) if self.sources or self.left else "nominal"

    def step(self, name: str) -> float:
        """The step of one source."""
        return self.sources[name].step if name in self.sources else 0.0

    def steps(self) -> dict[str, float]:
        """The step of each source that is at one."""
        return {name: each.step for name, each in self.sources.items() if each.step}

    def highest(self, names: Collection[str]) -> float:
        """The highest step among these sources, and those left standing."""
        steps = [each.step for name, each in self.sources.items() if name in names]
        return max([0.0, *steps, *self.left.values()])

    def leader(self, indices: Mapping[str, float]) -> str | None:
        """The source that gives the level: the one at the highest step with the greatest index."""
        ranks = [((self.step(x), indices.get(x, 0.0)), x) for x in (*indices, *self.sources)]
        ranks += [((step, -1.0), name) for name, step in self.left.items()]
        return max(ranks, key=lambda each: each[0])[1] if ranks else None

    def leave(self, name: str) -> None:
        """End a source. If it is in alert, that is left standing."""
        if (step := self.sources.pop(name, Hold()).step) >= WARNING_HI:
            self.left[name] = max(step, self.left.get(name, 0.0))

    def follow(
        self, indices: Mapping[str, float], scored: Mapping[str, tuple[float, float]], for_h: float
    ) -> list[str]:
        """Take the sources just `scored`, each with the time since its last and its least hold.

        Returns those that have also risen: of another sensor, under a level that stays.
        """
        standing = self.condition
        warned = {source_of(name) for name in self.sources if self.step(name) >= WARNING_HI}
        for name, (run_h, least_h) in scored.items():
            if name in self.sources or indices[name] >= SIGN_HI:
                hold = self.sources.setdefault(name, Hold())
                hold.follow(indices[name], run_h, least_h, for_h)
                if not hold.step and hold.fallen_h is None:
                    del self.sources[name]
        if not warned or self.condition != standing:
            return []
        risen = {source_of(name): name for name in scored if self.step(name) >= WARNING_HI}
        return [name for sensor, name in risen.items() if sensor not in warned]


def is_due_soon(health: Health) -> bool:
    """Whether the part may come due before work that is ordered now could be done.

    Running hours are set against the lead time as they are, since the machine may run all of it.
    """
    if health.condition and health.condition.rul_h and health.condition.level == "nominal":
        return False
    return bool(health.rul_h and health.rul_h.p10 <= (health.lead_time_h or 0.0))


def action_of(health: Health) -> Action:
    """The action that `health` states, or else the one that its other fields call for."""
    if health.action:
        return health.action
    if health.level == "alarm":
        return "now"
    if health.level == "warning" or is_due_soon(health):
        return "plan"
    if health.lost_inputs or (health.quality == "bad" and health.problems):
        return "check_sensor"
    return "watch" if health.condition and health.condition.onset_h is not None else "none"


def due_soon_news(health: Health, alerts: Collection[Alert], told: bool) -> tuple[bool, bool]:
    """Whether to send `due_soon` now, and whether people then know. `told` is what they knew."""
    if not is_due_soon(health):
        far_off = not health.rul_h or health.rul_h.p10 > FAR_OFF * (health.lead_time_h or 0.0)
        return False, told and not (far_off and action_of(health) == "none")
    just_said = any(each.cause == "condition" and has_risen(each) for each in alerts)
    return not (told or just_said or health.level == "alarm"), True
