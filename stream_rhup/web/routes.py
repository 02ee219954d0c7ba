"""What is served where. All of it is read-only. Paths under /api are public; /page is not."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from ..model import Snapshot, to_json
from ..service.status import Status
from ..store.history import History
from ..views.comparison import Entry, Sighting, entry_of, follow
from ..views.sales import Detail, Partners, Product, Sales
from .board import Board, service_of
from .download import csv_of
from .lookups import Lookups, ViewOf
from .metrics import exposition

PROBES = ("/healthz", "/readyz")
STATIC = Path(__file__).with_name("static")
_DEFAULT_LIMIT, _LARGEST_LIMIT = 50, 1_000
_MOST_ITEMS = 100


def app_for(history: History, status: Status, view_of: ViewOf) -> Starlette:
    lookups = Lookups(view_of)
    boards = {query: Board(query, history, status, lookups) for query in status.queries}

    def one_query(request: Request) -> str:
        """The query that the request names, or else the run's first."""
        query = request.query_params.get("query") or next(iter(boards))
        if query not in boards and query not in history.queries():
            raise HTTPException(404, "there is no such query; /api/status lists them")
        return query

    def listed(request: Request) -> History:
        """The history of the query that the request names, or else of all queries."""
        return history.of_query(one_query(request) if request.query_params.get("query") else None)

    def one_list(request: Request) -> tuple[History, str | None]:
        own, group = history.of_query(one_query(request)), request.query_params.get("group")
        if group is None and len(own.groups()) > 1:
            raise HTTPException(400, "choose one of /api/groups with ?group=")
        return own, group

    def snapshots(request: Request) -> list[Entry]:
        group = request.query_params.get("group")
        return [*map(entry_of, listed(request).newest(group, _limit(request)))]

    def snapshot(request: Request) -> Snapshot:
        reference = request.path_params["reference"]
        own, group = one_list(request) if reference == "latest" else (history, None)
        if (kept := own.find(reference, group)) is None:
            raise HTTPException(404, "there is no such snapshot")
        return kept.snapshot

    def trail(request: Request) -> list[Sighting]:
        items = sorted(set(request.query_params.getlist("item")))
        if not items:
            raise HTTPException(400, "name the items, as in ?item=tea&item=milk")
        own, group = one_list(request)
        return follow(own.newest(group, _limit(request)), items)

    @contextmanager
    def sales_of(request: Request) -> Iterator[Sales]:
        own, group = one_list(request)
        with lookups.sales(one_query(request), group or next(iter(own.groups()), None)) as sales:
            if sales is None:
                raise HTTPException(404, "this worker has no window of that group")
            yield sales

    def products(request: Request) -> list[Product]:
        with sales_of(request) as sales:
            return sales.products(request.query_params.get("q", "")[:200], _limit(request))

    def partners(request: Request) -> Partners:
        items = _items(request)
        with sales_of(request) as sales:
            return sales.partners(items, _limit(request))

    def detail(request: Request) -> Detail:
        items = _items(request)
        with sales_of(request) as sales:
            return sales.detail(items)

    def page(request: Request) -> object:
        asked = request.query_params
        board = boards.get(asked.get("query", "")) or next(iter(boards.values()))
        return board.page(asked.get("group"), asked.get("q", ""), asked.get("item"))

    def download(request: Request) -> Response:
        own, group = one_list(request)
        kept = own.find("latest", group)
        if kept is None:
            raise HTTPException(404, "there is no snapshot yet")
        name = "bundles" if kept.snapshot.bundles else "patterns"
        headers = {"content-disposition": f'attachment; filename="{name}.csv"'}
        return Response(csv_of(kept.snapshot), headers=headers, media_type="text/csv")

    def probe(is_well: Callable[[], bool]) -> Callable[[Request], Response]:
        return lambda request: PlainTextResponse(
            f"{status.phase if status.is_alive else 'stalled'}\n", 200 if is_well() else 503
        )

    answers: dict[str, Callable[[Request], object]] = {
        "/api/status": lambda request: service_of(status),
        "/api/groups": lambda request: sorted(filter(None, listed(request).groups())),
        "/api/ages": lambda request: history.ages(request.query_params.get("group")),
        "/api/snapshots": snapshots,
        "/api/snapshots/{reference}": snapshot,
        "/api/alerts": lambda request: listed(request).alerts(
            request.query_params.get("group"), _limit(request)
        ),
        "/api/trail": trail,
        "/api/products": products,
        "/api/partners": partners,
        "/page/board": page,
        "/page/detail": detail,
    }
    return Starlette(
        routes=[
            *(Route(path, _as_json(answer)) for path, answer in answers.items()),
            Route(
                "/metrics",
                lambda request: Response(exposition(status), media_type=CONTENT_TYPE_LATEST),
            ),
            Route("/page/list.csv", download),
            Route("/healthz", probe(lambda: status.is_alive)),
            Route("/readyz", probe(lambda: status.is_ready)),
            Mount("/", StaticFiles(directory=STATIC, html=True)),
        ],
        exception_handlers={HTTPException: _error},
    )


def _as_json(answer: Callable[[Request], object]) -> Callable[[Request], Response]:
    return lambda request: Response(to_json(answer(request)), media_type="application/json")


def _error(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    return Response(
        to_json({"error": error.detail}), error.status_code, media_type="application/json"
    )


def _items(request: Request) -> list[str]:
    items = sorted(set(request.query_params.getlist("item")))
    if not 0 < len(items) <= _MOST_ITEMS:
        raise HTTPException(400, f"name 1 to {_MOST_ITEMS} items by their ids, as in ?item=tea")
    return items


def _limit(request: Request) -> int:
    text = request.query_params.get("limit", str(_DEFAULT_LIMIT))
    if not (
        text.isascii() and text.isdigit() and len(text) < 9 and 0 < int(text) <= _LARGEST_LIMIT
    ):
        raise HTTPException(400, f"limit: expected a whole number from 1 to {_LARGEST_LIMIT}")
    return int(text)
