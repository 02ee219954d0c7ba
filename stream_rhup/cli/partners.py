"""`stream-rhup partners`"""

import logging
import sys

from ..errors import OptionError, quoted
from ..intake.loading.windows import load_window
from ..options.commands import Partnering, Period, Windowing
from ..options.query import Query
from ..options.reading import ReadOptions
from ..snapshots.searcher import summary_of, view_for
from ..views import partners as views
from ..views.sales import Sales
from ..views.terminal import console_on
from ..views.words import terms_of
from .invocation import Invocation
from .logs import progress_bar

log = logging.getLogger(__name__)

_PRODUCTS_IN_A_TABLE = 100


def perform(invocation: Invocation) -> int:
    paths, options = invocation.arguments, invocation.options
    if not paths:
        raise OptionError("name a file, as in: stream-rhup partners orders.csv --item tea")
    asked, query, reading = Partnering.read(options), Query.read(options), ReadOptions.read(options)
    with progress_bar("Reading"):
        view, _ = load_window(paths, reading, Windowing.read(options), Period.read(options))
    sales = Sales(view_for(view, query), query)
    _warn_of_unsold(asked.item, sales, "category" if query.level else "item id")
    carts = [asked.item] if asked.item else [(item,) for item in sales.best_sellers()]
    if asked.output == "table":
        lists = [sales.partners(cart, asked.top_k) for cart in carts[:_PRODUCTS_IN_A_TABLE]]
        table = views.as_table(lists, len(carts), terms_of(summary_of(view, 0)))
        console_on(sys.stdout).print(table)
    else:
        rows = (sales.partners(cart, asked.top_k).rows() for cart in carts)
        write = views.as_csv if asked.output == "csv" else views.as_json
        sys.stdout.buffer.writelines(write(rows))
    return 0


def _warn_of_unsold(items: tuple[str, ...], sales: Sales, noun: str) -> None:
    for item in items:
        found = [product.item for product in sales.products(item, 3)]
        if item not in found:
            hint = f" Did you mean {' or '.join(map(quoted, found))}?" if found else ""
            log.warning("No transaction holds the %s %s.%s", noun, quoted(item), hint)
