"""What a query asks of a bundle, or of a product that trends."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ..jit import Array
from ..mining.arrays import Goal
from ..window.index import Index
from .measures import Items, Itemset


@dataclass(frozen=True)
class Rules:
    """Items are codes of the index."""

    index: Index
    goal: Goal
    min_all_confidence: Fraction
    is_excluded: Callable[[int], bool]
    required: Items  # Every bundle holds them. -1 stands for one that does not occur.
    kind_of: Callable[[int], Hashable] | None  # If given, a bundle's items must differ in it.

    @cached_property
    def supports(self) -> Array:
        return self.index.supports

    def is_allowed(self, itemset: Itemset) -> bool:
        """Whether it meets the thresholds, and holds nothing that is excluded."""
        return itemset.recency >= self.goal.min_recency and all(
            self._may_be_among(item, itemset.support) for item in itemset.items
        )

    def may_stand_alone(self, item: int) -> bool:
        return not self.is_excluded(item) and self.required in ((), (item,))

    def is_closed(self, itemset: Itemset) -> bool:
        always = self.index.beside(itemset.items, itemset.support).keys() - itemset.items
        return not any(self._may_be_among(item, itemset.support) for item in always)

    def is_across(self, itemset: Itemset) -> bool:
        return self.kind_of is None or len(set(map(self.kind_of, itemset.items))) > 1

    def _may_be_among(self, item: int, support: int) -> bool:
        """Whether the item may be in a set of this support."""
        confidence = self.min_all_confidence
        return (
            support >= self.goal.min_support
            and not (confidence and support < confidence * int(self.supports[item]))
            and not self.is_excluded(item)
        )
