"""Whether something sells more, or less, than is usual for it: the one test of a change.

Take its k sales in a recent span and its u sales in some earlier time, and let the span hold the
share s of the trade of both. Had nothing changed, each of the k + u sales would lie in the span
with probability s, whatever the product's own rate is. So k is binomial, and needs no estimate of
that rate. The evidence is minus the log of a bound on so high a k. At f times the rate the
probability would be f s / (f s + 1 - s), which gives the evidence that the rate has grown by more
than f. A fall is the same test with the two times swapped.

The share is taken of the orders or of their items, whichever says less, so neither a busy day nor
a run of large baskets is a rise. A span of `stats.spans` must show all of these, both by orders and
by customers:

1. A change against all earlier transactions, with evidence of ln(T / 0.05) + ln(1 / s). T is the
   number of products with five sales, or a tenth of the recent pairs, and at least 20. The first
   term pays for testing them all, and the second for repeating the test as the window turns over.
2. That the change is by more than 1.5 times, with evidence of ln 500. Large counts would otherwise
   prove trifles. Few get this far, so less evidence will do.
3. The same against the like times, such as the earlier Sundays. That tells a rise from a rhythm. A
   fall leaves out the best of three or more like times, since the end of a holiday is no fall.
4. In a window that does not know the weekdays: the same against the set's best earlier run of that
   length, if that run stood out, with evidence of ln 200.

Of the spans that pass, the one with most evidence in step 1 is reported. A set *has reversed*, and
is not listed, if a shorter span is at half the rate of the rest, or for a fall at twice, with
evidence of ln 1000. The expected support is the span's counted transactions at the rate of its like
times. This is the conditional test of two Poisson rates (Przyborowski and Wilenski 1940);
`evidence_of_rise` has an example.
"""

import math
from copy import copy
from typing import Final, Literal, NamedTuple

import numpy as np

from ..jit import Array, brief_kernel, kernel, step
from .chance import evidence
from .customers import OWN
from .spans import Span

RISE: Final = 1
FALL: Final = -1
Direction = Literal[1, -1]

_LEAST_FACTOR = 1.5
_FALSE_CHANGE_RATE = 0.05  # For all that is tested together, while the window turns over once.
_FEWEST_TESTS = 20
_FACTOR_EVIDENCE = math.log(500)
_OUTSTANDING_EVIDENCE = math.log(200)
_REVERSAL_EVIDENCE = math.log(1_000)
# Far below what starts a rise, so that one near the threshold does not end by chance.
_LASTING_EVIDENCE = 1.0


@kernel
def evidence_of_rise(count: float, others: float, share: float, factor: float) -> float:
    """The evidence that `count` sales are at over `factor` times the rate of the `others`.

    `share` is the part of all trade in which those `count` were made.

    >>> [round(evidence_of_rise(count, 90.0, 0.1, 1.5), 1) for count in (10.0, 20.0, 40.0)]
    [0.0, 1.7, 13.6]
    """
    total, chance = count + others, factor * share / (factor * share + 1 - share)
    bound = evidence(count, total * chance, total)
    if bound <= 0:
        return 0.0
    # The tail is below its first term times a geometric series, and Stirling bounds that term.
    ratio = others * chance / ((count + 1) * (1 - chance))
    sharpening = 2 * math.pi * count * others / total * (1 - ratio) ** 2
    return bound + math.log(max(sharpening, 1.0)) / 2


def least_evidence(tested: int) -> float:
    """The more products or sets are tested, the more each needs."""
    return math.log(max(tested, _FEWEST_TESTS) / _FALSE_CHANGE_RATE)


def direction_between(before: int, of_before: int, after: int, of_after: int) -> int:
    """RISE, FALL or 0 for one set's supports in two windows of so many transactions."""
    share, least = of_after / max(of_before + of_after, 1), least_evidence(1)
    if evidence_of_rise(float(after), float(before), share, 1.0) >= least:
        return RISE
    return FALL if evidence_of_rise(float(before), float(after), 1 - share, 1.0) >= least else 0


class Change(NamedTuple):
    span: Span
    expected: float  # The span's support at the rate of its like times.


_SPAN = np.dtype([(name, "i8") for name in ("first", "earliest", "likes", "runs", "end")])
# A span's edges as numbers of segments, its share of the trade in a test of a rise and of a fall,
# and the evidence that repeated testing costs.
_SCREEN = np.dtype(
    [("first", "i8"), ("earliest", "i8"), ("rise", "f8"), ("fall", "f8"), ("repeats", "f8")]
)
_ORDERS, _ITEMS = 0, 1


class Trade(NamedTuple):
    """A window, as the kernels of the test read it."""

    spans: Array  # The last three fields cut `ranges` into a span's like times and its runs.
    ranges: Array
    totals: Array  # Running counts of the counted orders, and of their items.
    customers: Array
    marks: Array  # By customer, the run in which `_sales` last saw them; then the run it is in.
    screens: Array  # By span.
    segments: Array  # By place: between which edges of spans it lies, from 1. 0 if not counted.
    counts: Array  # By segment.


class _Sales(NamedTuple):
    """The sales of one set in some time, and all the trade of that time."""

    orders: float
    customers: float
    all_orders: float
    all_items: float


class ChangeTest:
    """The test for one window, and one thread. It takes each transaction's size and customer.

    A size of 0 marks a transaction that is no evidence. `places` are those of a set's transactions,
    rising.
    """

    def __init__(self, spans: list[Span], sizes: Array, customers: Array) -> None:
        self.spans, self._counted = spans, sizes > 0
        table, ranges = np.zeros(len(spans), _SPAN), list[tuple[int, int]]()
        for number, span in enumerate(spans):
            likes = len(ranges)
            ranges += span.like_times + span.runs
            table[number] = (
                span.first,
                span.earliest,
                likes,
                likes + len(span.like_times),
                len(ranges),
            )
        edges = sorted({0, len(sizes), *(edge for span in spans for edge in span[:2])})
        self.trade = Trade(
            table,
            np.array(ranges, np.int64).reshape(-1, 2),
            np.empty((2, len(sizes) + 1)),
            customers,
            np.zeros(customers.max(initial=OWN) + 2, np.int64),
            np.empty(len(spans), _SCREEN),
            np.empty(len(sizes), np.uint8),
            np.empty(len(edges), np.int64),
        )
        _prepare(self.trade, np.array(edges), sizes)

    def for_another_thread(self) -> "ChangeTest":
        other, trade = copy(self), self.trade
        other.trade = trade._replace(marks=np.zeros_like(trade.marks), counts=trade.counts.copy())
        return other

    def judge(self, places: Array, direction: Direction, least: float) -> Change | None:
        """The change with the most evidence, if one has `least`."""
        number, expected = judge(self.trade, places[self._counted[places]], direction, least)
        return None if number < 0 else Change(self.spans[number], expected)

    def is_over(self, places: Array) -> bool:
        """Whether a set that rose has fallen back, or has kept its level until that is usual."""
        return _is_over(self.trade, places[self._counted[places]])

    def expected(self, places: Array, number: int) -> float:
        """The support in the span of this number, at the rate of its like times."""
        return _expected(self.trade, places[self._counted[places]], number, RISE)


@kernel
def _prepare(window: Trade, edges: Array, sizes: Array) -> None:
    orders = items = window.totals[_ORDERS, 0] = window.totals[_ITEMS, 0] = 0.0
    for segment in range(1, len(edges)):
        for place in range(edges[segment - 1], edges[segment]):
            orders, items = orders + (sizes[place] > 0), items + sizes[place]
            window.totals[_ORDERS, place + 1], window.totals[_ITEMS, place + 1] = orders, items
            window.segments[place] = segment if sizes[place] else 0
    for number in range(len(window.spans)):
        span, own = window.spans[number], window.screens[number]
        inside = _with_trade(window, 0, 0, span["first"], len(sizes))
        earlier = _with_trade(window, 0, 0, span["earliest"], span["first"])
        own["first"], own["earliest"] = (
            _before(edges, span["first"]),
            _before(edges, span["earliest"]),
        )
        own["rise"], own["fall"] = _share(inside, earlier, RISE), _share(inside, earlier, FALL)
        own["repeats"] = _repeats(inside, earlier)


@step
def screen(window: Trade, places: Array, least: float) -> tuple[float, float]:
    """The most evidence by orders against all earlier transactions, of a rise and of a fall.

    That bounds what `judge` can find. Less than `least` may be given as 0.
    """
    counts = window.counts
    for segment in range(len(counts)):
        counts[segment] = 0
    for place in places:
        counts[window.segments[np.uint32(place)]] += 1
    counts[0] = 0
    for segment in range(1, len(counts)):
        counts[segment] += counts[segment - 1]
    # Chi-squared is never below Chernoff's bound, and the sharpening adds at most this much.
    rise, fall, needed = 0.0, 0.0, least - math.log(max(math.pi * counts[-1] / 2, 1.0)) / 2
    for span in window.screens:
        now = float(counts[-1] - counts[span["first"]])
        total = float(counts[-1] - counts[span["earliest"]])
        above, below = max(now - total * span["rise"], 0.0), max(total * span["fall"] - now, 0.0)
        spread = (needed + span["repeats"]) * total
        if above**2 > spread * span["rise"] * (1 - span["rise"]):
            rise = max(
                rise, _of_counts(now, total - now, span["rise"], RISE, 1.0) - span["repeats"]
            )
        if below**2 > spread * span["fall"] * (1 - span["fall"]):
            fall = max(
                fall, _of_counts(now, total - now, span["fall"], FALL, 1.0) - span["repeats"]
            )
    return rise, fall


@brief_kernel
def judge(window: Trade, places: Array, direction: int, least: float) -> tuple[int, float]:
    """The number of the best span that passes, or -1, and its expected support.

    The `places` are those that are counted.
    """
    best, end = -1, len(window.customers)
    for number in range(len(window.spans)):
        span = window.spans[number]
        first, earliest = span["first"], span["earliest"]
        inside = _sales(window, places, first, end, end - first)
        # A customer counts once in the span, and so once in each earlier run of its length.
        earlier = _sales(window, places, earliest, first, end - first)
        found = _evidence(inside, earlier, direction, 1.0) - _repeats(inside, earlier)
        if found < least or (best >= 0 and found == least):
            continue
        # What has never sold, not even at the like times, has no rhythm.
        like = _at_like_times(window, places, number, direction) if earlier.orders else earlier
        run = _outstanding_run(window, places, number, direction)
        rival = earlier if run < 0 else _in_range(window, places, run)
        if (
            _evidence(inside, earlier, direction, _LEAST_FACTOR) >= _FACTOR_EVIDENCE
            and _evidence(inside, like, direction, _LEAST_FACTOR) >= _FACTOR_EVIDENCE
            and _evidence(inside, rival, direction, _LEAST_FACTOR) >= _FACTOR_EVIDENCE
        ):
            best, least = number, found
    if best < 0 or _has_reversed(window, places, best, direction):
        return -1, 0.0
    return best, _expected(window, places, best, direction)


@brief_kernel
def _is_over(window: Trade, places: Array) -> bool:
    best, most, end = -1, _LASTING_EVIDENCE, len(window.customers)
    for number in range(len(window.spans)):
        first, earliest = window.spans[number]["first"], window.spans[number]["earliest"]
        inside, earlier = (
            _orders(window, places, first, end),
            _orders(window, places, earliest, first),
        )
        found = _evidence(inside, earlier, RISE, _LEAST_FACTOR) - _repeats(inside, earlier)
        if found > most:
            best, most = number, found
    return best < 0 or _has_reversed(window, places, best, RISE)


@brief_kernel
def _expected(window: Trade, places: Array, number: int, direction: int) -> float:
    like = _at_like_times(window, places, number, direction)
    inside = _with_trade(window, 0, 0, window.spans[number]["first"], len(window.customers))
    return like.orders * inside.all_orders / max(like.all_orders, 1.0)


@kernel
def _at_like_times(window: Trade, places: Array, number: int, direction: int) -> _Sales:
    """The sales at the span's like times. A fall leaves out the best of three or more."""
    begin, end = window.spans[number]["likes"], window.spans[number]["runs"]
    best, best_rate = -1, -1.0
    for place in range(begin, end if direction == FALL and end - begin > 2 else begin):
        own = _in_range(window, places, place)
        if own.orders / max(own.all_orders, 1.0) > best_rate:
            best, best_rate = place, own.orders / max(own.all_orders, 1.0)
    orders = customers = all_orders = all_items = 0.0
    for place in range(begin, end):
        if place != best:
            own = _in_range(window, places, place)
            orders, customers = orders + own.orders, customers + own.customers
            all_orders, all_items = all_orders + own.all_orders, all_items + own.all_items
    return _Sales(orders, customers, all_orders, all_items)


@kernel
def _outstanding_run(window: Trade, places: Array, number: int, direction: int) -> int:
    """The row of `ranges` of the earlier run that stands out most in this direction, or -1."""
    span, best, best_rate = window.spans[number], -1, -math.inf
    whole = _orders(window, places, span["earliest"], span["first"])
    for place in range(span["runs"], span["end"]):
        own = _orders(window, places, window.ranges[place, 0], window.ranges[place, 1])
        others = whole.orders - own.orders
        rest = _Sales(
            others, others, whole.all_orders - own.all_orders, whole.all_items - own.all_items
        )
        rate = direction * own.orders / max(own.all_orders, 1.0)
        if rate > best_rate and _evidence(own, rest, direction, 1.0) >= _OUTSTANDING_EVIDENCE:
            best, best_rate = place, rate
    return best


@kernel
def _has_reversed(window: Trade, places: Array, number: int, direction: int) -> bool:
    """Whether the span's newest part has changed back, to half the rate or to twice."""
    first, end = window.spans[number]["first"], len(window.customers)
    for shorter in range(number + 1, len(window.spans)):
        cut = window.spans[shorter]["first"]
        older, newest = _orders(window, places, first, cut), _orders(window, places, cut, end)
        more, less = (older, newest) if direction == RISE else (newest, older)
        is_halved = 2 * less.orders * more.all_orders <= more.orders * less.all_orders
        share = more.all_orders / max(more.all_orders + less.all_orders, 1.0)
        if (
            is_halved
            and evidence_of_rise(more.orders, less.orders, share, 1.0) >= _REVERSAL_EVIDENCE
        ):
            return True
    return False


@kernel
def _evidence(inside: _Sales, other: _Sales, direction: int, factor: float) -> float:
    share = _share(inside, other, direction)
    by_orders = _of_counts(inside.orders, other.orders, share, direction, factor)
    return min(by_orders, _of_counts(inside.customers, other.customers, share, direction, factor))


@step
def _share(inside: _Sales, other: _Sales, direction: int) -> float:
    """The span's share of the orders or of their items, whichever gives less evidence.

    So a run of large baskets, which holds more of everything, is no rise of anything.
    """
    of_orders = inside.all_orders / max(inside.all_orders + other.all_orders, 1.0)
    of_items = inside.all_items / max(inside.all_items + other.all_items, 1.0)
    return max(of_orders, of_items) if direction == RISE else min(of_orders, of_items)


@step
def _of_counts(inside: float, other: float, share: float, direction: int, factor: float) -> float:
    if direction == RISE:
        return evidence_of_rise(inside, other, share, factor)
    return evidence_of_rise(other, inside, 1 - share, factor)


@step
def _repeats(inside: _Sales, earlier: _Sales) -> float:
    """ln(1 / s): the evidence that it costs to repeat the test as the window turns over."""
    return math.log(max(inside.all_orders + earlier.all_orders, 1.0) / max(inside.all_orders, 1.0))


@step
def _in_range(window: Trade, places: Array, place: int) -> _Sales:
    begin, end = window.ranges[place, 0], window.ranges[place, 1]
    return _sales(window, places, begin, end, max(end - begin, 1))


@kernel
def _sales(window: Trade, places: Array, begin: int, end: int, run_length: int) -> _Sales:
    """The sales in a range. A customer counts once in each run of this length, back from `end`."""
    marks, customers, run = window.marks, 0, -1
    first, last = _before(places, begin), _before(places, end)
    for place in places[first:last]:
        if (end - 1 - place) // run_length != run:
            run = (end - 1 - place) // run_length
            marks[-1] += 1
        customer = window.customers[place]
        customers += customer == OWN or marks[customer] != marks[-1]
        if customer != OWN:
            marks[customer] = marks[-1]
    return _with_trade(window, last - first, customers, begin, end)


@kernel
def _orders(window: Trade, places: Array, begin: int, end: int) -> _Sales:
    """As `_sales`, but as if each order had a customer of its own."""
    count = _before(places, end) - _before(places, begin)
    return _with_trade(window, count, count, begin, end)


@step
def _with_trade(window: Trade, orders: int, customers: int, begin: int, end: int) -> _Sales:
    all_orders = window.totals[_ORDERS, end] - window.totals[_ORDERS, begin]
    all_items = window.totals[_ITEMS, end] - window.totals[_ITEMS, begin]
    return _Sales(float(orders), float(customers), all_orders, all_items)


@step
def _before(rising: Array, value: int) -> int:
    """How many of the values are below this one."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] < value else (low, middle)
    return low
