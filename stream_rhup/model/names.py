"""What an item is called where people read it."""

import re
from collections import Counter
from collections.abc import Mapping

_CODE = re.compile(r"\S*\d\S*")  # One word with a digit, which tells a reader nothing.


def distinct_names(
    labels: Mapping[str, str], categories: Mapping[str, Mapping[str, str]] | None = None
) -> dict[str, str]:
    """By item: its label, with its id if another has the same. A bare code gets its category.

    >>> flowers = {"4": {"type": "ROSES"}, "Red roses": {"type": "ROSES"}}
    >>> distinct_names({"1": "Mug", "2": "mug", "3": "Tea"}, flowers)
    {'1': 'Mug (1)', '2': 'mug (2)', '3': 'Tea', '4': 'ROSES (4)'}
    """
    uses = Counter(map(name_key, labels.values()))
    names = {i: f"{name} ({i})" if uses[name_key(name)] > 1 else name for i, name in labels.items()}
    for item, values in (categories or {}).items():
        narrowest = next(reversed([*values.values()]), "")
        is_category = item.endswith(narrowest)
        if item not in names and _CODE.fullmatch(item[:100]) and not is_category:
            names[item] = f"{narrowest} ({item})"
    return names


def name_key(name: str) -> str:
    """Equal for names that a reader cannot tell apart."""
    return " ".join(name.casefold().split())
