"""The dashboard's read-only web server."""

import asyncio
import contextlib
import ipaddress
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import TYPE_CHECKING

from wearline.views.board import Source
from wearline.views.fleet import FleetSource
from wearline.views.trend_csv import trend_csv
from wearline.views.web import pages
from wearline_drivers import DeviceError, InputError
from wearline_drivers.errors import import_extra

if TYPE_CHECKING:
    from aiohttp import web
else:
    web = import_extra("aiohttp.web", "ui")

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "connect-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
STATIC_TYPES = {"/style.css": "text/css", "/live.js": "text/javascript"}
MOST_AT_ONCE = 2  # Pages being drawn. More threads would only take turns.
LONGEST_SEARCH = 100
SHUTDOWN_S = 1.0


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _answer(source: Source, path: str, query: Mapping[str, str]) -> tuple[int, str, str]:
    """Answer one request with its status, content type and text."""
    if path in STATIC_TYPES:
        return 200, STATIC_TYPES[path], pages.static(path[1:])
    if path not in ("/", "/asset", "/trend.csv", "/work.csv"):
        return 404, "text/html", pages.problem_page("there is no such page")
    board, cut_off = source.board(), isinstance(source, FleetSource) and bool(source.problem)
    search, state = query.get("search", "")[:LONGEST_SEARCH], query.get("state", "")
    if path == "/work.csv":
        return 200, "text/csv", pages.work_list(board, search, state)
    if path == "/":
        page = int(query["page"]) if re.fullmatch("[0-9]{1,9}", query.get("page", "")) else 1
        return 200, "text/html", pages.overview(board, cut_off, search, state, page)
    key = query.get("agent", ""), query.get("name", "")
    entry = next((each for each in board.entries if (each.gateway.agent, each.asset) == key), None)
    if entry is None:
        return 404, "text/html", pages.problem_page(f"there is no asset {'/'.join(key)}")
    detail = source.detail(*key)
    if path == "/asset":
        period = query.get("period", "")
        return 200, "text/html", pages.asset_page(board, cut_off, entry, detail, period)
    return 200, "text/csv", trend_csv(entry.asset, detail.trend)


def _handler(source: Source, local: bool) -> Callable[[web.Request], Awaitable[web.Response]]:
    turns = asyncio.Semaphore(MOST_AT_ONCE)

    async def handle(request: web.Request) -> web.Response:
        # Any web site can point a name of its own at 127.0.0.1, and would then be let in.
        if local and not is_loopback(re.sub(r":\d+$", "", request.headers.get("Host", ""))):
            status, kind, text = 403, "text/plain", "Open this page as localhost or 127.0.0.1."
        else:
            try:
                async with turns:
                    status, kind, text = await asyncio.to_thread(
                        _answer, source, request.path, request.query
                    )
            except (DeviceError, InputError) as error:
                status, kind, text = 503, "text/html", pages.problem_page(str(error))
        return web.Response(status=status, content_type=kind, text=text, headers=HEADERS)

    return handle


@contextlib.asynccontextmanager
async def serving(source: Source, host: str = "127.0.0.1", port: int = 0) -> AsyncIterator[str]:
    """Serve the dashboard for the block, and yield its URL.

    Port 0 takes a free one. Raises DeviceError.
    """
    app = web.Application()
    app.router.add_get("/{path:.*}", _handler(source, is_loopback(host)))
    runner = web.AppRunner(
        app, access_log=None, shutdown_timeout=SHUTDOWN_S, handler_cancellation=True
    )
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            raise DeviceError(
                f"cannot serve on {host} port {port}: {error}; choose another --host or --port"
            ) from None
        name = f"[{host}]" if ":" in host else host
        yield f"http://{name}:{runner.addresses[0][1]}/"
    finally:
        await runner.cleanup()
