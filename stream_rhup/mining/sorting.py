"""The order of results: best score first, then fewer items, then the sorted item ids."""

from itertools import pairwise

import numpy as np

from ..jit import Array, kernel, prefetch, step
from .arrays import NO_THRESHOLD, RECENT, Found
from .scan import on_threads

# Recent utilities tie when they agree but for their last bits, which hold only rounding noise.
NOISE_BITS = 16
_HALF_NOISE = 1 << (NOISE_BITS - 1)
_LENGTH_BITS, _AHEAD = 6, 8
_PATTERNS_PER_TASK, _THREADS = 50_000, 2


def scores(patterns: Array, rank_by: int) -> Array:
    """For each pattern, the lowest value of the ranking measure that ties with its own."""
    if rank_by == RECENT:
        rounded: Array = (patterns["recent"] + _HALF_NOISE) >> NOISE_BITS << NOISE_BITS
        return rounded - _HALF_NOISE
    return patterns["utility"].copy()


@step
def score(utility: int, recent: int, rank_by: int) -> int:
    """`scores`, for one pattern inside a kernel."""
    if rank_by == RECENT:
        return ((recent + _HALF_NOISE) >> NOISE_BITS << NOISE_BITS) - _HALF_NOISE
    return utility


def best_first(found: Found, rank_by: int, most: int) -> Found:
    """The best `most` patterns, in order.

    If the caller keeps no reference to `found`, each old column is freed once the new one is made.
    """
    patterns, items = found
    del found
    keys, offsets = np.empty(len(patterns), np.int64), np.empty(len(patterns) + 1, np.int64)
    bits = len(keys).bit_length()
    _make_keys(patterns, rank_by, bits, keys, offsets)
    keys.sort()
    # Each run of equal keys is put in order by one thread.
    count, mask = min(most, len(keys)), (1 << bits) - 1
    marks = [*range(_PATTERNS_PER_TASK, count, _PATTERNS_PER_TASK), count] if count else []
    ends = [int(keys.searchsorted(keys[mark - 1] | mask, "right")) for mark in marks]
    runs = [keys[begin:end] for begin, end in pairwise([0, *ends])]
    on_threads(
        lambda run: _order_ties(run, np.empty_like(run), bits, patterns, rank_by, offsets, items),
        runs,
        _THREADS,
    )
    parts = [keys[begin:end] for begin, end in pairwise([0, *marks])]
    items = _gathered(parts, offsets, items)
    offsets = np.empty(0, np.int64)
    ordered = np.empty(count, patterns.dtype)
    tasks = zip(parts, np.split(ordered, marks[:-1]), strict=False)
    on_threads(lambda task: patterns.take(task[0], out=task[1], mode="clip"), list(tasks), _THREADS)
    return Found(ordered, items)


def _gathered(parts: list[Array], offsets: Array, items: Array) -> Array:
    sizes = on_threads(lambda order: _count_items(order, offsets), parts, _THREADS)
    gathered = np.empty(sum(sizes), items.dtype)
    tasks = zip(parts, np.split(gathered, np.cumsum(sizes[:-1], dtype=np.int64)), strict=False)
    on_threads(lambda task: _gather(task[0], offsets, items, task[1]), list(tasks), _THREADS)
    return gathered


@step
def sort_range(values: Array, begin: int, end: int) -> None:
    """Shell sort: an insertion sort on the usual short basket, and still quick on a huge one."""
    gap = 1
    while gap < (end - begin) // 9:
        gap = 3 * gap + 1
    while gap:
        for unsorted in range(begin + gap, end):
            value, place = values[unsorted], unsorted
            while place >= begin + gap and values[place - gap] > value:
                values[place] = values[place - gap]
                place -= gap
            values[place] = value
        gap //= 3


@kernel
def _make_keys(patterns: Array, rank_by: int, bits: int, keys: Array, offsets: Array) -> None:
    """A key has as much as fits of the score and the length, and in its last `bits` the row."""
    best, worst, offsets[0] = NO_THRESHOLD, -NO_THRESHOLD, 0
    for row in range(len(patterns)):
        keys[row] = score(patterns[row]["utility"], patterns[row]["recent"], rank_by)
        best, worst = max(best, keys[row]), min(worst, keys[row])
        offsets[row + 1] = offsets[row] + patterns[row]["length"]
    lost = 0
    while len(keys) and (best - worst) >> lost >> (62 - bits - _LENGTH_BITS):
        lost += 1
    for row in range(len(keys)):
        length = 0 if lost else min(patterns[row]["length"], (1 << _LENGTH_BITS) - 1)
        keys[row] = ((best - keys[row]) >> lost << _LENGTH_BITS | length) << bits | row


@kernel
def _order_ties(
    keys: Array,
    spare: Array,
    bits: int,
    patterns: Array,
    rank_by: int,
    offsets: Array,
    items: Array,
) -> None:
    """Turns sorted keys into rows, in their exact order."""
    begin, mask = 0, (1 << bits) - 1
    while begin < len(keys):
        end, tie = begin, keys[begin] >> bits
        while end < len(keys) and keys[end] >> bits == tie:
            prefetch(offsets, keys[min(end + 2 * _AHEAD, len(keys) - 1)] & mask)
            prefetch(items, offsets[keys[min(end + _AHEAD, len(keys) - 1)] & mask])
            keys[end] &= mask
            end += 1
        # Only a key without a length may stand for several scores.
        by_score = -1 if tie & ((1 << _LENGTH_BITS) - 1) else rank_by
        _merge_sort(keys[begin:end], spare, patterns, by_score, offsets, items)
        begin = end


@step
def _merge_sort(
    rows: Array, spare: Array, patterns: Array, rank_by: int, offsets: Array, items: Array
) -> None:
    width = 1
    while width < len(rows):
        for first in range(0, len(rows), 2 * width):
            middle, last = min(first + width, len(rows)), min(first + 2 * width, len(rows))
            left, right = first, middle
            for place in range(first, last):
                is_left = right == last or (
                    left < middle
                    and _precedes(rows[left], rows[right], patterns, rank_by, offsets, items)
                )
                spare[place] = rows[left if is_left else right]
                left, right = left + is_left, right + (not is_left)
        for place in range(len(rows)):
            rows[place] = spare[place]
        width *= 2


@step
def _precedes(
    one: int, other: int, patterns: Array, rank_by: int, offsets: Array, items: Array
) -> bool:
    """With `rank_by` below 0 their scores are known to be equal."""
    if rank_by >= 0:
        own = score(patterns[one]["utility"], patterns[one]["recent"], rank_by)
        others = score(patterns[other]["utility"], patterns[other]["recent"], rank_by)
        if own != others:
            return own > others
    first, second = offsets[one], offsets[other]
    length, other_length = offsets[one + 1] - first, offsets[other + 1] - second
    if length != other_length:
        return bool(length < other_length)
    for place in range(length):
        if items[np.uint64(first + place)] != items[np.uint64(second + place)]:
            return bool(items[first + place] < items[second + place])
    return False


@kernel
def _count_items(order: Array, offsets: Array) -> int:
    count = 0
    for row in order:
        count += offsets[row + 1] - offsets[row]
    return count


@kernel
def _gather(order: Array, offsets: Array, items: Array, gathered: Array) -> None:
    size = 0
    for at in range(len(order)):
        prefetch(offsets, order[min(at + 2 * _AHEAD, len(order) - 1)])
        prefetch(items, offsets[order[min(at + _AHEAD, len(order) - 1)]])
        for item in items[offsets[order[at]] : offsets[order[at] + 1]]:
            gathered[np.uint64(size)] = item
            size += 1
