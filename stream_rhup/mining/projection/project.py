"""One step down the search tree: the rows that hold a node, cut to the items that can follow it."""

import numpy as np

from ...jit import Array, Record, prefetch, step
from ..arrays import RECENT, UTILITY, Goal, Root, RowStore
from ..bounds import forget_largest, gain_from, least_counted
from ..nodes import Scratch, clear, may_reach

_HITS_AHEAD = 8
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


@step
def tally_followers(
    source: RowStore, node: Record, length: int, root: Root, goal: Goal, scratch: Scratch
) -> int:
    """Measure each item that occurs after the node, and return how many there are.

    The local bound: a pattern below the node that holds the item is worth, in one row, at most
    the node plus the row's largest remaining values, with one of their places taken by the item.
    """
    tallies, touched, largest = scratch
    room = goal.max_length - length
    count = 0
    for hit_index in range(node["first_hit"], np.uint32(node["first_hit"] + node["hit_count"])):
        _prefetch_row(source, hit_index)
        hit = source.hits[hit_index]
        row = source.rows[hit["row"]]
        begin, end = np.uint32(hit["cell"] + 1), row["end"]
        if length + end - begin < goal.min_length:
            continue
        recency, support = row["recency"], row["support"]
        utility = row["utility"] + source.cells[hit["cell"]]["utility"]
        recent = row["recent"] + source.cells[hit["cell"]]["recent"]
        least_utility = least_recent = 0
        if root.bounds_utility:
            forget_largest(largest, UTILITY, room)
            for index in range(begin, end):
                utility += gain_from(source.cells[index]["utility"], largest, UTILITY, room)
            least_utility = least_counted(largest, UTILITY, room)
        if root.bounds_recent:
            forget_largest(largest, RECENT, room)
            for index in range(begin, end):
                recent += gain_from(source.cells[index]["recent"], largest, RECENT, room)
            least_recent = least_counted(largest, RECENT, room)

        for index in range(begin, end):
            cell = source.cells[index]
            tally = tallies[cell["item"]]
            if tally["support"] == 0:
                touched[count] = cell["item"]
                count += 1
            tally["recency"] += recency
            tally["support"] += support
            if root.bounds_utility:
                tally["utility_bound"] += max(utility + min(cell["utility"] - least_utility, 0), 0)
            if root.bounds_recent:
                tally["recent_bound"] += max(recent + min(cell["recent"] - least_recent, 0), 0)
    return count


@step
def drop_hopeless(
    count: int, needed_support: int, root: Root, goal: Goal, thresholds: Array, scratch: Scratch
) -> int:
    """Clear the tallies of items that no wanted pattern can hold, and return how many are left.

    Recency and support only fall as a pattern grows, and the support that it needs only rises.
    """
    kept = 0
    for place in range(count):
        item = scratch.touched[place]
        tally = scratch.tallies[item]
        if (
            tally["recency"] >= goal.min_recency
            and tally["support"] >= max(needed_support, root.needed_support[item])
            and may_reach(tally, root, thresholds)
        ):
            scratch.touched[kept] = item
            kept += 1
        else:
            clear(tally)
    return kept


@step
def project(
    source: RowStore,
    node: Record,
    shortest: int,
    tallies: Array,
    target: RowStore,
    first_row: int,
    first_cell: int,
    table: Array,
) -> tuple[int, int]:
    """Copy what follows the node to `target`, and return where its rows and cells now end.

    Only items with a tally are copied. Rows left with the same items merge into one, as all their
    measures add up; on dense data this is where the speed comes from.
    """
    slots = 2
    while slots < 2 * node["hit_count"]:
        slots *= 2
    for slot in range(slots):
        table[slot] = -1

    row_end, cell_end = first_row, first_cell
    for hit_index in range(node["first_hit"], np.uint32(node["first_hit"] + node["hit_count"])):
        _prefetch_row(source, hit_index)
        hit = source.hits[hit_index]
        row = source.rows[hit["row"]]
        end, digest = cell_end, np.uint64(0)
        for index in range(np.uint32(hit["cell"] + 1), row["end"]):
            cell = source.cells[index]
            if tallies[cell["item"]]["support"]:
                target.cells[np.uint32(end)] = cell
                end += 1
                digest = (digest + np.uint64(cell["item"] + 1)) * _HASH_FACTOR
        if end - cell_end < shortest:
            continue

        slot = np.int64(digest >> np.uint64(32)) & (slots - 1)  # type: ignore[assignment]
        while table[slot] >= 0 and not _same_items(target, target.rows[table[slot]], cell_end, end):
            slot = (slot + 1) & (slots - 1)
        if table[slot] < 0:
            table[slot] = row_end
            merged = target.rows[row_end]
            merged["utility"] = merged["recent"] = merged["support"] = 0
            merged["recency"], merged["begin"], merged["end"] = 0.0, cell_end, end
            row_end, cell_end = row_end + 1, end
        else:
            merged = target.rows[table[slot]]
            for place in range(end - cell_end):
                cell = target.cells[np.uint32(merged["begin"] + place)]
                cell["utility"] += target.cells[np.uint32(cell_end + place)]["utility"]
                cell["recent"] += target.cells[np.uint32(cell_end + place)]["recent"]
        merged["utility"] += row["utility"] + source.cells[hit["cell"]]["utility"]
        merged["recent"] += row["recent"] + source.cells[hit["cell"]]["recent"]
        merged["recency"] += row["recency"]
        merged["support"] += row["support"]
    return row_end, cell_end


@step
def _same_items(database: RowStore, row: Record, begin: int, end: int) -> bool:
    if row["end"] - row["begin"] != end - begin:
        return False
    cells = database.cells
    for place in range(end - begin):
        if (
            cells[np.uint32(row["begin"] + place)]["item"]
            != cells[np.uint32(begin + place)]["item"]
        ):
            return False
    return True


@step
def _prefetch_row(database: RowStore, hit_index: int) -> None:
    """Prefetch the row of a hit that comes soon, and the first cells after it."""
    hit = database.hits[min(hit_index + _HITS_AHEAD, len(database.hits) - 1)]
    prefetch(database.rows, hit["row"])
    prefetch(database.cells, hit["cell"])
    prefetch(database.cells, hit["cell"] + 3)
