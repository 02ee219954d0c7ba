"""The patterns of a result that no other of its patterns contains."""

from collections import defaultdict

import numpy as np

from ..arrays import Found


def maximal(found: Found, most: int) -> Found:
    """The first `most` maximal patterns, in their order."""
    lengths = found.patterns["length"].astype(np.int64)
    ends, items = np.cumsum(lengths).tolist(), found.items.tolist()
    holders: dict[int, set[int]] = defaultdict(set)  # By item, the maximal patterns so far.
    is_kept = np.zeros(len(lengths), np.bool_)
    for row in np.argsort(-lengths, kind="stable").tolist():
        own = [holders[item] for item in items[ends[row] - lengths[row] : ends[row]]]
        if not set.intersection(*sorted(own, key=len)):
            is_kept[row] = True
            for rows in own:
                rows.add(row)
    is_kept[np.flatnonzero(is_kept)[most:]] = False
    return Found(found.patterns[is_kept], found.items[np.repeat(is_kept, lengths)])
