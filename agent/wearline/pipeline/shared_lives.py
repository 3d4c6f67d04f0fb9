"""Lives shared between gateways as retained messages.

Each gateway has one record per population, which each new one replaces whole. So a life is counted
once however often it arrives, and is withdrawn by a record without it.
"""

from collections.abc import Callable, Iterator, Mapping

import structlog
from pydantic import ValidationError

from wearline.health.parts import Life
from wearline.messages.published import MOST_SHARED, PopulationMessage, codec, encode
from wearline.pipeline.asset_inputs import AssetInputs
from wearline.settings.validation_errors import explain
from wearline.store.records import Batch

LARGEST_RECORD_BYTES = 32_000
MOST_GATEWAYS = 1000
SURVIVOR_DIGITS = 3  # So that a record changes, and the fleet refits, only now and then.

log = structlog.get_logger()


def _note(population: str, agent: str = "") -> str:
    return f"fleet/{population}/{agent}"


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
        life, load = asset.settings.life, asset.monitor.spec.load
        records = self._records.get(life.population or "", {}) if life.share else {}
        for agent, record in records.items():
            if record.load != load and (record.failures_h or record.survivors_h):
                self._tell(f"{asset.name}: left out the lives from {agent}: its load table differs")
        return tuple(
            Life(age_h, failed)
            for _, record in sorted(records.items())
            if record.load == load
            for failed, ages_h in ((True, record.failures_h), (False, record.survivors_h))
            for age_h in ages_h
        )

    def own_records(
        self, closed: Callable[[AssetInputs], list[Life]]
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
            lives = [life for asset in assets for life in closed(asset)]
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
            )
            if _note(population, self._agent) not in self._notes:
                self._sink(Batch(notes={_note(population, self._agent): b""}))
            yield population, encode(record)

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
