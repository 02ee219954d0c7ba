"""One page with charts, which needs no script and no other file."""

import logging
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ..errors import OptionError
from ..model import Snapshot, to_json
from ..options.query import Query
from ..printable import counted
from ..snapshots.result import SearchResult
from ..views import news, words
from ..views.listing import PATTERNS_FOLDED, listing_of, seeks_bundles
from ..views.sales import Sales

log = logging.getLogger(__name__)

_ROWS, _PRODUCTS, _PARTNERS, _GROUPS = 25, 20, 5, 50
_TITLE = "Trends and bundles"


class _Part(NamedTuple):
    snapshot: Snapshot
    title: str
    html: Markup


class Report:
    """`add` each result, the busiest group first, and then `write` it. No input is overwritten."""

    def __init__(self, path: str, inputs: Iterable[object], query: Query, is_grouped: bool) -> None:
        self._path, self._query, self._is_grouped = Path(path), query, is_grouped
        if self._path.is_dir() or not self._path.parent.is_dir():
            raise OptionError(f"--report: {path} is a folder, or its folder does not exist")
        paths = (Path(one).resolve() for one in inputs if isinstance(one, str | Path))
        if self._path.resolve() in paths:
            raise OptionError(f"--report: {path} is an input, and would be overwritten")
        self._parts, self._count = list[_Part](), 0
        self._environment = Environment(
            loader=PackageLoader(__package__),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._environment.globals.update(words=words, news=news, is_grouped=is_grouped)

    def add(self, result: SearchResult) -> None:
        self._count += 1
        if self._count > _GROUPS:
            return
        snapshot = result.snapshot(PATTERNS_FOLDED)
        listing, sales = listing_of(snapshot, _ROWS), Sales(result.view, self._query)
        terms, names = words.terms_of(snapshot), words.names_of(snapshot)
        self._environment.filters.update(
            money=terms.cell,
            percent=words.percent,
            counted=counted,
            names=partial(words.names, labels=names),
        )
        html = self._environment.get_template("findings.html").render(
            snapshot=snapshot,
            listing=listing,
            seeks_bundles=seeks_bundles(snapshot.query),
            pattern_count=len(result),
            sales=sales,
            names=names,
            products=[sales.partners([i], _PARTNERS) for i in sales.best_sellers()[:_PRODUCTS]],
            terms=terms,
        )
        has_news = listing.bundles or listing.trending or listing.fading
        title = _TITLE if has_news or self._is_grouped else listing.earners_title
        self._parts.append(_Part(result.header, title, Markup(html)))

    def write(self) -> None:
        snapshot, title, _ = self._parts[0]
        subtitle = words.window_line(snapshot)
        if self._is_grouped:
            subtitle = f"{counted(self._count, 'group')}, busiest first"
            subtitle += f". Only the first {_GROUPS} are shown." * (self._count > _GROUPS)
        page = self._environment.get_template("report.html").render(
            parts=self._parts,
            title=title,
            subtitle=subtitle,
            terms=words.terms_of(snapshot),
            query=to_json(snapshot.query).decode(),
            style=(Path(__file__).with_name("static") / "style.css").read_text("utf-8"),
        )
        self._path.write_text(page, "utf-8")
        log.info("Wrote %s", self._path)
