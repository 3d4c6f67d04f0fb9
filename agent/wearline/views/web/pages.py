"""HTML from a board. Every value is escaped, and its control characters are spelt out."""

import base64
import io
import math
import time
from importlib import resources
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from wearline.health.trend import MOST_HAPPENINGS, Trend
from wearline.runtime.logs import printable
from wearline.views.board import Board, Detail, Entry, Source
from wearline.views.trend_csv import write_csv
from wearline.views.web import charts, wording
from wearline.views.web.chart_geometry import figure
from wearline_drivers.errors import import_extra

if TYPE_CHECKING:
    import jinja2
else:
    jinja2 = import_extra("jinja2", "ui")

PAGE_ROWS = 100
MOST_REPORTED = 50  # Assets with charts in a report; each adds up to about 100 kB.
LONGEST_TEXT = 400


def static(name: str) -> str:
    """The style sheet or the script."""
    return (resources.files(__package__) / "static" / name).read_text("utf-8")


def _as_text(value: object) -> object:
    if type(value) is not str:
        return value
    return printable(value[:LONGEST_TEXT]) + ("…" if len(value) > LONGEST_TEXT else "")


def _link(path: str, **query: object) -> str:
    return f"{path}?{urlencode({key: each for key, each in query.items() if each})}"


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    finalize=_as_text,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(wording=wording, figure=figure, link=_link)


def _render(template: str, live: bool = True, cut_off: bool = False, **values: Any) -> str:
    now = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime())
    return _templates.get_template(template).render(now=now, live=live, cut_off=cut_off, **values)


def _summary(board: Board) -> dict[str, Any]:
    return {
        "counts": board.counts,
        "notices": board.notices,
        "fleet": len(board.gateways) > 1,
        "site": board.gateways[0].agent if len(board.gateways) == 1 else "Fleet",
    }


def _asset(entry: Entry, detail: Detail) -> dict[str, Any]:
    health = entry.health
    points = charts.life_points(health, detail.trend)
    fault = health.diagnosis.fault if health and health.diagnosis else None
    return {
        "entry": entry,
        "index": charts.index_charts(health, points),
        "indicators": charts.indicator_charts(health, points),
        "envelopes": [charts.envelope_chart(*each, fault) for each in detail.envelopes.items()],
        "happenings": detail.trend.happenings[::-1][:MOST_HAPPENINGS],
    }


def trend_csv(asset: str, trend: Trend) -> str:
    """A trend as CSV text, as `wearline trend` prints it."""
    out = io.StringIO()
    write_csv(asset, trend, out)
    return out.getvalue()


def overview(board: Board, cut_off: bool, search: str, state: str, page: int) -> str:
    """One page of the assets in `state` whose gateway, name or cause holds each word searched."""
    words = search.casefold().split()
    found = [each for each in board.entries if not state or each.state == state]
    for word in words:
        found = [e for e in found if word in f"{e.gateway.agent}/{e.asset} {e.cause}".casefold()]
    pages = max(1, math.ceil(len(found) / PAGE_ROWS))
    page = min(max(1, page), pages)
    return _render(
        "overview.html",
        cut_off=cut_off,
        **_summary(board),
        entries=found[(page - 1) * PAGE_ROWS : page * PAGE_ROWS],
        found=len(found),
        search=search,
        state=state,
        page=page,
        pages=pages,
    )


def asset_page(board: Board, cut_off: bool, entry: Entry, detail: Detail) -> str:
    """The page of one asset. `cut_off` says that the broker is out of reach."""
    notices = [*board.problems, *entry.gateway.notices]
    return _render("asset.html", cut_off=cut_off, asset=_asset(entry, detail), notices=notices)


def problem_page(problem: str) -> str:
    """The page shown in place of one that cannot be. It too keeps trying."""
    return _render("problem.html", problem=problem)


def report(source: Source, replayed: bool) -> str:
    """The overview and the worst assets in one file, with no script."""
    board, assets = source.board(), []
    for entry in board.entries[:MOST_REPORTED]:
        detail = source.detail(entry.gateway.agent, entry.asset)
        csv = base64.b64encode(trend_csv(entry.asset, detail.trend).encode()).decode()
        assets.append({**_asset(entry, detail), "csv": f"data:text/csv;base64,{csv}"})
    return _render(
        "report.html",
        live=False,
        **_summary(board),
        entries=board.entries,
        assets=assets,
        replayed=replayed,
        style=static("style.css"),
    )
