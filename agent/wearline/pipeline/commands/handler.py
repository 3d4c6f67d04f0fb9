"""Carries out commands, each once, and refits the lives that they change.

A command's handler is the module of its name in this folder. That module has one function,
`execute(command, context)`, which returns the event to publish, or else raises ValueError, with the
reason, before it has changed anything. The event's `note` is added to the end of its message here.
"""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from importlib import import_module

from wearline.health.results import Event
from wearline.health.words import due_by_age
from wearline.messages.commands import REFUSED, Command, Reply, Waveform, id_of, parse_command
from wearline.messages.published import codec
from wearline.pipeline.asset_inputs import AssetInputs
from wearline.pipeline.commands.context import LEDGER_NOTE, CommandContext, Ledger, Replacement
from wearline.pipeline.commands.lateness import PRESENT, Absence, late_s
from wearline.pipeline.commands.replaced import restated
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.pipeline.shared_lives import SharedLives
from wearline.settings.life_data import LifeData
from wearline.store.records import Batch
from wearline_drivers.errors import nearest

NAMED_GATEWAYS = 5
REMEMBERED_COMMANDS = 2000  # Twice what brokers queue by default, and years of notes by hand.


def _remember(answers: dict[str, str], key: str, answer: str) -> None:
    answers[key] = answer
    while len(answers) > REMEMBERED_COMMANDS:
        del answers[next(iter(answers))]


def _digest(command: Command) -> str:
    """What a repeat of the command has in common with it, and a corrected one has not."""
    return hashlib.sha256(command.model_dump_json(exclude={"time"}).encode()).hexdigest()[:24]


class CommandHandler:
    """Checks a command, calls its handler, and sends the whole effect to the store in one batch."""

    def __init__(
        self,
        pipeline: Pipeline,
        notes: Mapping[str, bytes],
        life_data: Mapping[str, LifeData],
        send_waveform: Callable[[Waveform], int] | None = None,
    ) -> None:
        self._life_data, self._send_waveform = life_data, send_waveform
        self._pipeline, self._notes = pipeline, notes
        self._ledger: Ledger = codec(Ledger).validate_json(notes.get(LEDGER_NOTE, b"{}"))
        self.shared_lives = SharedLives(
            pipeline.agent_id, pipeline.agent_was, pipeline.assets, notes, pipeline.record
        )
        self._restate_lives()
        self._refit(list(pipeline.assets.values()))

    def execute(self, payload: bytes, now: Instant, absence: Absence = PRESENT) -> Reply:
        """Carry out a command, or refuse it and change no asset. A repeat gets the same answer."""
        try:
            command = parse_command(payload)
            if command.id not in self._ledger.obeyed:
                self._decide(command, now, absence)
        except ValueError as error:
            return Reply(ok=False, message=str(error))
        return Reply(ok=True, message=self._ledger.obeyed[command.id])

    def answer(
        self, payload: bytes, retained: bool, now: Instant, absence: Absence = PRESENT
    ) -> None:
        """Carry out a command from the broker, and answer it with a `reply` event."""
        if retained:
            reply = Reply(ok=False, message="a retained command is never obeyed; clear it")
        else:
            reply = self.execute(payload, now, absence)
        message = reply.message if reply.ok else REFUSED + reply.message
        self._pipeline.announce(
            Event(kind="reply", message=message, id=id_of(payload), ok=reply.ok), now
        )

    def take_in_fleet(self, now: Instant) -> None:
        """Refit the populations of which other gateways have sent news; tell what was left out."""
        shared = self.shared_lives
        while shared.stale:
            population, agents = shared.stale.popitem()
            assets = shared.members[population]
            self._refit(assets)
            who = ", ".join(sorted(agents)) if len(agents) <= NAMED_GATEWAYS else "other gateways"
            because = f"This comes from a change in the lives shared by {who}."
            self._pipeline.publish([asset.name for asset in assets], now, because=because)
        while shared.untold:
            self._pipeline.announce(shared.untold.pop(0), now)

    def shared_records(self) -> Iterator[tuple[str, bytes]]:
        """What this gateway has to tell the others, by population."""
        assets, members = self._pipeline.assets, self.shared_lives.members

        def sharer(closed: Replacement) -> str | None:
            """The lives of an asset that has been removed go with its population's first."""
            if closed.asset in assets:
                return closed.asset
            heir = next(iter(members.get(closed.population or "", ())), None)
            load = closed.load.spec if closed.load else None
            return heir.name if heir and heir.monitor.spec.load == load else None

        return self.shared_lives.own_records(
            lambda asset: [
                (each.life, each.damage_span)
                for each in self._ledger.replacements
                if each.counts and sharer(each) == asset.name
            ]
        )

    def _decide(self, command: Command, now: Instant, absence: Absence) -> None:
        """Carry it out, or raise ValueError, as will then be done for every repeat of it."""
        ledger, digest = self._ledger, _digest(command)
        if digest in ledger.refused:
            raise ValueError(f"{ledger.refused[digest]} (as before; a new try needs a new id)")
        try:
            self._carry_out(command, now, late_s(command, now.wall_s, absence))
        except ValueError as error:
            _remember(ledger.refused, digest, str(error))
            self._pipeline.record(Batch(notes={LEDGER_NOTE: codec(Ledger).dump_json(ledger)}))
            raise

    def _carry_out(self, command: Command, now: Instant, waited_s: float) -> None:
        assets, ledger = self._pipeline.assets, self._ledger
        if command.asset not in assets:
            raise ValueError(f"there is no asset {command.asset}; {nearest(command.asset, assets)}")
        asset, batch, replacements = assets[command.asset], Batch(), len(ledger.replacements)
        handler = import_module(f"{__package__}.{command.command}")
        try:
            event: Event = handler.execute(
                command,
                CommandContext(
                    asset,
                    now,
                    ledger,
                    self._notes,
                    batch,
                    waited_s,
                    send_waveform=self._send_waveform,
                ),
            )
        except ValueError as error:
            raise ValueError(f"{asset.name}: {error}") from None
        affected = [asset]
        if len(ledger.replacements) != replacements:
            affected = self._population_of(asset)
            self._refit(affected)
            if life := asset.monitor.spec.life:
                message = f"{event.message} Such a part is now {due_by_age(life)}."
                event = replace(event, message=message)
        if event.note:
            event = replace(event, message=f"{event.message} Note: {event.note}".lstrip())
        _remember(ledger.obeyed, command.id, f"{asset.name}: {event.message}")
        batch.notes[LEDGER_NOTE] = codec(Ledger).dump_json(ledger)
        self._pipeline.publish([each.name for each in affected], now, batch, {asset.name: event})

    def _restate_lives(self) -> None:
        """Bring the recorded lives into line with a reference load that has been edited."""
        assets, replacements = self._pipeline.assets, list[Replacement]()
        for each in self._ledger.replacements:
            asset = assets.get(each.asset)
            replacements.append(restated(each, asset.monitor.spec, replacements) if asset else each)
        if replacements != self._ledger.replacements:
            self._ledger.replacements = replacements
            self._pipeline.record(Batch(notes={LEDGER_NOTE: codec(Ledger).dump_json(self._ledger)}))

    def _population_of(self, asset: AssetInputs) -> list[AssetInputs]:
        population = asset.settings.life.population
        return [
            each
            for each in self._pipeline.assets.values()
            if each is asset or (population and each.settings.life.population == population)
        ]

    def _refit(self, assets: list[AssetInputs]) -> None:
        # An asset's lives follow it if it is put in another population.
        named = {
            name: each.settings.life.population for name, each in self._pipeline.assets.items()
        }
        for asset in assets:
            population = named[asset.name]
            closed = [
                each
                for each in self._ledger.replacements
                if each.counts
                and (
                    each.asset == asset.name
                    or (population and named.get(each.asset, each.population) == population)
                )
            ]
            configured, own = self._life_data[asset.name], [each.life for each in closed]
            shared, shared_spans = self.shared_lives.believed(asset, configured.age_model(), own)
            lives = (*own, *shared)
            spans = (
                *configured.damage_spans,
                *(each.damage_span for each in closed if each.damage_span),
                *shared_spans,
            )
            spec = replace(asset.monitor.spec, life=configured.age_model(lives), damage_spans=spans)
            asset.monitor.adopt(spec, asset.monitor.state)
