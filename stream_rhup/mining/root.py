"""The second pass over a window, which makes the root that every engine starts from."""

from fractions import Fraction

import numpy as np

from ..jit import Array, kernel
from .arrays import CELL, HIT, NODE, RECENT, ROW, UNLIMITED, Baskets, Goal, Root, RowStore
from .nodes import Scratch, new_scratch, place_hits, tally_nodes
from .scan import ItemScan, sum_records
from .sorting import sort_range

_LINE_BITS = 32
_SUMMED = (
    "utility",
    "recent",
    "recency",
    "support",
    "utility_bound",
    "recent_bound",
    "cells_after",
)


def build_root(
    baskets: Baskets,
    scan: ItemScan,
    item_ids: Array,
    goal: Goal,
    min_all_confidence: Fraction,
    order_by: int,
    first: int = -1,
    whole_supports: Array | None = None,
) -> Root:
    """Keep the items that can be in a pattern, and index them. An id below 0 excludes its item.

    No pattern is worth more than the transactions that hold one of its items (TWU), and recency
    and support only fall as it grows. This is strategy 1 of the paper.

    The item `first` is put before all others. `whole_supports` is for baskets that are only a part
    of the window.
    """
    items = scan.items
    kept = np.flatnonzero(
        (item_ids >= 0)
        & (items["twu"] >= goal.min_utility)
        & (items["recency"] >= goal.min_recency)
        & (items["support"] >= goal.min_support)
    )
    twu = items["recent_twu" if order_by == RECENT else "twu"][kept]
    kept = kept[np.lexsort((item_ids[kept], twu, kept != first))]
    ranks = np.full(len(items), -1, np.int32)
    ranks[kept] = np.arange(len(kept))
    supports = (items["support"] if whole_supports is None else whole_supports)[kept]

    ranks_recent = goal.top_k < UNLIMITED and goal.rank_by == RECENT
    cell_count = int(items["support"][kept].sum())
    rows = np.zeros(min(len(baskets.begins), cell_count), ROW)
    root = Root(
        database=RowStore(rows, np.empty(cell_count, CELL), np.empty(cell_count, HIT)),
        nodes=np.zeros(len(kept), NODE),
        item_ids=item_ids[kept].astype(np.int32),
        needed_support=needed_support(supports, goal.min_support, min_all_confidence),
        bounds_utility=goal.min_utility > 0 or not ranks_recent,
        bounds_recent=ranks_recent,
    )
    _fill(root, baskets, scan, ranks, scan.supports[:, kept], goal.max_length - 1)
    return root


def _fill(
    root: Root, baskets: Baskets, scan: ItemScan, ranks: Array, supports: Array, room: int
) -> None:
    """Fill the root. Each slice has its own rows, cells and hits; its spare rows stay empty."""
    totals, cell_counts = supports.sum(axis=0), supports.sum(axis=1).tolist()
    first_hits = np.ascontiguousarray(supports.cumsum(axis=0) - supports + totals.cumsum() - totals)
    row_counts = [min(s.stop - s.start, n) for s, n in zip(scan.slices, cell_counts, strict=True)]
    longest = int((baskets.ends - baskets.begins).max(initial=0))
    tallies = np.zeros(supports.shape, NODE)

    def fill(number: int) -> None:
        own, keys = baskets.part(scan.slices[number]), np.empty(longest, np.int64)
        row, cell = sum(row_counts[:number]), sum(cell_counts[:number])
        end = _fill_rows(own, ranks, scan.recent_scale, keys, root.database, row, cell)
        scratch = new_scratch(len(totals))._replace(tallies=tallies[number])
        _index_items(root, row, end, room, first_hits[number], scratch)

    scan.each_slice(fill)
    nodes = root.nodes
    nodes[:] = sum_records(tallies, _SUMMED)
    nodes["item"], nodes["first_hit"] = np.arange(len(nodes)), first_hits[0]
    nodes["hit_count"] = totals


def needed_support(supports: Array, min_support: int, min_all_confidence: Fraction) -> Array:
    """All-confidence as a floor on support, in whole numbers, so that ties are exact."""
    if not min_all_confidence:
        return np.full(len(supports), min_support, np.int64)
    numerator, denominator = min_all_confidence.as_integer_ratio()
    floors = [-(-support * numerator // denominator) for support in supports.tolist()]
    return np.maximum(np.array(floors, np.int64), min_support)


@kernel
def _fill_rows(
    baskets: Baskets,
    ranks: Array,
    recent_scale: float,
    keys: Array,
    database: RowStore,
    row_count: int,
    cell_count: int,
) -> int:
    """Write the baskets as rows, from this row and cell on. Returns where the rows end."""
    rows, cells = database.rows, database.cells
    for basket in range(len(baskets.begins)):
        begin, size = baskets.begins[basket], 0
        for line in range(begin, baskets.ends[basket]):
            rank = ranks[baskets.items[line]]
            if rank >= 0:
                keys[size] = (rank << _LINE_BITS) + (line - begin)
                size += 1
        if size == 0:
            continue
        sort_range(keys, 0, size)

        row, weight = rows[row_count], baskets.weights[basket]
        row["utility"] = row["recent"] = 0
        row["recency"], row["support"], row["begin"] = weight, 1, cell_count
        utility = 0
        for place in range(size):
            rank = keys[place] >> _LINE_BITS
            utility += baskets.utilities[begin + keys[place] - (rank << _LINE_BITS)]
            if place + 1 == size or keys[place + 1] >> _LINE_BITS != rank:
                cell = cells[cell_count]
                cell["item"], cell["utility"] = rank, utility
                cell["recent"] = np.rint(utility * weight * recent_scale)
                cell_count += 1
                utility = 0
        row["end"] = cell_count
        row_count += 1
    return row_count


@kernel
def _index_items(
    root: Root, first_row: int, end_row: int, room: int, first_hits: Array, scratch: Scratch
) -> None:
    tally_nodes(root.database, first_row, end_row, room, root, scratch)
    for item in range(len(first_hits)):
        tally = scratch.tallies[item]
        # Unlike deeper levels, the root lists every occurrence, for the test of closedness.
        tally["first_hit"], tally["hit_count"] = first_hits[item], tally["support"]
    place_hits(root.database, first_row, end_row, scratch.tallies, False)
