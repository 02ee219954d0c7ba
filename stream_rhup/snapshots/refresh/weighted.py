"""An indexed window with its weights: the sums of given patterns, and parts of it to search."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from ...bundles.measures import Items
from ...jit import Array, kernel
from ...mining.arrays import FOUND, Baskets
from ...mining.scan import recent_scale
from ...window.index import NO_ITEM, Index, Postings, holding, utility_at
from ...window.lines import SIZE_MASK, line_indexes_in

_LINE = np.dtype([("place", "i4"), ("item", "i4"), ("utility", "i8")])


class WeightedWindow(NamedTuple):
    indexed: Index
    weights: Array
    total_utility: int
    recent_scale: float
    has_losses: bool

    @classmethod
    def of(cls, index: Index, weights: Array) -> "WeightedWindow":
        gains, losses = index.transactions["gains"], index.transactions["losses"]
        scale = recent_scale(float(((gains + losses) * weights).sum()))
        return cls(index, weights, int(gains.sum()), scale, bool(losses.any()))

    def sums(self, patterns: list[Items], begin: int = 0) -> Array:
        """The patterns' measures in the transactions from this place on."""
        sums, found = np.zeros(len(patterns), FOUND), np.empty(len(self.weights) + 1, np.int32)
        sums["length"], items = [*map(len, patterns)], np.fromiter(chain(*patterns), np.int32)
        postings = self.indexed.postings.for_another_thread()  # Bundles are searched meanwhile.
        _sum(postings, self.weights, self.recent_scale, items, begin, found, sums)
        return sums

    def baskets_from(self, begin: int) -> tuple[Baskets, Array]:
        """The transactions from here on, and the code of each of their item numbers."""
        view = self.indexed.view
        if not begin:
            baskets = Baskets(view.begins, view.ends, self.weights, view.items, view.utilities)
            return baskets, np.arange(view.name_count)
        lines, sizes = (
            line_indexes_in(view.line_ranges[begin:]),
            view.line_ranges[begin:] & SIZE_MASK,
        )
        codes, items = np.unique(view.items[lines], return_inverse=True)
        ends, own = sizes.cumsum(), (items.astype(np.int32), view.utilities[lines])
        return Baskets(ends - sizes, ends, self.weights[begin:], *own), codes

    def baskets_like(self, begin: int, least_shared: int) -> tuple[Baskets, Array] | None:
        """The window, cut down to what each transaction shares with one of those from `begin` on.

        It must share `least_shared` items, capped at two. None if most lines would stay.
        """
        (new, codes), supports = self.baskets_from(begin), self.indexed.supports
        # A bit stands for a new transaction. Beyond 63 they share bits, which only keeps more.
        bits = (1 << np.arange(len(new.begins)) % 63).repeat(new.ends - new.begins)
        masks, seen = np.zeros(len(codes), np.int64), np.zeros((len(self.weights), 2), np.int64)
        np.bitwise_or.at(masks, new.items, bits)
        lines, way = np.empty(supports[codes].sum() + 1, _LINE), min(least_shared, 2) - 1
        lines = lines[: _shared(self.indexed.postings, codes, masks, way, seen, lines)]
        if 2 * len(lines) > supports.sum():
            return None
        keys = np.sort(lines["place"].astype(np.int64) << 32 | np.arange(len(lines)))
        places, order = keys >> 32, keys & (2**32 - 1)
        begins = np.flatnonzero(np.diff(places, prepend=-1))
        ends, weights = np.append(begins[1:], len(places)), self.weights[places[begins]]
        own = lines["item"][order], lines["utility"][order]
        return Baskets(begins, ends[: len(begins)], weights, *own), codes


@kernel
def _sum(
    postings: Postings,
    weights: Array,
    scale: float,
    items: Array,
    begin: int,
    found: Array,
    sums: Array,
) -> None:
    first = 0
    for total in sums:
        own = items[first : first + total["length"]]
        first += total["length"]
        total["support"] = holding(postings, own, NO_ITEM, begin, found)
        for place in found[: total["support"]]:
            total["recency"] += weights[place]
            for item in own:
                utility = utility_at(postings, item, place)
                total["utility"] += utility
                total["recent"] += np.int64(np.rint(utility * weights[place] * scale))


@kernel
def _shared(
    postings: Postings, codes: Array, masks: Array, way: int, seen: Array, lines: Array
) -> int:
    """Fill `lines` with the shared lines, and return how many.

    `seen` gets, by place, the bits of the new transactions with which it shares one item, and two.
    """
    for item in range(len(codes)):
        for number in postings.positions[postings.begins[codes[item]] : postings.ends[codes[item]]]:
            own = seen[np.uint32(number - postings.first)]
            own[1] |= own[0] & masks[item]
            own[0] |= masks[item]
    count = 0
    for item in range(len(codes)):
        for at in range(postings.begins[codes[item]], postings.ends[codes[item]]):
            line, place = lines[count], postings.positions[at] - postings.first
            line["place"], line["item"], line["utility"] = place, item, postings.utilities[at]
            count += seen[np.uint32(place), way] & masks[item] != 0
    return count
