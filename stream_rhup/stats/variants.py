"""Which sets are the same finding, so that a list shows it once and an alert tells it once.

A bundle's *family* is its items, and those that are linked with all of them and are in a good part
of its transactions. Whatever shares two items with a finding, or with its family, is that finding.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..model import Pattern

# The shares of a bundle's transactions that an item needs to join it, and to be of its family.
MEMBER_SHARE, FAMILY_SHARE = 0.5, 0.25
_SHADOW_SUPPORT = 0.8
_VARIANTS_WITH_SHADOWS = 20


@dataclass
class VariantGroup:
    best: Pattern
    variants: list[Pattern] = field(default_factory=list)

    def takes(self, pattern: Pattern) -> bool:
        return is_variant(pattern.items, self.best.items) or any(
            is_shadow(pattern, variant) for variant in self.variants[:_VARIANTS_WITH_SHADOWS]
        )


def is_variant(items: Iterable[str], of: Sequence[str]) -> bool:
    """Whether the sets share two items, and at least half of the shorter one's.

    One shared item is not enough, or a best seller would swallow all that is bought with it.
    """
    own = set(items)
    shared = len(own.intersection(of))
    return shared >= 2 and 2 * shared >= min(len(own), len(of))


def is_same_finding(
    items: Sequence[str], known: Sequence[str], variants: Iterable[Sequence[str]] = ()
) -> bool:
    """Whether a set is a variant of a known one or of its family, or is one of its products.

    >>> is_same_finding(["tea", "mug"], ["tea", "pot"], [["pot", "mug"]])
    True
    >>> is_same_finding(["tea", "milk"], ["tea", "pot"])
    False
    """
    if len(items) == 1:
        return items[0] in known
    return is_variant(items, [*{*known, *(item for own in variants for item in own)}])


def is_shadow(pattern: Pattern, of: Pattern) -> bool:
    """Whether the pattern is a subset of the other that seldom sells without the rest."""
    is_close = of.support >= _SHADOW_SUPPORT * pattern.support
    return is_close and len(pattern.items) > 1 and set(pattern.items) < set(of.items)


def fold(patterns: Iterable[Pattern], most: int | None = None) -> list[VariantGroup]:
    """Put each pattern, best first, under the best one that it is a variant of."""
    groups: list[VariantGroup] = []
    for pattern in patterns:
        home = next((group for group in groups if group.takes(pattern)), None)
        if home:
            home.variants.append(pattern)
        elif most is None or len(groups) < most:
            groups.append(VariantGroup(pattern))
    return groups
