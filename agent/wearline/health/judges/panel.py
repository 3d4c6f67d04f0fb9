"""An asset's judges together. A new kind of judge is one file, and one line of `AnyJudge`."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, TypeVar, get_args

from pydantic import Field

from wearline.health.alert_rules import Holds
from wearline.health.channel_indicators import source_of
from wearline.health.judges.fault import FaultJudge
from wearline.health.judges.judge import Judge, Source
from wearline.health.judges.kurtosis import KurtosisJudge
from wearline.health.judges.learned import LearnedJudge
from wearline.health.judges.level import LevelJudge, RatioJudge
from wearline.health.judges.limit import LimitJudge
from wearline.health.judges.line import LineJudge
from wearline.health.judges.temperature.judge import TemperatureJudge
from wearline.health.judges.temperature.limit import TemperatureLimitJudge
from wearline.health.judges.zone import ZoneJudge
from wearline.health.levels import SIGN_HI, WARNING_HI
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec

AnyJudge = (
    LevelJudge
    | LimitJudge
    | KurtosisJudge
    | LineJudge
    | FaultJudge
    | ZoneJudge
    | TemperatureJudge
    | TemperatureLimitJudge
    | LearnedJudge
)
StoredJudge = Annotated[AnyJudge, Field(discriminator="kind")]
J = TypeVar("J", bound=Judge)


class Panel:
    """Hands each row to the judges, and their scores to the alert rules."""

    def __init__(self, spec: AssetSpec, judges: dict[str, AnyJudge], holds: Holds) -> None:
        """`judges` and `holds` are the stored state, which is brought into line with `spec`."""
        self._spec, self._judges, self._holds = spec, judges, holds
        kinds = get_args(AnyJudge) if spec.measures else ()
        self._kinds = {name: kind for kind in kinds for name in kind.sources(spec)}
        self.sources = {name: Source(name, spec) for name in self._kinds}
        self.wear_sources = {name for name, kind in self._kinds.items() if kind.shows_wear}
        self._unborn = {name: kind() for name, kind in self._kinds.items()}
        for name in {*judges, *holds.sources} - self._kinds.keys():
            judges.pop(name, None)
            holds.leave(name)
        for name, judge in list(judges.items()):
            if type(judge) is not self._kinds[name]:
                judges[name] = self._kinds[name].succeeding(judge)
            if not judges[name].suits(self.sources[name]):
                del judges[name]

    def take(self, row: Row) -> tuple[list[str], list[str]]:
        """Judge a row. Returns the sources with a new score, and those that have also risen."""
        judges, read, scored = self._judges, [], {}
        for name in row.anew:
            if self._holds.step(name) < WARNING_HI:
                judges.pop(name, None)
                self._holds.sources.pop(name, None)
        for name, source in self.sources.items():
            if (judge := judges.get(name)) is None:
                if not self._unborn[name].reads(source, row):
                    continue
                judge = judges[name] = self._kinds[name]()
                judge.suits(source)
            judge.unread_h += row.run_h
            if not judge.reads(source, row):
                continue
            run_h, judge.unread_h = judge.unread_h, 0.0
            # A source that was silent has not thereby been calm.
            judge.unscored_h += min(run_h, self._spec.day_h)
            read.append((source, judge))
            if (hi := judge.score(source, row, run_h)) is not None:
                if not source.is_taught:
                    scored[name] = judge.unscored_h, judge.least_hold_h(source)
                judge.hi, judge.unscored_h = hi, 0.0
        # Backing only ever lowers an index, so below a first sign there is nothing to work out.
        stirs = self._holds.sources or any((judges[x].hi or 0.0) >= SIGN_HI for x in scored)
        for_h = self._spec.learn_for_h
        risen = self._holds.follow(self.indices(), scored, for_h) if scored and stirs else []
        # One figure of a sensor may show wear long before the others, which must not learn it.
        steps = self._holds.steps()
        worn = {source_of(x) for x in steps if steps[x] >= WARNING_HI and x in self.wear_sources}
        for source, judge in read:
            step = steps.get(source.name, 0.0)
            if worn and source_of(source.name) in worn and isinstance(judge, RatioJudge):
                step = step if judge.hi is None else max(step, WARNING_HI)
            judge.learn(source, row, step)
        return list(scored), risen

    def indices(self) -> dict[str, float]:
        """The index of each source that has one.

        Where several sensors give levels, one that is higher than all the others counts at the
        mean of its own index and the next, or at what it shows unbacked if that is more.
        """
        indices = {name: each.hi for name, each in self._judges.items() if each.hi is not None}
        for name, backing_hi in self.backing().items():
            if (hi := indices[name]) > backing_hi:
                unbacked_hi = self._judges[name].unbacked_hi(self.sources[name]) or 0.0
                indices[name] = max(min(hi, unbacked_hi), (hi + backing_hi) / 2)
        return indices

    def backing(self) -> dict[str, float]:
        """For each level, the highest index among the levels of the other sensors, if any."""
        levels = sorted(
            (each.hi, source_of(name), name)
            for name, each in self._judges.items()
            if each.hi is not None
            and isinstance(each, LevelJudge)
            and self._spec.tracked[name].trends
        )
        others = [hi for hi, sensor, _ in levels if sensor != levels[-1][1]]
        return {
            name: others[-1] if sensor == levels[-1][1] else levels[-1][0]
            for _, sensor, name in (levels if others else ())
        }

    def each(self, kind: type[J]) -> Iterator[tuple[Source, J]]:
        """The judges of one kind that have seen a row, with their sources."""
        for name, judge in self._judges.items():
            if isinstance(judge, kind):
                yield self.sources[name], judge

    def finding(self, name: str) -> str:
        """What an alert says of one source."""
        return str(self._judges.get(name, self._unborn[name]).finding(self.sources[name]))

    def times_normal(self, name: str, value: float, operating: Mapping[str, float]) -> float | None:
        """The most times normal that a value may be. None while its normal is not known."""
        judge = self._judges.get(name)
        if not isinstance(judge, RatioJudge):
            return None
        return judge.times_normal(self.sources[name], value, operating)

    def learning(self) -> float | None:
        """How far the slowest judge has learnt. None once all of them have."""
        shares = [
            self._judges.get(name, self._unborn[name]).share_learnt(source)
            for name, source in self.sources.items()
        ]
        return least if (least := min(shares, default=1.0)) < 1 else None

    def is_learning(self) -> bool:
        """Whether a source that has given values is still being learnt."""
        return not self._judges or any(
            each.share_learnt(self.sources[name]) < 1 for name, each in self._judges.items()
        )

    def teach(self, sensors: Collection[str]) -> None:
        """From here on, take the values of these sensors for normal, and no longer the others'."""
        for name, source in self.sources.items():
            if source.is_taught != (source_of(name) in sensors):
                self.sources[name] = replace(source, is_taught=not source.is_taught)
                if source.is_taught and name in self._judges:
                    self._judges[name].end_lesson(source)
