"""Counts a window's pairs, and keeps the few that are worth measuring exactly.

Items are taken from the commonest down. Each is counted with those that its transactions hold so
far, and is then put into them. So each pair is counted once, with the rarer item as its *anchor*.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..jit import Array, Record, kernel, prefetch, step
from ..stats.chance import ALL, MARGIN, NEWEST, WEIGHTED, evidence
from .model import Model, item_rate

_CELL = np.dtype([("item", "u4"), ("gains", "f4")])
_ROW = np.dtype([("begin", "u4"), ("end", "u4"), ("weight", "f4"), ("rate", "f4")])
_TALLY = np.dtype(
    [("support", "u4"), ("newest", "u4"), ("recency", "f8"), ("own", "f8"), ("other", "f8")]
)
_CELLS_PER_CALL, _PAIRS_PER_CALL = 5_000_000, 20_000
_POSTINGS_AHEAD = 8
_ROUNDING = 1 + 1e-5  # Far more than that of the short floats above.

_LEAST_STRETCH, _STRETCHES = 1_000, 50
_LEAST_LATELY, _EVIDENCE_LATELY = 3, math.log(100)


class Wanted(NamedTuple):
    """What a pair must be able to reach. It needs the sum of its two items' evidence."""

    extra_utility: float
    support: int
    evidence: Array  # By item.


class _Scratch(NamedTuple):
    codes: Array  # The items, commonest first. Cells and tallies number them so.
    rows: Array  # By place.
    cells: Array
    tallies: Array
    touched: Array
    moments: Array
    pairs: Array


def possible_links(model: Model, wanted: Wanted, stop: Callable[[], bool]) -> Iterator[Array]:
    """Rows of two codes, among which is each link that is wanted."""
    items = model.items
    supports = items["counts"][:, ALL] + items["left_out"]
    may_pair = (supports >= wanted.support) & (
        2 * _ROUNDING * items["gains"] >= wanted.extra_utility
    )
    codes = np.flatnonzero(may_pair)
    return _pairs(model, codes[np.argsort(-supports[codes], kind="stable")], wanted, 0, stop)


def pairs_of_late(model: Model, stop: Callable[[], bool]) -> Array:
    """Those that stand out in the newest transactions, by a rough measure of chance."""
    count, postings = len(model.weights), model.postings
    begin = max(count - max(_LEAST_STRETCH, count // _STRETCHES), 0)
    codes = np.flatnonzero(postings.ends - postings.begins >= _LEAST_LATELY)
    codes = codes[postings.numbers[postings.ends[codes] - _LEAST_LATELY] >= begin + postings.first]
    wanted = Wanted(0.0, _LEAST_LATELY, np.zeros(0))
    return np.concatenate([np.empty((0, 2), np.int32), *_pairs(model, codes, wanted, begin, stop)])


def _pairs(
    model: Model, codes: Array, wanted: Wanted, begin: int, stop: Callable[[], bool]
) -> Iterator[Array]:
    rows = np.zeros(len(model.weights), _ROW)
    firsts, supports = np.empty(len(codes), np.int64), np.zeros(len(codes))
    cell_count, pairing = _lay_out(model, codes, begin, rows, firsts, supports)
    scratch = _Scratch(
        codes,
        rows,
        np.empty(cell_count, _CELL),
        np.zeros(len(codes), _TALLY),
        np.empty(len(codes) + 1, np.uint32),
        np.empty((len(model.rates_by_size), 2, 2)),
        np.empty((_PAIRS_PER_CALL + len(codes), 2), np.int32),
    )
    anchor = 0
    while anchor < len(codes) and not stop():
        anchor, count = _screen(model, wanted, scratch, firsts, supports, pairing, anchor)
        yield scratch.pairs[:count].copy()


@kernel
def _lay_out(
    model: Model, codes: Array, begin: int, rows: Array, firsts: Array, supports: Array
) -> tuple[int, float]:
    """Gives each transaction from `begin` on room for these items.

    Fills in each item's first posting and its support there. Returns the number of cells, and the
    count of a pair that chance roughly gives, over the product of its supports.
    """
    postings = model.postings
    for number in range(len(codes)):
        at, last = postings.ends[codes[number]], postings.begins[codes[number]]
        support = 0
        while at > last and postings.numbers[at - 1] - postings.first >= begin:
            at -= 1
            place = postings.numbers[at] - postings.first
            rows[place]["end"] += 1
            support += model.sizes[place] > 0
        firsts[number], supports[number] = at, support
    cells = lines = pairs = 0
    for place in range(begin, len(rows)):
        row, size = rows[place], model.sizes[place]
        row["begin"], row["end"], cells = cells, cells, cells + row["end"]
        # The room for a second item is at least this share. Below 0 marks one that is not counted.
        rate = model.rates_by_size[model.periods[place], size] * (size - 1) / max(size, 1)
        row["weight"], row["rate"] = model.weights[place], rate if size else -1.0
        lines, pairs = lines + size, pairs + size * (size - 1)
    return cells, pairs / max(lines, 1) ** 2


@kernel
def _screen(
    model: Model,
    wanted: Wanted,
    scratch: _Scratch,
    firsts: Array,
    supports: Array,
    pairing: float,
    anchor: int,
) -> tuple[int, int]:
    """From this anchor on, for a while. Returns the next, and the number of pairs kept."""
    codes, kept, effort = scratch.codes, 0, 0
    while anchor < len(codes) and kept < _PAIRS_PER_CALL and effort < _CELLS_PER_CALL:
        touched, cells = _tally(model, scratch, anchor, firsts[anchor])
        own, is_of_late = model.items[codes[anchor]], not len(wanted.evidence)
        least = wanted.support - (0 if is_of_late else own["left_out"])
        least_gains = wanted.extra_utility / (2 * _ROUNDING) - own["gains_left_out"]
        for partner in scratch.touched[:touched]:
            tally = scratch.tallies[partner]
            if (tally["support"] >= least) & (tally["own"] >= least_gains):
                one, other = codes[anchor], codes[partner]
                if is_of_late:
                    expected = supports[anchor] * supports[partner] * pairing
                    trials = min(supports[anchor], supports[partner])
                    is_kept = _reaches(tally["support"], expected, trials, _EVIDENCE_LATELY)
                else:
                    is_kept = _may_be_wanted(model, wanted, one, other, tally, scratch.moments)
                scratch.pairs[kept, 0], scratch.pairs[kept, 1] = min(one, other), max(one, other)
                kept += is_kept
            tally["support"] = tally["newest"] = 0
            tally["recency"] = tally["own"] = tally["other"] = 0.0
        anchor, effort = anchor + 1, effort + cells
    return anchor, kept


@step
def _tally(model: Model, scratch: _Scratch, anchor: int, first: int) -> tuple[int, int]:
    """Returns the numbers of partners and of cells.

    Also gives the sum of its baskets' rates, and their squares over that, by period and way.
    """
    postings, moments = model.postings, scratch.moments
    end, touched, cells = postings.ends[scratch.codes[anchor]], 0, 0
    for period in range(len(moments)):
        for way in range(2):
            moments[period, way, 0] = moments[period, way, 1] = 0.0
    for at in range(first, end):
        soon = postings.numbers[np.uint64(min(at + _POSTINGS_AHEAD, end - 1))] - postings.first
        prefetch(scratch.cells, scratch.rows[np.uint32(soon)]["begin"])
        place = np.uint32(postings.numbers[np.uint64(at)] - postings.first)
        row, period = scratch.rows[place], model.periods[place]
        weight, rate = np.float64(row["weight"]), np.float64(row["rate"])
        if rate < 0:
            continue
        gains, is_newest = max(postings.utilities[np.uint64(at)], 0) * weight, period == 0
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
        moments[period, ALL, 0] += rate
        moments[period, ALL, 1] += rate * rate
        moments[period, WEIGHTED, 0] += weight * rate
        moments[period, WEIGHTED, 1] += weight * rate * rate
    for period in range(len(moments)):
        for way in range(2):
            if moments[period, way, 0]:
                moments[period, way, 1] /= moments[period, way, 0]
    return touched, cells


@step
def _may_be_wanted(
    model: Model, wanted: Wanted, anchor: int, partner: int, tally: Record, moments: Array
) -> bool:
    """Judged by lower bounds on the pair's expected counts, which need no pass over its baskets.

    1 - exp(-x) is at least x / (1 + x), whose sum Cauchy-Schwarz bounds by the two moments.
    """
    one, other = model.items[anchor], model.items[partner]
    gains = min(tally["own"] + one["gains_left_out"], tally["other"] + other["gains_left_out"])
    if 2 * _ROUNDING * gains < wanted.extra_utility:
        return False
    everywhere = weighted = newest = 0.0
    for period in range(len(moments)):
        rate, own = item_rate(model, partner, period) / _ROUNDING, moments[period]
        everywhere += rate * own[ALL, 0] / (1 + rate * own[ALL, 1])
        weighted += rate * own[WEIGHTED, 0] / (1 + rate * own[WEIGHTED, 1])
        newest = newest if period else everywhere
    recency = tally["recency"] * _ROUNDING
    beyond_chance = 2 * _ROUNDING * gains * (recency - weighted)
    if wanted.extra_utility > 0 and beyond_chance < wanted.extra_utility * recency:
        return False
    floor = (wanted.evidence[anchor] + wanted.evidence[partner]) / _ROUNDING
    trials = one["counts"], other["counts"]
    return (
        _reaches(tally["support"], everywhere, min(trials[0][ALL], trials[1][ALL]), floor)
        or _reaches(recency, weighted, min(trials[0][WEIGHTED], trials[1][WEIGHTED]), floor)
        or _reaches(tally["newest"], newest, min(trials[0][NEWEST], trials[1][NEWEST]), floor)
    )


@step
def _reaches(count: float, expected: float, trials: float, floor: float) -> bool:
    """Chi-squared is never below the evidence, and spares most pairs its logarithms."""
    expected *= MARGIN
    has_hope = (count - expected) ** 2 * trials >= floor * expected * (trials - expected)
    return has_hope and evidence(count, expected, trials) >= floor
