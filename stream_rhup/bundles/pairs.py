"""The few of a window's pairs that are worth measuring exactly.

A pair's `extra_utility` is at most twice the smaller of its items' parts of its recent utility. So
only pairs of items that earn enough are counted, and then screened by a lower bound on what chance
gives. With a loss in the window, --contains or a --min-length above 2, that bound is not used.

`OlderCounts` stand in for most of the counting in a refresh. They end before the newest period, and
stay upper bounds as transactions leave and weights fall. A pair that is not among them had less
than a known amount there, so it is counted anew only if newer transactions bring it the difference.

A rising bundle need not earn much. It is grown from a rising link among the *recent pairs*: those
in at least 3 of the newest 1,000 transactions, or of the newest fiftieth if that is more, with
evidence there of ln 100. For that, the expectation is taken roughly: the product of the two
supports, times the sum of s (s - 1) over the square of the sum of the basket sizes s.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..jit import Array, Record, kernel, step
from ..stats.chance import ALL, MARGIN, NEWEST, WEIGHTED, evidence
from ..window.index import Index
from .model import Model, item_rate, weight_growth
from .tallies import NO_OLDER, PAIR, ROUNDING, Least, Older, count_pairs

_LEAST_STRETCH, _STRETCHES = 1_000, 50
_LEAST_LATELY, _EVIDENCE_LATELY = 3, math.log(100)
_KEPT_SHARE = 0.6  # Of the gains that are wanted, down to which older counts are kept.
_MOST_UNKNOWN = 0.8  # Nearer to those gains, too many pairs would have to be counted anew.
_LEAST_FOR_OLDER, _MOST_NEWER = 5_000, 1 / 16  # Transactions, and a share of them.


class Wanted(NamedTuple):
    """What a pair must be able to reach. It needs the sum of its two items' evidence."""

    extra_utility: float
    support: int
    evidence: Array  # By item.


class OlderCounts:
    """The counts of the pairs that earn much, up to the newest period, for later searches."""

    def __init__(self, model: Model, gains: float, should_stop: Callable[[], bool]) -> None:
        count = int((model.periods > 0).sum())
        self.codes, self.end = _earning(model, gains), model.postings.first + count
        self._first, self._weights = model.postings.first, model.weights[:count]
        self._skipped = np.flatnonzero(~model.is_paired[:count])
        least = Least(1, 0.0, gains, model.items["gains_skipped"][self.codes])
        pairs = count_pairs(model, self.codes, range(count), model.is_paired, least, should_stop)
        joined = np.concatenate([own.view(np.uint8) for own in (NO_OLDER.pairs, *pairs)])
        self._older = Older(joined.view(PAIR), len(self.codes), gains, 1.0)

    def for_window(self, model: Model, gains: float) -> Older | None:
        """The counts as bounds for a later window, or None if they have become too loose."""
        left, count = model.postings.first - self._first, self.end - model.postings.first
        newer = model.periods[count - 1 :]
        if np.count_nonzero(newer) > _MOST_NEWER * len(model.periods):
            return None
        if not newer[0] or model.is_paired[self._skipped[self._skipped >= left] - left].any():
            return None
        growth = weight_growth(model.weights[:count], self._weights[left:])
        is_useful = self._older.gains * growth < _MOST_UNKNOWN * gains
        return self._older._replace(growth=growth) if is_useful else None


class PairCache:
    """Keeps `OlderCounts` from one search of a window to the next, once there is a next."""

    def __init__(self) -> None:
        self.least_link: float | None = None  # The last search's, as a guess for this one.
        self.counts: OlderCounts | None = None
        self._is_small_step = False

    def note_move(self, index: Index | None) -> None:
        """Call it whenever the window's index has moved, or has gone."""
        count, unchanged = (len(index.view), index.unchanged) if index else (0, 0)
        self._is_small_step = (
            count >= _LEAST_FOR_OLDER and 4 * (count - unchanged) < _MOST_NEWER * count
        )
        if not (index and self.counts and 0 < self.counts.end - index.postings.first <= unchanged):
            self.counts = None

    def older(self, model: Model, gains: float, stop: Callable[[], bool]) -> Older:
        counts, self.counts = self.counts, None
        older = counts.for_window(model, gains) if counts else None
        if not older and self._is_small_step and gains > 0:
            counts = OlderCounts(model, _KEPT_SHARE * gains, stop)
            older = None if stop() else counts.for_window(model, gains)
        self.counts = counts if older else None
        return older or NO_OLDER


def possible_links(
    model: Model, wanted: Wanted, cache: PairCache, stop: Callable[[], bool]
) -> Iterator[Array]:
    """Rows of two codes, among which is each link that is wanted."""
    gains = wanted.extra_utility / 2  # It counts the smaller part twice, at the most.
    older, codes, begin = cache.older(model, gains, stop), _earning(model, gains), 0
    if counts := cache.counts:
        codes = np.append(counts.codes, codes[np.isin(codes, counts.codes, invert=True)])
        begin = counts.end - model.postings.first
    least = Least(
        wanted.support if model.is_paired.all() else min(wanted.support, 2),
        gains,
        -math.inf,
        model.items["gains_skipped"][codes],
    )
    moments, places = np.empty((len(model.rates_by_size), 2, 2)), range(begin, len(model.weights))
    for pairs in count_pairs(model, codes, places, model.is_paired, least, stop, older):
        rows = np.empty((len(pairs), 2), np.int32)
        yield rows[: _screen(model, wanted, codes, pairs, moments, rows)]


def recent_pairs(model: Model, stop: Callable[[], bool]) -> Array:
    """The pairs that stand out in the newest transactions, by a rough measure of chance."""
    count, postings = len(model.weights), model.postings
    begin = max(count - max(_LEAST_STRETCH, count // _STRETCHES), 0)
    codes = np.flatnonzero(postings.ends - postings.begins >= _LEAST_LATELY)
    codes = codes[
        postings.positions[postings.ends[codes] - _LEAST_LATELY] >= begin + postings.first
    ]
    supports, least = np.zeros(len(codes)), Least(_LEAST_LATELY, 0.0, 0.0, np.zeros(len(codes)))
    pairing, found = _count_lately(model, codes, begin, supports), [np.empty((0, 2), np.int32)]
    for pairs in count_pairs(model, codes, range(begin, count), model.sizes > 0, least, stop):
        rows = np.empty((len(pairs), 2), np.int32)
        found.append(rows[: _standing_out(codes, pairs, supports, pairing, rows)])
    return np.concatenate(found)


def _earning(model: Model, gains: float) -> Array:
    """The items that have these gains, commonest first."""
    supports = model.postings.ends - model.postings.begins
    codes = np.flatnonzero((supports > 0) & (model.items["gains"] * ROUNDING >= gains))
    earning: Array = codes[np.argsort(-supports[codes])]
    return earning


@kernel
def _count_lately(model: Model, codes: Array, begin: int, supports: Array) -> float:
    """Returns the count of a pair that chance roughly gives, over the product of its supports."""
    postings, lines, pairs = model.postings, 0, 0
    for item in range(len(codes)):
        at, last = postings.ends[codes[item]], postings.begins[codes[item]]
        while at > last and postings.positions[at - 1] - postings.first >= begin:
            at -= 1
            supports[item] += model.sizes[postings.positions[at] - postings.first] > 0
    for size in model.sizes[begin:]:
        lines, pairs = lines + size, pairs + size * (size - 1)
    return pairs / max(lines, 1) ** 2


@kernel
def _standing_out(codes: Array, pairs: Array, supports: Array, pairing: float, rows: Array) -> int:
    kept = 0
    for pair in pairs:
        one, other = supports[pair["anchor"]], supports[pair["partner"]]
        _put(codes, pair, rows, kept)
        kept += _reaches(pair["support"], one * other * pairing, min(one, other), _EVIDENCE_LATELY)
    return kept


@kernel
def _screen(
    model: Model, wanted: Wanted, codes: Array, pairs: Array, moments: Array, rows: Array
) -> int:
    kept, anchor = 0, -1
    for pair in pairs:
        if pair["anchor"] != anchor:
            anchor = pair["anchor"]
            _fill_moments(model, codes[anchor], moments)
        _put(codes, pair, rows, kept)
        kept += _may_be_wanted(model, wanted, codes, pair, moments)
    return kept


@step
def _put(codes: Array, pair: Record, rows: Array, row: int) -> None:
    one, other = codes[pair["anchor"]], codes[pair["partner"]]
    rows[row, 0], rows[row, 1] = min(one, other), max(one, other)


@step
def _fill_moments(model: Model, item: int, moments: Array) -> None:
    """By period and way: sum(r) and sum(r^2) / sum(r) for the rates r of the item's baskets."""
    postings, at = model.postings, model.postings.begins[item]
    for period in range(len(moments) - 1, -1, -1):
        total = squares = weighted = weighted_squares = 0.0
        while (
            at < postings.ends[item]
            and model.periods[postings.positions[at] - postings.first] == period
        ):
            place = np.uint32(postings.positions[at] - postings.first)
            size, weight = np.uint32(model.sizes[place]), model.weights[place]
            # The room for a second item is at least this share.
            rate = model.rates_by_size[period, size] * (size - 1.0) / max(size, 1)
            total, squares = total + rate, squares + rate * rate
            weighted, weighted_squares = (
                weighted + weight * rate,
                weighted_squares + weight * rate * rate,
            )
            at += 1
        own = moments[period]
        own[ALL, 0], own[ALL, 1] = total, squares / total if total else 0.0
        own[WEIGHTED, 0], own[WEIGHTED, 1] = (
            weighted,
            weighted_squares / weighted if weighted else 0.0,
        )


@step
def _may_be_wanted(
    model: Model, wanted: Wanted, codes: Array, pair: Record, moments: Array
) -> bool:
    """Whether the pair may be a wanted link, by lower bounds on its expected counts.

    1 - exp(-x) is at least x / (1 + x), whose sum Cauchy-Schwarz bounds by the two moments.
    """
    anchor, partner = codes[pair["anchor"]], codes[pair["partner"]]
    everywhere = weighted = newest = 0.0
    for period in range(len(moments)):
        rate, own = item_rate(model, partner, period) / ROUNDING, moments[period]
        everywhere += rate * own[ALL, 0] / (1 + rate * own[ALL, 1])
        weighted += rate * own[WEIGHTED, 0] / (1 + rate * own[WEIGHTED, 1])
        newest = newest if period else everywhere
    recency, counted = pair["recency"] * ROUNDING, 2 * ROUNDING * min(pair["own"], pair["other"])
    if wanted.extra_utility > 0 and counted * (recency - weighted) < wanted.extra_utility * recency:
        return False
    floor = (wanted.evidence[anchor] + wanted.evidence[partner]) / ROUNDING
    one, other = model.items[anchor]["counts"], model.items[partner]["counts"]
    return (
        _reaches(pair["support"], everywhere, min(one[ALL], other[ALL]), floor)
        or _reaches(recency, weighted, min(one[WEIGHTED], other[WEIGHTED]), floor)
        or _reaches(pair["newest"], newest, min(one[NEWEST], other[NEWEST]), floor)
    )


@step
def _reaches(count: float, expected: float, trials: float, floor: float) -> bool:
    """Whether the count has `floor` of evidence."""
    # Chi-squared is never below the evidence, and spares most pairs its logarithms.
    count, expected = min(count, trials), MARGIN * expected
    has_hope = (count - expected) ** 2 * trials >= floor * expected * (trials - expected)
    return has_hope and evidence(count, expected, trials) >= floor
