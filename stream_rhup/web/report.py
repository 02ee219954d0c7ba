"""One page with charts, which needs no script and no other file."""

from functools import partial
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from ..model import to_json
from ..options.query import Query
from ..printable import counted
from ..snapshots.result import SearchResult
from ..views import news, words
from ..views.listing import PATTERNS_FOLDED, listing_of, seeks_bundles
from ..views.sales import Sales

_ROWS, _PRODUCTS, _PARTNERS = 25, 20, 5


def report_of(result: SearchResult, query: Query) -> str:
    snapshot = result.snapshot(PATTERNS_FOLDED)
    listing = listing_of(snapshot, _ROWS)
    sales = Sales(result.view, query)
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        money=words.terms_of(snapshot).cell,
        percent=words.percent,
        counted=counted,
        names=partial(words.names, labels=words.names_of(snapshot)),
    )
    return environment.get_template("report.html").render(
        snapshot=snapshot,
        listing=listing,
        seeks_bundles=seeks_bundles(snapshot.query),
        pattern_count=len(result),
        sales=sales,
        names=words.names_of(snapshot),
        news=news,
        products=[sales.partners([item], _PARTNERS) for item in sales.best_sellers()[:_PRODUCTS]],
        query=to_json(snapshot.query).decode(),
        style=(Path(__file__).with_name("static") / "style.css").read_text("utf-8"),
        terms=words.terms_of(snapshot),
        words=words,
    )
