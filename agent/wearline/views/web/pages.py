"""HTML from a board. Every value is escaped, and its control characters are spelt out."""

import base64
import math
import time
from importlib import resources
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from wearline.health.record import MOST_EVENTS
from wearline.health.results import Health
from wearline.health.words import health_index
from wearline.runtime.logs import printable
from wearline.views import phrases
from wearline.views.board import Board, Detail, Entry, Source
from wearline.views.outlines import PERIODS_H, Reducer
from wearline.views.trend_csv import trend_csv
from wearline.views.web import charts, wording
from wearline.views.web.chart_geometry import figure
from wearline.views.web.evidence import evidence_of
from wearline.views.web.history import History
from wearline.views.work_list import work_list_csv
from wearline_drivers.errors import DeviceError, import_extra

if TYPE_CHECKING:
    import jinja2
else:
    jinja2 = import_extra("jinja2", "ui")

PAGE_ROWS = 100
MOST_REPORTED = 50  # Assets with charts in a report; each adds up to about 100 kB.
LONGEST_TEXT = 600  # An event's message with the longest note in it.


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
_templates.globals.update(
    phrases=phrases, wording=wording, figure=figure, health_index=health_index, link=_link
)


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


def _indicators(
    health: Health | None, history: History | None, journal: Reducer | None, period: str
) -> dict[str, Any]:
    """The charts of the measurements. A journal that cannot be read must not hide the page."""
    period = period if journal and period in PERIODS_H else "life"
    try:
        found = history and charts.indicator_charts(health, history, journal, PERIODS_H[period])
    except DeviceError as error:
        problem = f"These are drawn from the trend, and not the journal: {error}."
        return _indicators(health, history, None, period) | {"problems": [problem]}
    periods = PERIODS_H if journal else ()
    return {"indicators": found, "period": period, "periods": periods, "problems": []}


def _asset(entry: Entry, detail: Detail, period: str) -> dict[str, Any]:
    health = entry.health
    history = History.of(entry, detail.trend)
    fault = health.diagnosis.fault if health and health.diagnosis else None
    return {
        "entry": entry,
        "index": charts.index_charts(health, history) if history else [],
        "forecast": charts.forecast_chart(history) if history else None,
        **_indicators(health, history, detail.journal, period),
        "evidence": evidence_of(detail.evidence, health),
        "envelopes": [charts.envelope_chart(*each, fault) for each in detail.envelopes.items()],
        "happenings": detail.trend.happenings[::-1][:MOST_EVENTS],
    }


def _found(board: Board, search: str, state: str) -> list[Entry]:
    """The assets in `state` whose gateway, name, description or cause holds each word searched."""
    found = [each for each in board.entries if not state or each.state == state]
    for word in search.casefold().split():
        found = [
            each
            for each in found
            if word
            in f"{each.gateway.agent}/{each.asset} {each.description} {each.cause}".casefold()
        ]
    return found


def work_list(board: Board, search: str = "", state: str = "") -> str:
    """The assets found, as a CSV file. Its first character tells a spreadsheet that it is UTF-8."""
    return "\ufeff" + work_list_csv(_found(board, search, state))


def _as_download(csv: str) -> str:
    return f"data:text/csv;base64,{base64.b64encode(csv.encode()).decode()}"


def overview(board: Board, cut_off: bool, search: str, state: str, page: int) -> str:
    """One page of the assets found."""
    found = _found(board, search, state)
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


def asset_page(board: Board, cut_off: bool, entry: Entry, detail: Detail, period: str = "") -> str:
    """The page of one asset. `cut_off` says that the broker is out of reach."""
    notices = [*board.problems, *entry.gateway.notices]
    asset = _asset(entry, detail, period)
    return _render("asset.html", cut_off=cut_off, asset=asset, notices=notices)


def problem_page(problem: str) -> str:
    """The page shown in place of one that cannot be. It too keeps trying."""
    return _render("problem.html", problem=problem)


def report(source: Source, replayed: bool, period: str = "") -> str:
    """The overview and its first assets in one file, with no script."""
    board, assets = source.board(), []
    for entry in board.entries[:MOST_REPORTED]:
        detail = source.detail(entry.gateway.agent, entry.asset)
        csv = _as_download(trend_csv(entry.asset, detail.trend))
        assets.append({**_asset(entry, detail, period), "csv": csv})
    return _render(
        "report.html",
        live=False,
        **_summary(board),
        entries=board.entries,
        assets=assets,
        work_list=_as_download(work_list(board)),
        replayed=replayed,
        style=static("style.css"),
    )
