"""Keeps a connection to the broker for as long as the agent runs."""

import asyncio
import contextlib
import dataclasses
import time

import structlog

from wearline.messages.commands import parse_command
from wearline.messages.published import StatusMessage, encode
from wearline.outputs.contract import AgentHooks
from wearline.outputs.mqtt.connecting import IdentityRefused, connect
from wearline.outputs.mqtt.identity import gateway_identity
from wearline.outputs.mqtt.limits import STATUS_REPEAT_S
from wearline.outputs.mqtt.listeners import Listener, Listeners
from wearline.outputs.mqtt.pace import Pace
from wearline.outputs.mqtt.refusals import FATAL_RETRY_S, RETRY_S, Refusals
from wearline.outputs.mqtt.retained import RetainedPublisher
from wearline.outputs.mqtt.sender import Sender
from wearline.outputs.mqtt.session import CLOSED, TAKEN_OVER, TOO_FAST, Incoming, Session
from wearline.outputs.mqtt.topics import Topics
from wearline.settings.config import Config
from wearline.settings.mqtt import Broker, MqttSettings
from wearline.store.batch_writer import OutputQueue
from wearline.store.records import BROKER, Draft
from wearline_drivers import DeviceError
from wearline_drivers.backoff import Backoff

RECONNECT_S = (0.25, 15.0)
STABLE_S = 30.0  # Longer than the longest wait, after which a rival with our id would be back.
SHORT_CONNECTIONS = 4  # In a row, before that is taken for more than bad luck.
STATUS_CHECK_S = 1.0
FAREWELL_S = 0.6
CATCH_UP_S = 10.0  # The most by which commands that have waited may hold up status and alerts.
HANDOVER_S = 60.0  # The longest that a broker is taken to sit on the next command that it has kept.

log = structlog.get_logger()


def from_config(config: Config) -> list["MqttOutput"]:
    """The output to the broker, if one is configured."""
    return [MqttOutput(config.mqtt, config.agent.id)] if config.mqtt else []


class MqttOutput:
    """Connects, publishes the status, drains the outbox, and does it all again after a failure."""

    name = BROKER
    _queue: OutputQueue
    _agent: AgentHooks

    def __init__(self, settings: MqttSettings, agent_id: str) -> None:
        self.settings = settings
        self.topics = Topics(settings.topic_prefix, agent_id)
        self.retained = RetainedPublisher()
        self._listeners = Listeners(())
        self._identity = gateway_identity(settings, agent_id)
        self._assigned_ids: dict[Broker, str] = {}
        self._command_wait_s = min(settings.command_max_age, self._identity.kept_s)
        self._told_costs: set[tuple[Broker, str]] = set()
        self._caught_up = False
        self._session: Session | None = None
        self._refusals = Refusals()
        self._backoff, self._pace = Backoff(*RECONNECT_S), Pace()
        self._connected_s = self._handover_ends_s = 0.0
        self._told: set[tuple[Broker, str]] = set()  # Failures logged since the last connection.
        self._short_connections = self._failed_greetings = 0
        self._status_problem: str | None = None

    @property
    def problem(self) -> str | None:
        """What is wrong between the gateway and the broker at present, in words."""
        refused = self._refusals.problem, self._listeners.problem, self._status_problem
        return "; ".join(filter(None, (self._rivalry, *refused))) or None

    @property
    def _rivalry(self) -> str | None:
        """A broker drops a client when another comes with its id, and need not say why."""
        if self._short_connections < SHORT_CONNECTIONS or self._is_stable:
            return None
        return (
            "the broker keeps closing the connection. Unless the link is failing, another gateway "
            f"has the same id, {self._identity.client_id}. Each needs its own agent.id, and its "
            "own mqtt.client_id if that is set"
        )

    @property
    def _is_stable(self) -> bool:
        return self._session is not None and time.monotonic() - self._connected_s >= STABLE_S

    @property
    def is_connected(self) -> bool:
        """Whether there is a connection to the broker at present."""
        return self._session is not None and not self._session.lost.done()

    @property
    def broker(self) -> str | None:
        """The broker to which there is a connection at present."""
        return str(self._session.broker) if self._session and self.is_connected else None

    async def clear(self, asset: str) -> bool:
        """Clear an asset's retained topics, unless its last health has yet to be delivered.

        Returns whether that is done. Raises DeviceError.
        """
        session, last_seq = self._session, self._queue.newest_health(asset)
        self.retained.forget(self.topics.trend(asset))
        waiting = await self._queue.queued(last_seq - 1, 1)
        if session is None or (waiting and waiting[0].seq == last_seq):
            return False
        for topic in (self.topics.health(asset), self.topics.trend(asset)):
            if refusal := await session.publish(topic, b"", True):
                log.warning(f"the broker refuses to clear {topic}: {refusal}; clear it by hand")
        return True

    async def publish(self, topic: str, payload: bytes) -> str | None:
        """Publish once, past the outbox, and give the broker's refusal. Raises DeviceError."""
        if self._session is None:
            raise DeviceError(CLOSED)
        return await self._session.publish(topic, payload, False)

    def wants(self, message: Draft) -> bool:
        """Whether the broker gets `message`, which it always does."""
        return True

    async def run(self, queue: OutputQueue, agent: AgentHooks) -> None:
        """Publish and listen until cancelled, which leaves the connection open for `close`."""
        self._queue, self._agent = queue, agent
        self._listeners = Listeners(self._subscriptions())
        plain = [str(broker) for broker in self.settings.brokers if not broker.tls]
        if plain and self.settings.logs_in:
            log.warning(f"the login goes unencrypted to {', '.join(plain)}; use mqtts:// or wss://")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._listeners.run(), name="listeners")
            while True:
                began_s = time.monotonic()
                for broker in self.settings.brokers:
                    await self._use(broker)
                if self._connected_s < began_s:  # No broker can be reached, so that is the fault.
                    self._short_connections = 0
                await asyncio.sleep(self._backoff.next_s())

    async def close(self) -> None:
        """Publish `online: false`, since a clean disconnect does not fire the will."""
        if session := self._session:
            self._session = None
            try:
                with contextlib.suppress(DeviceError, TimeoutError):
                    async with asyncio.timeout(FAREWELL_S):
                        farewell = encode(self._status(False))
                        if not await session.publish(self.topics.status, farewell, True):
                            await session.close()
            finally:
                self._leave(session)

    def _leave(self, session: Session) -> None:
        session.abort()
        if self._caught_up:
            self._caught_up = False
            self._agent.on_contact(str(session.broker), session.level_s)

    def _status(self, online: bool) -> StatusMessage:
        return self._with_commands(self._agent.status(online))

    def _with_commands(self, status: StatusMessage) -> StatusMessage:
        """The status with what a sender has to know: whether, and how late, it is obeyed."""
        obeys = self.settings.commands
        max_age_s = self._command_wait_s if obeys else None
        return dataclasses.replace(status, commands=obeys, command_max_age_s=max_age_s)

    def _subscriptions(self) -> list[Listener]:
        fleet = Topics(self.topics.prefix, "+")
        commands = [Listener(self.topics.command, self._on_command, 1)]
        # Records are retained. At QoS 1 they would crowd commands out of a persistent session.
        qos = 0 if self._identity.kept_s else 1
        records = [
            Listener(fleet.population(name), self._on_population, qos)
            for name in self._agent.populations
        ]
        return [*commands, *records] if self.settings.commands else records

    async def _on_command(self, incoming: Incoming) -> None:
        if payload := bytes(incoming.message.payload):  # An empty one clears a retained message.
            broker = incoming.waited_at
            if self._session and self._is_straggler(payload):
                broker = broker or self._session.broker
                self._handover_ends_s = time.monotonic() + HANDOVER_S
            waited_at = str(broker) if broker else None
            await self._agent.on_command(payload, incoming.retained, waited_at)

    def _is_straggler(self, payload: bytes) -> bool:
        """Whether the broker may still be handing over, and the command dates from before.

        A date from longer ago than the broker keeps anything shows only that a clock is wrong.
        """
        now_s = time.monotonic()
        with contextlib.suppress(ValueError):
            if now_s < self._handover_ends_s and (given := parse_command(payload).time):
                age_s = time.time() - given.timestamp()
                return now_s - self._connected_s < age_s <= self._identity.kept_s
        return False

    async def _on_population(self, incoming: Incoming) -> None:
        agent, _, population = incoming.message.topic.value.split("/")[-3:]
        self._agent.on_population(population, agent, bytes(incoming.message.payload))

    async def _connect(self, broker: Broker) -> Session:
        """Connect, with a will that says truly how long a command can wait at this broker."""
        session = await self._open(broker)
        wait_s = min(self.settings.command_max_age, session.limits.kept_s)
        if wait_s == self._command_wait_s:
            return session
        self._command_wait_s = wait_s
        await session.close()
        return await self._open(broker)

    async def _open(self, broker: Broker) -> Session:
        # Under a new id, the will of a connection that died unnoticed would follow our status.
        client_id = self._assigned_ids.get(broker, self._identity.client_id)
        will = encode(self._with_commands(StatusMessage(agent=self.topics.agent, online=False)))
        identity = dataclasses.replace(self._identity, client_id=client_id, will=will)
        try:
            session = await connect(self.settings, broker, identity)
        except IdentityRefused:
            self._assigned_ids.pop(broker, None)
            raise
        if session.limits.assigned_id:
            self._assigned_ids[broker] = session.limits.assigned_id
        return session

    async def _use(self, broker: Broker) -> None:
        try:
            session = self._session = await self._connect(broker)
        except DeviceError as error:
            self._tell_failure(broker, str(error))
            return
        session.pace, self._connected_s = self._pace, time.monotonic()
        self._handover_ends_s = self._connected_s + HANDOVER_S * session.resumed
        self._told.clear()
        version = "" if session.version5 else " with MQTT 3.1.1, which cannot report refusals"
        log.info(f"broker {broker}: connected{version}", broker=str(broker))
        self._tell_costs(session)
        sender = Sender(self._queue, self.topics, session, self._refusals)
        cause = await session.serve(self._serve(session, sender))
        was_stable, self._session = self._is_stable, None
        self._leave(session)
        if cause != TOO_FAST:
            self._refusals.interrupted(list(sender.under_way.values()))
        self._tell_failure(broker, cause)
        self._told.add((broker, ""))
        if was_stable:
            self._backoff.reset()
            self._short_connections = 0
        # With one message under way, that message is the suspect.
        elif cause == TAKEN_OVER or (cause == CLOSED and len(sender.under_way) != 1):
            self._short_connections += 1
            if self._short_connections == SHORT_CONNECTIONS:
                log.warning(self._rivalry, broker=str(broker))

    def _tell_costs(self, session: Session) -> None:
        for cost in session.limits.costs(self.settings):
            if (session.broker, cost) not in self._told_costs:
                self._told_costs.add((session.broker, cost))
                log.warning(f"broker {session.broker} {cost}", broker=str(session.broker))

    def _tell_failure(self, broker: Broker, cause: str) -> None:
        """Log a failure, once for each cause. That a broker is still away is not news."""
        away = (broker, "") in self._told and cause.startswith(
            ("connection refused", "no answer", CLOSED)
        )
        if not away and (broker, cause) not in self._told:
            self._told.add((broker, cause))
            log.warning(f"broker {broker}: {cause}. Messages are kept", broker=str(broker))

    async def _serve(self, session: Session, sender: Sender) -> None:
        async with asyncio.TaskGroup() as tasks:
            # The greeting goes first and alone, unless it is what ends each connection.
            greeted = None
            if self._failed_greetings < SHORT_CONNECTIONS:
                greeted = await self._greet(session, tasks)
            else:
                self._note_status("it drops the connection over that, or over a subscription")
            tasks.create_task(self._keep_status(session, greeted, tasks), name="status")
            tasks.create_task(self._listeners.resubscribe(session), name="subscriptions")
            tasks.create_task(self.retained.run(session), name="retained")
            tasks.create_task(sender.run(), name="sender")

    async def _greet(self, session: Session, tasks: asyncio.TaskGroup) -> StatusMessage:
        """Subscribe, take the commands that have waited, and only then say that we are online.

        So a command that is sent on seeing that status is never mistaken for an old one.
        """
        self._failed_greetings += 1
        await self._listeners.subscribe(session)
        tasks.create_task(self._listeners.receive(session), name="receiver")
        if self._identity.kept_s:
            backlog = tasks.create_task(self._catch_up(session), name="backlog")
            await asyncio.wait([backlog], timeout=CATCH_UP_S)
        status = await self._publish_status(session, self._status(True))
        self._failed_greetings = 0
        return status

    async def _catch_up(self, session: Session) -> None:
        await session.catch_up()
        self._caught_up = True
        self._agent.on_contact(str(session.broker), None)

    async def _keep_status(
        self, session: Session, published: StatusMessage | None, tasks: asyncio.TaskGroup
    ) -> None:
        if published is None:
            await asyncio.sleep(FATAL_RETRY_S[0])
            published = await self._greet(session, tasks)
        depth_differed, retry, published_s = False, Backoff(*RETRY_S), time.monotonic()
        while True:
            await asyncio.sleep(retry.next_s() if self._status_problem else STATUS_CHECK_S)
            status = self._status(True)
            # A message that is merely on its way is no change, so a depth has to last two checks.
            depth_differs = status.outbox_depth != published.outbox_depth
            rest = dataclasses.replace(
                status, time=published.time, outbox_depth=published.outbox_depth
            )
            deeper = depth_differs and (depth_differed or not status.outbox_depth)
            depth_differed = depth_differs
            repeat_s = min(STATUS_REPEAT_S, status.publish_interval_s or STATUS_REPEAT_S)
            forgotten = not session.limits.retains and time.monotonic() - published_s >= repeat_s
            if deeper or rest != published or self._status_problem or forgotten:
                published, depth_differed = await self._publish_status(session, status), False
                published_s = time.monotonic()

    async def _publish_status(self, session: Session, status: StatusMessage) -> StatusMessage:
        self._note_status(await session.publish(self.topics.status, encode(status), True))
        return status

    def _note_status(self, refusal: str | None) -> None:
        problem = refusal and f"the broker refuses messages on {self.topics.status}: {refusal}"
        if problem and problem != self._status_problem:
            log.warning(f"{problem}; check its access rules and limits")
        self._status_problem = problem
