"""The top of a real list is mostly variants of a few bundles. People want to see each one once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from .model import Pattern


@dataclass
class Bundle:
    best: Pattern
    variants: list[Pattern] = field(default_factory=list)


def is_variant(items: Iterable[str], of: Sequence[str]) -> bool:
    """They share two items, and at least half of the shorter one's.

    One shared item is not enough, or a best seller would swallow all that is bought with it.
    """
    own = set(items)
    shared = len(own.intersection(of))
    return shared >= 2 and 2 * shared >= min(len(own), len(of))


def fold(patterns: Iterable[Pattern], most: int | None = None) -> list[Bundle]:
    """Put each pattern, best first, under the best one that it is a variant of."""
    bundles: list[Bundle] = []
    for pattern in patterns:
        home = next((b for b in bundles if is_variant(pattern.items, b.best.items)), None)
        if home:
            home.variants.append(pattern)
        elif most is None or len(bundles) < most:
            bundles.append(Bundle(pattern))
    return bundles
