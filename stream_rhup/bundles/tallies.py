"""Counts pairs, and keeps the counts of a window's older part for its next search.

Items are taken from the commonest down. Each is counted with those that its transactions hold so
far, and is then put into them. So each pair is counted once, with the rarer item as its *anchor*.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..jit import Array, Record, kernel, prefetch, step
from ..window.index import NO_ITEM, OLDEST, holding, utility_at
from .model import Model

# `own` and `other` are the gains of the anchor and of the partner.
PAIR = np.dtype(
    [
        *(("anchor", "i4"), ("partner", "i4"), ("support", "u4"), ("newest", "u4")),
        *(("recency", "f4"), ("own", "f4"), ("other", "f4")),
    ]
)
ROUNDING = 1 + 1e-5  # A margin far above the rounding error of the 32-bit floats here.

_TALLY = np.dtype(
    [("support", "u4"), ("newest", "u4"), ("recency", "f8"), ("own", "f8"), ("other", "f8")]
)
_CELL = np.dtype([("item", "u4"), ("gains", "f4")])
_ROW = np.dtype([("begin", "u4"), ("end", "u4")])
_CELLS_PER_CALL, _PAIRS_PER_CALL = 5_000_000, 20_000
_POSTINGS_AHEAD = 8
_SMALLEST = 1e-37  # Keeps a 32-bit float from rounding down to 0.


class Least(NamedTuple):
    """What a pair needs to be kept. `slack` has, by item, what its gains may lack."""

    support: int
    both_gains: float
    either_gains: float
    slack: Array


class Older(NamedTuple):
    """Upper bounds for the transactions before those that are counted now, times `growth`.

    Of the first `items`, a pair that is not listed has at most `gains` for both. Each other item
    has at most that with any partner.
    """

    pairs: Array  # By anchor. Here, items are places in the list of codes.
    items: int
    gains: float
    growth: float


NO_OLDER = Older(np.empty(0, PAIR), 0, -1.0, 1.0)


class _Scratch(NamedTuple):
    codes: Array
    firsts: Array  # These two cut each item's postings to those that are counted.
    ends: Array
    is_counted: Array  # These two are by place.
    rows: Array
    cells: Array
    tallies: Array
    touched: Array
    pairs: Array
    two_items: Array  # These two are for a pair that is counted anew.
    found: Array


def count_pairs(
    model: Model,
    codes: Array,
    places: range,
    is_counted: Array,
    least: Least,
    should_stop: Callable[[], bool],
    older: Older = NO_OLDER,
) -> Iterator[Array]:
    """Yield the pairs that have `least`, in chunks, by anchor. Items are places in `codes`."""
    scratch = _Scratch(
        codes,
        np.empty(len(codes), np.int64),
        np.empty(len(codes), np.int64),
        is_counted,
        np.zeros(len(is_counted), _ROW),
        np.empty(0, _CELL),
        np.zeros(len(codes), _TALLY),
        np.empty(len(codes) + 1, np.uint32),
        np.empty(_PAIRS_PER_CALL + len(codes), PAIR),
        np.empty(2, np.int32),
        np.empty(len(is_counted) + 1, np.int32),
    )
    cell_count = _lay_out(model, scratch, places.start, places.stop)
    scratch, anchor, older_row = scratch._replace(cells=np.empty(cell_count, _CELL)), 0, 0
    while anchor < len(codes) and not should_stop():
        anchor, older_row, count = _count(model, scratch, least, older, anchor, older_row)
        yield scratch.pairs[:count].view(np.uint8).copy().view(PAIR)


@kernel
def _lay_out(model: Model, scratch: _Scratch, begin: int, end: int) -> int:
    """Gives each of the transactions room for these items, and returns the number of cells."""
    postings, rows, cells = model.postings, scratch.rows, 0
    for item in range(len(scratch.codes)):
        at, last = postings.ends[scratch.codes[item]], postings.begins[scratch.codes[item]]
        while at > last and postings.positions[at - 1] - postings.first >= end:
            at -= 1
        scratch.ends[item] = at
        while at > last and postings.positions[at - 1] - postings.first >= begin:
            at -= 1
            rows[postings.positions[at] - postings.first]["end"] += 1
        scratch.firsts[item] = at
    for row in rows[begin:end]:
        row["begin"], row["end"], cells = cells, cells, cells + row["end"]
    return cells


@kernel
def _count(
    model: Model, scratch: _Scratch, least: Least, older: Older, anchor: int, older_row: int
) -> tuple[int, int, int]:
    """Count on from this anchor and older pair. Returns the next of each, and the pairs kept."""
    kept = effort = 0
    while anchor < len(scratch.codes) and kept < _PAIRS_PER_CALL and effort < _CELLS_PER_CALL:
        listed = 0
        while older_row < len(older.pairs) and older.pairs[older_row]["anchor"] == anchor:
            pair = older.pairs[older_row]
            tally, scratch.touched[listed] = scratch.tallies[pair["partner"]], pair["partner"]
            tally["support"], tally["recency"] = pair["support"], pair["recency"] * older.growth
            tally["own"], tally["other"] = pair["own"] * older.growth, pair["other"] * older.growth
            older_row, listed = older_row + 1, listed + 1
        touched, cells = _tally(model, scratch, anchor, listed)
        for at in range(touched):
            partner = scratch.touched[at]
            tally, is_unlisted = scratch.tallies[partner], at >= listed and older.gains >= 0
            own, other = tally["own"] + least.slack[anchor], tally["other"] + least.slack[partner]
            if is_unlisted:
                unknown = older.gains * older.growth
                most = min(own + unknown, other + unknown if anchor < older.items else math.inf)
                if most * ROUNDING >= least.both_gains:
                    _count_anew(model, scratch, anchor, partner, tally)
                    own, other = tally["own"], tally["other"]
            if (
                (min(own, other) * ROUNDING >= least.both_gains)
                & (max(own, other) * ROUNDING >= least.either_gains)
                & (tally["support"] >= least.support)
            ):
                pair = scratch.pairs[kept]
                pair["anchor"], pair["partner"] = anchor, partner
                pair["support"], pair["newest"] = tally["support"], tally["newest"]
                pair["recency"], pair["own"], pair["other"] = (
                    tally["recency"] + _SMALLEST,
                    own,
                    other,
                )
                kept += 1
            tally["support"] = tally["newest"] = 0
            tally["recency"] = tally["own"] = tally["other"] = 0.0
        anchor, effort = anchor + 1, effort + cells
    return anchor, older_row, kept


@step
def _count_anew(model: Model, scratch: _Scratch, anchor: int, partner: int, tally: Record) -> None:
    """Count a pair in the whole window, since the older counts do not list it."""
    postings, items = model.postings, scratch.two_items
    items[0], items[1] = scratch.codes[anchor], scratch.codes[partner]
    tally["support"] = holding(postings, items, NO_ITEM, OLDEST, scratch.found)
    tally["recency"] = tally["own"] = tally["other"] = 0.0
    for place in scratch.found[: tally["support"]]:
        weight = model.weights[place]
        tally["recency"] += weight
        tally["own"] += max(utility_at(postings, items[0], place), 0) * weight
        tally["other"] += max(utility_at(postings, items[1], place), 0) * weight


@step
def _tally(model: Model, scratch: _Scratch, anchor: int, touched: int) -> tuple[int, int]:
    """Add up the anchor's pairs. Returns how many partners it has, and the cells visited."""
    postings, end, cells = model.postings, scratch.ends[anchor], 0
    for at in range(scratch.firsts[anchor], end):
        soon = postings.positions[np.uint64(min(at + _POSTINGS_AHEAD, end - 1))] - postings.first
        prefetch(scratch.cells, scratch.rows[np.uint32(soon)]["begin"])
        place = np.uint32(postings.positions[np.uint64(at)] - postings.first)
        if not scratch.is_counted[place]:
            continue
        row, weight, is_newest = scratch.rows[place], model.weights[place], not model.periods[place]
        gains = max(postings.utilities[np.uint64(at)], 0) * weight
        for cell in range(row["begin"], row["end"]):
            partner = scratch.cells[cell]["item"]
            tally = scratch.tallies[partner]
            scratch.touched[np.uint32(touched)] = partner
            touched += tally["support"] == 0
            tally["support"] += 1
            tally["newest"] += is_newest
            tally["recency"] += weight
            tally["own"] += gains
            tally["other"] += scratch.cells[cell]["gains"]
        scratch.cells[row["end"]]["item"], scratch.cells[row["end"]]["gains"] = anchor, gains
        row["end"] += 1
        cells += row["end"] - row["begin"]
    return touched, cells
