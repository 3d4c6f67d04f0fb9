"""Replacements: closes lives, shares them within a population, and refits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from wearline.health.parts import Life, fit_new_part, put_back
from wearline.health.results import Event
from wearline.health.state import MonitorState
from wearline.health.words import due_by_age, hours
from wearline.messages.commands import Command, Reply, id_of, parse_command
from wearline.messages.published import codec
from wearline.pipeline.asset_inputs import AssetInputs
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.pipeline.shared_lives import SharedLives
from wearline.settings.life_data import LifeData
from wearline.store.records import Batch
from wearline_drivers.errors import nearest

NOTE = "replacements"
REMEMBERED_COMMANDS = 200
SHORTEST_LIFE = 1e-3  # Of the due age. Shorter is a command given twice, and would wreck the fit.


@dataclass(frozen=True, slots=True)
class Replacement:
    """One closed life."""

    asset: str
    population: str | None
    time: float
    ended_h: float
    life: Life
    counts: bool
    """False if it was too short."""


@dataclass(slots=True)
class Ledger:
    """A stored format, like `MonitorState`."""

    replacements: list[Replacement] = field(default_factory=list)
    obeyed: dict[str, str] = field(default_factory=dict)
    """The answer that was given to each recent id."""


def _undo_note(asset: str) -> str:
    return f"undo/{asset}"


class CommandHandler:
    """A command's whole effect goes to the store in one batch."""

    def __init__(
        self, pipeline: Pipeline, notes: Mapping[str, bytes], life_data: Mapping[str, LifeData]
    ) -> None:
        self._life_data = life_data
        self._pipeline, self._notes = pipeline, notes
        self._ledger: Ledger = codec(Ledger).validate_json(notes.get(NOTE, b"{}"))
        self.shared_lives = SharedLives(pipeline.agent_id, pipeline.assets, notes, pipeline.record)
        self._refit(list(pipeline.assets.values()))

    def execute(self, payload: bytes, now: Instant) -> Reply:
        """Carry out a command, or refuse it and change nothing."""
        try:
            command = parse_command(payload)
            if command.id not in self._ledger.obeyed:
                self._carry_out(command, now)
        except ValueError as error:
            return Reply(ok=False, message=str(error))
        return Reply(ok=True, message=self._ledger.obeyed[command.id])

    def answer(self, payload: bytes, retained: bool, now: Instant) -> None:
        """The same for a command from the broker, which is answered by an event."""
        if retained:
            reply = Reply(ok=False, message="a retained command is never obeyed; clear it")
        else:
            reply = self.execute(payload, now)
        message = reply.message if reply.ok else f"refused a command: {reply.message}"
        self._pipeline.announce(
            Event(kind="reply", message=message, id=id_of(payload), ok=reply.ok), now
        )

    def take_in_fleet(self, now: Instant) -> None:
        """Refit the populations of which other gateways have sent news."""
        while self.shared_lives.stale:
            assets = self.shared_lives.members[self.shared_lives.stale.pop()]
            self._refit(assets)
            self._pipeline.publish([asset.name for asset in assets], now)

    def shared_records(self) -> Iterator[tuple[str, bytes]]:
        """What this gateway has to tell the others, by population."""
        replacements = self._ledger.replacements
        return self.shared_lives.own_records(
            lambda asset: [
                each.life for each in replacements if each.counts and each.asset == asset.name
            ]
        )

    def _carry_out(self, command: Command, now: Instant) -> None:
        assets, ledger = self._pipeline.assets, self._ledger
        if command.asset not in assets:
            raise ValueError(f"there is no asset {command.asset}; {nearest(command.asset, assets)}")
        asset, batch = assets[command.asset], Batch()
        try:
            event = (
                self._undo(asset, batch)
                if command.command == "undo"
                else self._replace(asset, command, now, batch)
            )
        except ValueError as error:
            raise ValueError(f"{asset.name}: {error}") from None
        population = asset.settings.life.population
        kin = [
            each
            for each in assets.values()
            if each is asset or (population and each.settings.life.population == population)
        ]
        self._refit(kin)
        if life := asset.monitor.spec.life:
            event = replace(
                event,
                message=f"{event.message} Such a part is now {due_by_age(life)}.",
            )
        ledger.obeyed = dict(
            [*ledger.obeyed.items(), (command.id, f"{asset.name}: {event.message}")][
                -REMEMBERED_COMMANDS:
            ]
        )
        batch.notes[NOTE] = codec(Ledger).dump_json(ledger)
        self._pipeline.publish([each.name for each in kin], now, batch, {asset.name: event})

    def _replace(self, asset: AssetInputs, command: Command, now: Instant, batch: Batch) -> Event:
        monitor, hours_ago = asset.monitor, command.hours_ago or 0.0
        if command.at_meter_h is not None:
            if (reading_h := monitor.state.usage.meter.reading_h) is None:
                raise ValueError("no hour meter has been read; say how many running hours ago")
            hours_ago = reading_h - command.at_meter_h
        state, ended_h, used_h = fit_new_part(monitor.state, hours_ago)
        lived_h = [
            each.life.age_h for each in self._ledger.replacements if each.asset == asset.name
        ]
        usual_h = monitor.spec.life.replace_at_h if monitor.spec.life else max(lived_h, default=0.0)
        counts = used_h > SHORTEST_LIFE * usual_h
        life = Life(used_h, command.reason == "failure")
        self._ledger.replacements.append(
            Replacement(
                asset.name,
                asset.settings.life.population,
                now.wall_s,
                ended_h,
                life,
                counts,
            )
        )
        batch.notes[_undo_note(asset.name)] = monitor.state.dump()
        monitor.adopt(monitor.spec, state)
        fate = "failed at" if command.reason == "failure" else "was taken out sound at"
        return Event(
            kind="replaced",
            age_h=state.usage.age_h,
            reason=command.reason,
            life_h=ended_h,
            message=f"a new part is fitted. The old one {fate} {hours(ended_h)}"
            + ("." if counts else ", too short a life to count."),
        )

    def _undo(self, asset: AssetInputs, batch: Batch) -> Event:
        before = self._notes.get(_undo_note(asset.name))
        if not before:
            raise ValueError("there is nothing to undo; only the last replacement can be undone")
        replacements = self._ledger.replacements
        last = replacements.pop(
            max(at for at, each in enumerate(replacements) if each.asset == asset.name)
        )
        state = put_back(
            asset.monitor.state, MonitorState.parse(before), last.ended_h, last.life.age_h
        )
        asset.monitor.adopt(asset.monitor.spec, state)
        batch.notes[_undo_note(asset.name)] = b""
        age_h = state.usage.age_h or 0.0
        message = f"the last replacement is taken back. The part has run {hours(age_h)}."
        return Event(kind="replacement_undone", age_h=age_h, message=message)

    def _refit(self, assets: list[AssetInputs]) -> None:
        # An asset's lives follow it if it is put in another population.
        named = {
            name: each.settings.life.population for name, each in self._pipeline.assets.items()
        }
        for asset in assets:
            population = named[asset.name]
            lives = tuple(
                each.life
                for each in self._ledger.replacements
                if each.counts
                and (
                    each.asset == asset.name
                    or (population and named.get(each.asset, each.population) == population)
                )
            )
            asset.monitor.adopt(
                replace(
                    asset.monitor.spec,
                    life=self._life_data[asset.name].age_model(
                        lives + self.shared_lives.lives_for(asset)
                    ),
                ),
                asset.monitor.state,
            )
