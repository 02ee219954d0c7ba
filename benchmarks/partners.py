"""How often ten partners hit another item of a later basket, beside two simpler rankings."""

import logging
import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from stream_rhup.intake.loading.windows import load_window
from stream_rhup.options.commands import Windowing
from stream_rhup.options.query import Query
from stream_rhup.options.reading import ReadOptions
from stream_rhup.views.sales import Sales
from stream_rhup.window.view import View

from .measure import public, table

_DATA = [
    ("groceries.csv", None),
    ("online_retail.csv.gz", None),
    ("yoochoose.csv.gz", None),
    ("grocer.csv.gz", None),
    ("grocer.csv.gz", "grocer_products.csv.gz"),
    ("bakery.csv", None),
]
_LEARNED_SHARE, _PARTNERS = 0.8, 10
_PRODUCTS_PER_BASKET, _MOST_CARTS = 3, 1_500

Ranker = Callable[[tuple[str, ...]], Sequence[str]]


def _baskets(view: View) -> list[list[str]]:
    lines = zip(view.begins.tolist(), view.ends.tolist(), strict=True)
    return [sorted({view.names[code] for code in view.items[a:b].tolist()}) for a, b in lines]


def _peers(baskets: list[list[str]]) -> list[Ranker]:
    """By plain confidence, and by the orders beyond the usual share. A cart sums its items'."""
    names = sorted({item for basket in baskets for item in basket})
    codes, holding = {name: code for code, name in enumerate(names)}, defaultdict[str, list](list)
    for basket in baskets:
        own = np.array([codes[item] for item in basket])
        for item in basket:
            holding[item].append(own)
    shares = np.array([len(holding[name]) for name in names]) / len(baskets)
    beside = cache(lambda item: np.unique(np.concatenate(holding[item]), return_counts=True))

    def ranker(score: Callable[[np.ndarray, np.ndarray, int], np.ndarray]) -> Ranker:
        def best(cart: tuple[str, ...]) -> list[str]:
            scores, is_seen = np.zeros(len(names)), np.zeros(len(names), np.bool_)
            sold = [item for item in cart if item in codes]
            for item in sold:
                others, both = beside(item)
                scores[others] += score(both, shares[others], len(holding[item]))
                is_seen[others] = True
            is_seen[[codes[item] for item in sold]] = False
            seen = np.flatnonzero(is_seen)
            return [names[c] for c in seen[np.argsort(-scores[seen], kind="stable")[:_PARTNERS]]]

        return best

    return [
        ranker(lambda both, usual, own: both / own),
        ranker(lambda both, usual, own: both - own * usual),
    ]


def _rows(name: str, catalog: str | None) -> Iterator[tuple[object, ...]]:
    reading = ReadOptions.read({"catalog": catalog and public(catalog)})
    view, count = load_window([public(name)], reading, Windowing())
    baskets, cut, chance = _baskets(view), int(count * _LEARNED_SHARE), random.Random(1)
    extent = view.extent._replace(cut=cut)  # A whole input has no tail.
    sales = Sales(replace(view, extent=extent), Query())
    rankers = [
        lambda cart: [one.item for one in sales.partners(cart, _PARTNERS).partners],
        *_peers(baskets[:cut]),
    ]

    known = {item for basket in baskets[:cut] for item in basket}
    later = [basket for basket in baskets[cut:] if len(basket) > 1]
    singles = [
        ((item,), set(basket))
        for basket in later
        for item in chance.choices(basket, k=_PRODUCTS_PER_BASKET)
        if item in known
    ]
    hidden = [(b, chance.choice(b)) for b in chance.sample(later, min(len(later), _MOST_CARTS))]
    carts = [(tuple(i for i in basket if i != one), {one}) for basket, one in hidden]
    for kind, trials in (("product", singles), ("cart", carts)):
        ours, *peers = (
            sum(not wanted.isdisjoint(best(cart)) for cart, wanted in trials) / len(trials)
            for best in map(cache, rankers)
        )
        data = name + " with its catalogue" * bool(catalog)
        yield data, kind, len(trials), ours, *peers, f"{ours / max(peers):.3f}"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    table(
        "Hits in the last fifth of the baskets, having learned from the rest",
        "Data | For a | Trials | Partners | Confidence | Beyond the usual share | Ratio",
        (row for name, catalog in _DATA for row in _rows(name, catalog)),
    )
