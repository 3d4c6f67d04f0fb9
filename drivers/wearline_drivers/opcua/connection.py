"""One session with a server, over a channel that is opened again whenever it has failed.

A controller may allow only a few sessions, and a session outlives its socket. So ours is short, and
after a dropped link it is taken up again instead of being left to expire. asyncua's own `connect`
is not used: it starts watchdogs that cannot be told to stay quiet, and always makes a new session.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaError, UaStatusCodeError

from wearline_drivers.errors import DeviceError
from wearline_drivers.opcua.endpoints import Access, choose
from wearline_drivers.opcua.options import ServerOptions
from wearline_drivers.opcua.problems import problem_with

SESSION_S = 30.0
KEYS_S = 3600.0  # How long a channel asks to keep its keys.
SHORTEST_UPKEEP_S = 0.1  # Whatever lifetime a server grants, it is not asked more often.
MOST_NODES = 1000  # In one request, to a server that states no limit.
STATE = ua.NodeId(ua.Int32(ObjectIds.Server_ServerStatus_State))
_READ_LIMIT = ua.NodeId(
    ua.Int32(ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead)
)
_SESSION_GONE = (StatusCodes.BadSessionIdInvalid, StatusCodes.BadSessionClosed)
_TOO_MUCH = (
    StatusCodes.BadTooManyOperations,
    StatusCodes.BadRequestTooLarge,
    StatusCodes.BadResponseTooLarge,
)


@dataclass(slots=True)
class _Session:
    """What is needed to take a session up on a new channel."""

    token: ua.NodeId
    nonce: bytes | None
    lifetime_s: float
    used_at_s: float

    @property
    def ends_at_s(self) -> float:
        return self.used_at_s + self.lifetime_s


class _Client(Client):
    """A client for one socket, with no tasks of its own."""

    _server_nonce: Any  # asyncua declares these two too narrowly.
    security_policy: Any

    def __init__(self, options: ServerOptions, access: Access | None = None) -> None:
        super().__init__(options.url, options.timeout)
        self.name = self.description = "Wearline"
        self.application_uri = self.product_uri = "urn:wearline"
        self.session_timeout = int(SESSION_S * 1000)
        self.secure_channel_timeout = int(KEYS_S * 1000)
        self._access = access
        self.awaits_greeting = False
        """Whether the socket is open, but the far end has yet to answer as an OPC UA server."""
        if access:
            self.security_policy = access.channel
            self.uaclient.set_security(access.channel)
            if access.identity:
                self.application_uri = access.identity.application_uri

    def server_policy(self, token_type: ua.UserTokenType) -> ua.UserTokenPolicy:
        """The way of logging in that was checked, whatever the server has said since."""
        assert self._access
        return self._access.token

    @property
    def is_open(self) -> bool:
        return self.uaclient.protocol is not None and self.uaclient.protocol.transport is not None

    async def greet(self) -> None:
        await self.connect_socket()
        # Before Python 3.12, the `wait_for` in there can swallow a cancellation.
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError
        self.awaits_greeting = True
        await self.send_hello()
        self.awaits_greeting = False

    async def new_session(self) -> _Session:
        self.uaclient.session.reset_authentication_token()
        await self.create_session()
        token, lifetime_s = self.uaclient.session.authentication_token, self.session_timeout / 1000
        return _Session(token, self._server_nonce, lifetime_s, time.monotonic())

    async def log_in(self, session: _Session) -> None:
        """Activate a session on this channel, whether it is new or was made on another."""
        assert self._access
        self.uaclient.session.restore_authentication_token(session.token)
        self._server_nonce = session.nonce
        await self.activate_session(self._access.username, self._access.password)
        session.nonce, session.used_at_s = self._server_nonce, time.monotonic()

    async def take_leave(self) -> None:
        """End any session and the channel, as far as the server still listens."""
        with contextlib.suppress(Exception):
            await self.uaclient.close_session(True)
            await self.close_secure_channel()

    def hang_up(self) -> None:
        if (protocol := self.uaclient.protocol) and protocol.transport:
            protocol.transport.abort()


class Connection:
    """Reads and browses one server. Every failure is a `DeviceError`."""

    def __init__(self, options: ServerOptions) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # It logs tracebacks.
        self._options = options
        self._client: _Client | None = None
        self._session: _Session | None = None
        self._upkeep: asyncio.Task[None] | None = None
        self._is_handshake = False
        self._has_met = False  # Whether an OPC UA server has ever answered at this address.
        self._abandoned_until_s = 0.0
        self.access: Access | None = None
        """How the server was last connected to."""
        self.most_nodes = MOST_NODES
        """How many nodes go in one request."""

    @property
    def is_open(self) -> bool:
        """Whether there is a session, as far as is known."""
        return self._client is not None and self._client.is_open

    async def read(self, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
        """Each node's value with its status, in as many requests as the server needs."""
        values: list[ua.DataValue] = []
        async with self._connected() as client:
            while part := nodes[len(values) : len(values) + self.most_nodes]:
                try:
                    values += await self._read(client, part)
                except UaStatusCodeError as error:
                    if error.code not in _TOO_MUCH or len(part) == 1:
                        raise
                    self.most_nodes = len(part) // 2
        return values

    async def browse(self, node: ua.NodeId, most: int) -> ua.BrowseResult:
        """The objects and variables directly under a node, until there are more than `most`."""
        wanted = ua.BrowseDescription(
            NodeId=node,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=ua.NodeId(ua.Int32(ObjectIds.HierarchicalReferences)),
            IncludeSubtypes=True,
            NodeClassMask=ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
            ResultMask=ua.UInt32(ua.BrowseResultMask.All),
        )
        async with self._connected() as client:
            (page,) = await client.uaclient.browse(ua.BrowseParameters(NodesToBrowse=[wanted]))
            found = list(page.References or ())
            while page.ContinuationPoint and len(found) <= most:
                more = ua.BrowseNextParameters(
                    ReleaseContinuationPoints=False, ContinuationPoints=[page.ContinuationPoint]
                )
                (page,) = await client.uaclient.browse_next(more)
                found += page.References or ()
        return ua.BrowseResult(page.StatusCode, References=found)

    async def close(self) -> None:
        """End the session, so that its place at the server is free at once."""
        try:
            if self._client and self.is_open:
                await self._client.take_leave()
        finally:
            self._drop()
            self._session = None

    @contextlib.asynccontextmanager
    async def _connected(self) -> AsyncIterator[_Client]:
        try:
            yield self._client if self._client and self.is_open else await self._connect()
        except asyncio.CancelledError:
            if not self._upkeep:  # A finished connection stays, so that `close` can end it.
                self._drop()
            raise
        except Exception as error:
            is_stranger = bool(self._client and self._client.awaits_greeting and not self._has_met)
            self._drop()
            if isinstance(error, DeviceError):
                raise
            shown = self.access.identity if self.access else None
            problem = problem_with(error, self._options, shown, self._is_handshake, is_stranger)
            raise DeviceError(problem) from error

    async def _connect(self) -> _Client:
        self._drop()
        self.access, self._is_handshake = None, False
        self.access = await asyncio.to_thread(choose, self._options, await self._offers())
        client = self._client = _Client(self._options, self.access)
        await client.greet()
        self._is_handshake = True
        await client.open_secure_channel()
        self._is_handshake = False
        session = await self._log_in(client)
        (limit,) = await self._read(client, [_READ_LIMIT])
        stated = limit.Value.Value if limit.Value else None
        self.most_nodes = stated if isinstance(stated, int) and stated > 0 else MOST_NODES
        self.most_nodes = min(self.most_nodes, MOST_NODES)
        self._upkeep = asyncio.create_task(self._keep_up(client, session), name="opcua")
        return client

    async def _log_in(self, client: _Client) -> _Session:
        """Take up the earlier session if the server lets us, or else make a new one."""
        if (earlier := self._session) and time.monotonic() < earlier.ends_at_s:
            try:
                await client.log_in(earlier)
                return earlier
            except UaStatusCodeError as error:
                if error.code not in _SESSION_GONE:
                    self._abandon(earlier)
        session = self._session = await client.new_session()
        try:
            await client.log_in(session)
        except UaError:
            self._session = None
            await client.take_leave()  # A refused login would keep its place.
            raise
        return session

    def _abandon(self, session: _Session) -> None:
        """Leave a session to expire, but only one at a time, lest they crowd other clients out.

        A session is lost to us if the link drops during its login, since the reply holds its nonce.
        """
        if (wait_s := self._abandoned_until_s - time.monotonic()) > 0:
            raise DeviceError(
                f"the link to {self._options.url} keeps dropping; waiting {wait_s:.0f} s for an "
                "earlier session to end, so as not to fill the server"
            )
        self._abandoned_until_s = time.monotonic() + session.lifetime_s

    async def _offers(self) -> list[ua.EndpointDescription]:
        """Ask which ways in there are. Every server tells that on an open channel."""
        client = self._client = _Client(self._options)
        await client.greet()
        self._has_met = True
        await client.open_secure_channel()
        offered = await client.get_endpoints()
        await client.take_leave()
        self._drop()
        return offered or []

    async def _read(self, client: _Client, nodes: Sequence[ua.NodeId]) -> list[ua.DataValue]:
        value = ua.UInt32(AttributeIds.Value)
        request = ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Source,
            NodesToRead=[ua.ReadValueId(node, value) for node in nodes],
        )
        values = await client.uaclient.read(request) or []
        if len(values) != len(nodes):
            raise DeviceError(
                f"{self._options.url} sent {len(values)} values for {len(nodes)} nodes"
            )
        if self._session:
            self._session.used_at_s = time.monotonic()
        return values

    async def _keep_up(self, client: _Client, session: _Session) -> None:
        """Renew the channel's keys in time, and keep the session alive between rare polls."""
        renewed_at_s = time.monotonic()
        try:
            while True:
                keys_last_s = client.secure_channel_timeout / 1000
                pause_s = max(SHORTEST_UPKEEP_S, min(session.lifetime_s / 3, keys_last_s / 8))
                await asyncio.sleep(pause_s)
                if time.monotonic() - renewed_at_s > 0.7 * keys_last_s:
                    renewed_at_s = time.monotonic()
                    await client.open_secure_channel(renew=True)
                    client.uaclient.revolve_security_token()
                if time.monotonic() - session.used_at_s > pause_s:
                    await self._read(client, [STATE])
        except Exception:
            client.hang_up()  # The next poll connects again, or says why it cannot.

    def _drop(self) -> None:
        if self._upkeep:
            self._upkeep.cancel()
        if self._client:
            self._client.hang_up()
        self._client = self._upkeep = None
