"""Lives shared between gateways as retained messages.

Each gateway has one record per population, which each new one replaces whole. So a life is counted
once however often it arrives, and is withdrawn by a record without it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from pydantic import ValidationError

from wearline.health.parts import Life
from wearline.health.results import Event
from wearline.messages.published import (
    MOST_SHARED,
    MOST_SHARED_SPANS,
    PopulationMessage,
    codec,
    encode,
)
from wearline.pipeline.asset_inputs import AssetInputs
from wearline.pipeline.plausible_lives import plausible, usual_life_h
from wearline.prognostics import AgeModel
from wearline.prognostics.degradation.wandering import DamageSpan
from wearline.settings.validation_errors import explain
from wearline.store.records import Batch

LARGEST_RECORD_BYTES = 32_000
MOST_GATEWAYS = 1000
SURVIVOR_DIGITS = 3  # So that a record changes, and the fleet refits, only now and then.

ClosedPart = tuple[Life, DamageSpan | None]
"""What is shared of a part that was taken out."""


def _note(population: str, agent: str = "") -> str:
    return f"fleet/{population}/{agent}"


def _latest_h(spans: Sequence[DamageSpan], failed: bool) -> tuple[float, ...]:
    return tuple(span.hours for span in spans if span.failed == failed)[-MOST_SHARED_SPANS:]


class SharedLives:
    """The lives that other gateways have shared, and those that this one shares.

    Records are kept in the store, so that a fit holds through a restart with the broker away.
    """

    def __init__(
        self,
        agent: str,
        was: str | None,
        assets: Mapping[str, AssetInputs],
        notes: Mapping[str, bytes],
        sink: Callable[[Batch], None],
    ) -> None:
        """`was` is this gateway's earlier id, under which the broker may still hold its lives."""
        self._agent, self._was, self._notes, self._sink = agent, was, notes, sink
        self.members: dict[str, list[AssetInputs]] = {}
        """The assets that share, by population."""
        for asset in assets.values():
            if asset.settings.life.share and asset.settings.life.population:
                self.members.setdefault(asset.settings.life.population, []).append(asset)
        self._records: dict[str, dict[str, PopulationMessage]] = {name: {} for name in self.members}
        self._told: set[str] = set()
        self.untold: list[Event] = []
        """What has been left out. Whoever announces it clears it."""
        self.stale: dict[str, set[str]] = {}
        """By population, the gateways whose records have changed. Whoever refits it clears it."""
        for key, payload in notes.items():
            if key.startswith("fleet/"):
                _, population, sender = key.split("/")
                self._keep(population, sender, payload)

    def receive(self, population: str, agent: str, payload: bytes) -> None:
        """Take another gateway's record. An empty one withdraws it; a bad one changes nothing."""
        if payload != self._notes.get(_note(population, agent), b"") and self._keep(
            population, agent, payload
        ):
            self._sink(Batch(notes={_note(population, agent): payload}))
            self.stale.setdefault(population, set()).add(agent)

    def believed(
        self, asset: AssetInputs, configured: AgeModel | None, own: Sequence[Life]
    ) -> tuple[list[Life], list[DamageSpan]]:
        """The others' lives and damage spans that are counted as this asset's are, and make sense.

        They are judged against its `configured` life, or else against the fleet's and its `own`.
        """
        life, load = asset.settings.life, asset.monitor.spec.load
        records = self._records.get(life.population or "", {}) if life.share else {}
        alike = [record for record in records.values() if record.load == load]
        usual_h = usual_life_h(configured, [each.age_h for each in own if each.failed], alike)
        lives, spans = list[Life](), list[DamageSpan]()
        for agent, record in sorted(records.items()):
            whose = f"left out lives of {record.population} from {agent}"
            if record.load != load:
                if record.failures_h or record.survivors_h:
                    self._tell(f"{whose}: its load table differs from that of", asset.name)
                continue
            kept, why = plausible(record, usual_h)
            if why:
                self._tell(f"{whose}:", f"{why}; check the unit of its hour meters, and its lives")
            lives += [Life(each, failed=True) for each in kept.failures_h]
            lives += [Life(each, failed=False) for each in kept.survivors_h]
            spans += [DamageSpan(each, failed=True) for each in kept.onset_to_failure_h]
            spans += [DamageSpan(each, failed=False) for each in kept.onset_to_removal_h]
        return lives, spans

    def own_records(
        self, closed: Callable[[AssetInputs], list[ClosedPart]]
    ) -> Iterator[tuple[str, bytes]]:
        """This gateway's record for each population, and an empty one for each that it has left."""
        left = {
            key.split("/")[1]
            for key in self._notes
            if key.startswith("fleet/") and key.endswith(f"/{self._agent}")
        }
        for population in {*self.members, *left}:
            assets = self.members.get(population, [])
            load = assets[0].monitor.spec.load if assets else None
            assets = [asset for asset in assets if asset.monitor.spec.load == load]
            parts = [part for asset in assets for part in closed(asset)]
            lives, spans = [life for life, _ in parts], [span for _, span in parts if span]
            ages_h = [asset.monitor.state.equivalent_age_h(asset.monitor.spec) for asset in assets]
            running_h = [float(f"{age_h:.{SURVIVOR_DIGITS}g}") for age_h in ages_h if age_h]
            record = PopulationMessage(
                agent=self._agent,
                population=population,
                load=load,
                failures_h=tuple(life.age_h for life in lives if life.failed)[-MOST_SHARED:],
                survivors_h=(*(life.age_h for life in lives if not life.failed), *running_h)[
                    -MOST_SHARED:
                ],
                onset_to_failure_h=_latest_h(spans, failed=True),
                onset_to_removal_h=_latest_h(spans, failed=False),
            )
            if _note(population, self._agent) not in self._notes:
                self._sink(Batch(notes={_note(population, self._agent): b""}))
            yield population, encode(record)

    def _keep(self, population: str, agent: str, payload: bytes) -> bool:
        records = self._records.get(population)
        if records is None or agent in (self._agent, self._was):
            return False
        if not payload:
            return records.pop(agent, None) is not None
        try:
            if len(payload) > LARGEST_RECORD_BYTES or (
                agent not in records and len(records) >= MOST_GATEWAYS
            ):
                raise ValueError("it is too large, or one gateway too many")
            record: PopulationMessage = codec(PopulationMessage).validate_json(payload, strict=True)
            if (record.agent, record.population) != (agent, population):
                raise ValueError("it names another gateway or population than its topic")
        except ValueError as error:
            why = explain(error.errors()[0]) if isinstance(error, ValidationError) else error
            self._tell(f"ignored the shared lives from {agent[:64]}:", str(why))
            return False
        records[agent] = record
        return True

    def _tell(self, what: str, detail: str) -> None:
        """Report `what` once, however its `detail` changes."""
        if what not in self._told and len(self._told) < MOST_GATEWAYS:
            self._told.add(what)
            self.untold.append(Event(kind="shared_lives_ignored", message=f"{what} {detail}"))
