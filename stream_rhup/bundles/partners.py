"""Ranks what else is in a basket, by the chance that it is there.

An item's own baskets say most, but the usual product has too few. So its chances are smoothed
toward those of its category, and the category's toward those of the whole shop:

    chance(j | i) = (together(i, j) + (10 + discounted(i)) * chance(j | category of i))
                    / (baskets(i) + 10)

Baskets are counted by weight: their recency, times their size to the power -0.75. Each pair gives
up half a basket, and `discounted` is the share of the item's baskets that this frees. So a partner
that was there once counts for half, and an item with many such partners leans more on its category.
That is absolute discounting (Ney, Essen and Kneser 1994). A cart adds up its items' chances.
`Miner.partners` has an example.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..jit import Array, kernel
from ..window.index import Index, Postings
from ..window.lines import SIZE_BITS, SIZE_MASK

_ITEM_PRIOR, _CATEGORY_PRIOR = 10.0, 50.0  # In baskets.
_DISCOUNT, _SIZE_POWER = 0.5, -0.75
_TIE_BREAK = 1e-12  # By support, so that what has only sold alone is still ranked.
_TALLY = np.dtype([("weight", "f8"), ("count", "i8"), ("seen_in", "i8")])


class Member(NamedTuple):
    """An item of a cart. One that has not sold has no code, and may still have a category."""

    code: int | None
    category: Hashable


class _Neighbours(NamedTuple):
    """The other items in some baskets, by rising code."""

    codes: Array
    weights: Array
    counts: Array
    baskets: float  # By weight.


class Ranking:
    """For one view of a window, and one thread at a time.

    `recency` is by place, and 0 for a basket that is no evidence. `categories` has the codes of
    each category, and `is_eligible` says by code what may be a partner. Ties go by name.
    """

    def __init__(
        self,
        index: Index,
        recency: Array,
        categories: Mapping[Hashable, Sequence[int]],
        is_eligible: Array,
    ) -> None:
        self._index, self._categories, self._is_eligible = index, categories, is_eligible
        view, sizes = index.view, index.transactions["size"]
        weights = recency * (sizes > 1) * np.maximum(sizes, 1) ** _SIZE_POWER
        # Scaled so that a basket among those that carry the weight counts about 1.
        self._weights = weights * (weights.sum() / (np.square(weights).sum() or 1))
        self._tallies = np.zeros(view.name_count, _TALLY)
        self._touched = np.empty(view.name_count, np.int32)
        self._name_ranks = np.argsort(view.codes_by_name)

        self._usual = np.zeros(view.name_count)  # The chance beside any line of the shop.
        lines = (self._weights * sizes).sum() or 1
        _sum_by_item(index.postings, self._weights * (sizes - 1) / lines, self._usual)
        self._usual += _TIE_BREAK * index.supports
        self._by_category: dict[Hashable, _Neighbours] = {}
        self._best_by_category: dict[tuple[Hashable, int], Array] = {}

    def best(self, cart: Sequence[Member], most: int) -> list[int]:
        """The codes of the likeliest partners, none of which is in the cart."""
        own = [self._neighbours([] if one.code is None else [one.code]) for one in cart]
        if len(cart) == 1:  # Outside its own baskets, only the best of its category have a hope.
            codes = np.union1d(own[0].codes, self._best_of_category(cart[0].category, most + 1))
        else:
            codes = np.arange(len(self._usual))
        scores = np.zeros(len(codes))
        for member, others in zip(cart, own, strict=True):
            kept = others.weights * (1 - _DISCOUNT / others.counts)
            freed = others.baskets * (1 - kept.sum() / (others.weights.sum() or 1))
            chances = (_ITEM_PRIOR + freed) * self._category_chances(member.category, codes)
            chances[codes.searchsorted(others.codes)] += kept
            scores += chances / (others.baskets + _ITEM_PRIOR)
        for member in cart:
            scores[codes == member.code] = 0
        best: list[int] = self._highest(codes, scores, most).tolist()
        return best

    def _category_chances(self, category: Hashable, codes: Array) -> Array:
        others = self._neighbours_of_category(category)
        chances: Array = _CATEGORY_PRIOR * self._usual[codes]
        if len(others.codes):
            places = np.minimum(others.codes.searchsorted(codes), len(others.codes) - 1)
            chances += others.weights[places] * (others.codes[places] == codes)
        return chances / (others.baskets + _CATEGORY_PRIOR)

    def _best_of_category(self, category: Hashable, most: int) -> Array:
        if (category, most) not in self._best_by_category:
            codes = np.arange(len(self._usual))
            chances = self._category_chances(category, codes)
            self._best_by_category[category, most] = self._highest(codes, chances, most)
        return self._best_by_category[category, most]

    def _neighbours_of_category(self, category: Hashable) -> _Neighbours:
        if category not in self._by_category:
            self._by_category[category] = self._neighbours(self._categories.get(category, ()))
        return self._by_category[category]

    def _neighbours(self, items: Sequence[int]) -> _Neighbours:
        """What else is in these items' baskets. A basket counts once for each that it holds."""
        view, members = self._index.view, np.array(items, np.int32)
        scratch = self._tallies, self._touched
        count, baskets = _tally(
            self._index.postings, members, self._weights, view.line_ranges, view.items, *scratch
        )
        codes = np.sort(self._touched[:count])
        tallies, self._tallies[codes] = self._tallies[codes], 0
        return _Neighbours(
            codes, tallies["weight"].copy(), tallies["count"].astype(np.int32), baskets
        )

    def _highest(self, codes: Array, scores: Array, most: int) -> Array:
        scores = scores * self._is_eligible[codes]
        least = np.partition(scores, -most)[-most] if most < len(scores) else 0
        kept = np.flatnonzero((scores >= least) & (scores > 0))
        highest: Array = codes[kept[np.lexsort((self._name_ranks[codes[kept]], -scores[kept]))]]
        return highest[:most]


@kernel
def _sum_by_item(postings: Postings, values: Array, sums: Array) -> None:
    for item in range(len(sums)):
        for position in postings.positions[postings.begins[item] : postings.ends[item]]:
            sums[item] += values[position - postings.first]


@kernel
def _tally(
    postings: Postings,
    items: Array,
    weights: Array,
    line_ranges: Array,
    codes: Array,
    tallies: Array,
    touched: Array,
) -> tuple[int, float]:
    """Returns how many codes it has put into `touched`, and the weight of the baskets."""
    count, visit, baskets = 0, 0, 0.0
    for item in items:
        for position in postings.positions[postings.begins[item] : postings.ends[item]]:
            line_range, weight = (
                line_ranges[position - postings.first],
                weights[position - postings.first],
            )
            if not weight:
                continue
            visit, baskets = visit + 1, baskets + weight
            for code in codes[
                line_range >> SIZE_BITS : (line_range >> SIZE_BITS) + (line_range & SIZE_MASK)
            ]:
                tally = tallies[code]
                if code == item or tally["seen_in"] == visit:
                    continue
                if not tally["count"]:
                    touched[count] = code
                    count += 1
                tally["weight"] += weight
                tally["count"] += 1
                tally["seen_in"] = visit
    return count, baskets
