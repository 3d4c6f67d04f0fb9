"""Lives shared between gateways as retained messages.

Each gateway has one record per population, which each new one replaces whole. So a life is counted
once however often it arrives, and is withdrawn by a record without it.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

import structlog
from pydantic import ValidationError

from wearline.health.parts import Life
from wearline.messages.published import (
    MOST_SHARED,
    MOST_SHARED_SPANS,
    PopulationMessage,
    codec,
    encode,
)
from wearline.pipeline.asset_inputs import AssetInputs
from wearline.prognostics.degradation.wandering import DamageSpan
from wearline.settings.validation_errors import explain
from wearline.store.records import Batch

LARGEST_RECORD_BYTES = 32_000
MOST_GATEWAYS = 1000
SURVIVOR_DIGITS = 3  # So that a record changes, and the fleet refits, only now and then.

ClosedPart = tuple[Life, DamageSpan | None]
"""What is shared of a part that was taken out."""

log = structlog.get_logger()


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
        assets: Mapping[str, AssetInputs],
        notes: Mapping[str, bytes],
        sink: Callable[[Batch], None],
    ) -> None:
        self._agent, self._notes, self._sink = agent, notes, sink
        self.members: dict[str, list[AssetInputs]] = {}
        """The assets that share, by population."""
        for asset in assets.values():
            if asset.settings.life.share and asset.settings.life.population:
                self.members.setdefault(asset.settings.life.population, []).append(asset)
        self._records: dict[str, dict[str, PopulationMessage]] = {name: {} for name in self.members}
        self._told: set[str] = set()
        self.stale: set[str] = set()
        """Populations whose records have changed. Whoever refits them clears it."""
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
            self.stale.add(population)

    def lives_for(self, asset: AssetInputs) -> tuple[Life, ...]:
        """The lives from those other gateways that count equivalent hours as this asset does."""
        return tuple(
            Life(age_h, failed)
            for record in self._records_for(asset)
            for failed, ages_h in ((True, record.failures_h), (False, record.survivors_h))
            for age_h in ages_h
        )

    def damage_spans_for(self, asset: AssetInputs) -> tuple[DamageSpan, ...]:
        """How long damage lasted in the parts of those same gateways."""
        return tuple(
            DamageSpan(span_h, failed)
            for record in self._records_for(asset)
            for failed, spans_h in (
                (True, record.onset_to_failure_h),
                (False, record.onset_to_removal_h),
            )
            for span_h in spans_h
        )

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

    def _records_for(self, asset: AssetInputs) -> list[PopulationMessage]:
        life, load = asset.settings.life, asset.monitor.spec.load
        records = self._records.get(life.population or "", {}) if life.share else {}
        for agent, record in records.items():
            if record.load != load and (record.failures_h or record.survivors_h):
                self._tell(f"{asset.name}: left out the lives from {agent}: its load table differs")
        return [record for _, record in sorted(records.items()) if record.load == load]

    def _keep(self, population: str, agent: str, payload: bytes) -> bool:
        records = self._records.get(population)
        if records is None or agent == self._agent:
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
            self._tell(f"ignored the shared lives from {agent[:64]}: {why}")
            return False
        records[agent] = record
        return True

    def _tell(self, message: str) -> None:
        if message not in self._told and len(self._told) < MOST_GATEWAYS:
            self._told.add(message)
            log.warning(message)
