"""The partners of a product or a cart in one view of a window, under a query's options."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

from ..bundles.links import LinkTest, pair_of
from ..bundles.measures import Measurer
from ..bundles.model import fitted
from ..bundles.partners import Member, Ranking
from ..options.query import Query
from ..stats.customers import numbered
from ..window.categories import Categories
from ..window.index import Index
from .refresh.weighted import WeightedWindow
from .terms import excluded, weights_of, with_half_life


class PartnerSearch:
    """For one thread at a time. `sold` has the code of each item in the index, which is not empty.

    Of the query it uses the exclusions, the categories and the decay.
    """

    def __init__(self, index: Index, sold: Mapping[str, int], query: Query) -> None:
        view, self._sold, self._is_by_level = index.view, sold, bool(query.level)
        self._categories = Categories(
            query.category_fields, view.listed_categories, view.categories
        )
        members = defaultdict[Hashable, list[int]](list)
        for item in sorted(sold):
            if category := self._category(item):
                members[category].append(sold[item])
        is_eligible = index.supports > 0
        is_eligible[excluded(view.names, query.exclude)] = False

        window = WeightedWindow.of(index, weights_of(view, with_half_life(query, view)))
        model = fitted(index, window.weights, window.recent_scale, numbered(view.customers))
        self._links_among = LinkTest(model, Measurer(model, lambda: False))
        # The hot list's steep decay leaves too few baskets to rank partners by.
        recency = weights_of(view, with_half_life(query, view, half_lives=0.5))
        self._ranking = Ranking(index, recency * (model.sizes > 0), members, is_eligible)

    def best(self, cart: Sequence[str], most: int) -> dict[int, bool]:
        """The partners' codes, best first, and whether each is linked with an item of the cart.

        An item that has neither sold nor a category is passed over, as its id may be mistyped.
        """
        members = [Member(self._sold.get(item), self._category(item)) for item in cart]
        members = [one for one in members if one.code is not None or one.category]
        best = self._ranking.best(members, most) if members else []
        pairs = [pair_of(m.code, code) for m in members if m.code is not None for code in best]
        linked = {code for link in self._links_among(pairs) for code in link.items}
        return {code: code in linked for code in best}

    def _category(self, item: str) -> tuple[str, ...]:
        """The item's category. With `--level`, where items are categories, the next broader."""
        values = tuple(self._categories.of(item).values())
        return values[:-1] if self._is_by_level else values
