"""Replacements: closes lives, shares them within a population, and refits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from wearline.health.parts import Life, fit_new_part, put_back
from wearline.health.results import Event
from wearline.health.state import MonitorState
from wearline.health.words import due_by_age, hours
from wearline.messages.commands import Command, Reply, id_of, parse_command
from wearline.messages.published import codec
from wearline.pipeline.asset_inputs import Feed
from wearline.pipeline.device_inputs import Instant
from wearline.pipeline.pipeline import Pipeline
from wearline.pipeline.shared_lives import Sharing
from wearline.settings.life_data import Experience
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


class Workshop:
    """A command's whole effect goes to the store in one batch."""

    def __init__(
        self, pipeline: Pipeline, notes: Mapping[str, bytes], experience: Mapping[str, Experience]
    ) -> None:
        self._experience = experience
        self._pipeline, self._notes = pipeline, notes
        self._ledger: Ledger = codec(Ledger).validate_json(notes.get(NOTE, b"{}"))
        self.sharing = Sharing(pipeline.topics.agent, pipeline.feeds, notes, pipeline.record)
        self._refit(list(pipeline.feeds.values()))

    def obey(self, payload: bytes, now: Instant) -> Reply:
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
            reply = self.obey(payload, now)
        message = reply.message if reply.ok else f"refused a command: {reply.message}"
        self._pipeline.announce(
            Event(kind="reply", message=message, id=id_of(payload), ok=reply.ok), now
        )

    def take_in_fleet(self, now: Instant) -> None:
        """Refit the populations of which other gateways have sent news."""
        while self.sharing.stale:
            feeds = self.sharing.members[self.sharing.stale.pop()]
            self._refit(feeds)
            self._pipeline.publish([feed.name for feed in feeds], now)

    def shared_records(self) -> Iterator[tuple[str, bytes]]:
        """What this gateway has to tell the others, by population."""
        replacements = self._ledger.replacements
        return self.sharing.own_records(
            lambda feed: [
                each.life for each in replacements if each.counts and each.asset == feed.name
            ]
        )

    def _carry_out(self, command: Command, now: Instant) -> None:
        feeds, ledger = self._pipeline.feeds, self._ledger
        if command.asset not in feeds:
            raise ValueError(f"there is no asset {command.asset}; {nearest(command.asset, feeds)}")
        feed, batch = feeds[command.asset], Batch()
        try:
            event = (
                self._undo(feed, batch)
                if command.command == "undo"
                else self._replace(feed, command, now, batch)
            )
        except ValueError as error:
            raise ValueError(f"{feed.name}: {error}") from None
        population = feed.settings.life.population
        kin = [
            each
            for each in feeds.values()
            if each is feed or (population and each.settings.life.population == population)
        ]
        self._refit(kin)
        if life := feed.monitor.spec.life:
            event = replace(
                event,
                message=f"{event.message} Such a part is now {due_by_age(life)}.",
            )
        ledger.obeyed = dict(
            [*ledger.obeyed.items(), (command.id, f"{feed.name}: {event.message}")][
                -REMEMBERED_COMMANDS:
            ]
        )
        batch.notes[NOTE] = codec(Ledger).dump_json(ledger)
        self._pipeline.publish([each.name for each in kin], now, batch, {feed.name: event})

    def _replace(self, feed: Feed, command: Command, now: Instant, batch: Batch) -> Event:
        monitor, hours_ago = feed.monitor, command.hours_ago or 0.0
        if command.at_meter_h is not None:
            if (reading_h := monitor.state.usage.meter.reading_h) is None:
                raise ValueError("no hour meter has been read; say how many running hours ago")
            hours_ago = reading_h - command.at_meter_h
        state, ended_h, used_h = fit_new_part(monitor.state, hours_ago)
        lived_h = [each.life.age_h for each in self._ledger.replacements if each.asset == feed.name]
        usual_h = monitor.spec.life.replace_at_h if monitor.spec.life else max(lived_h, default=0.0)
        counts = used_h > SHORTEST_LIFE * usual_h
        life = Life(used_h, command.reason == "failure")
        self._ledger.replacements.append(
            Replacement(feed.name, feed.settings.life.population, now.wall_s, ended_h, life, counts)
        )
        batch.notes[_undo_note(feed.name)] = monitor.state.dump()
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

    def _undo(self, feed: Feed, batch: Batch) -> Event:
        before = self._notes.get(_undo_note(feed.name))
        if not before:
            raise ValueError("there is nothing to undo; only the last replacement can be undone")
        replacements = self._ledger.replacements
        last = replacements.pop(
            max(at for at, each in enumerate(replacements) if each.asset == feed.name)
        )
        state = put_back(
            feed.monitor.state, MonitorState.parse(before), last.ended_h, last.life.age_h
        )
        feed.monitor.adopt(feed.monitor.spec, state)
        batch.notes[_undo_note(feed.name)] = b""
        age_h = state.usage.age_h or 0.0
        message = f"the last replacement is taken back. The part has run {hours(age_h)}."
        return Event(kind="replacement_undone", age_h=age_h, message=message)

    def _refit(self, feeds: list[Feed]) -> None:
        # An asset's lives follow it if it is put in another population.
        named = {name: each.settings.life.population for name, each in self._pipeline.feeds.items()}
        for feed in feeds:
            population = named[feed.name]
            lives = tuple(
                each.life
                for each in self._ledger.replacements
                if each.counts
                and (
                    each.asset == feed.name
                    or (population and named.get(each.asset, each.population) == population)
                )
            )
            feed.monitor.adopt(
                replace(
                    feed.monitor.spec,
                    life=self._experience[feed.name].age_model(
                        lives + self.sharing.lives_for(feed)
                    ),
                ),
                feed.monitor.state,
            )
