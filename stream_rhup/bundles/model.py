"""The model of chance, fitted to one window."""

from typing import NamedTuple

import numpy as np

from ..jit import Array, kernel, step
from ..stats.chance import ALL, NEWEST, WAYS, WEIGHTED, fit_rates, period_lengths
from ..stats.customers import OWN, are_counted
from ..window.index import Index, Postings

# `counts` are of the counted transactions, taken in each of the three ways of `stats.chance`.
# `gains` are recent utility without losses, in units of money. `gains_skipped` is the part of
# them in baskets whose pairs are not counted.
_ITEM = np.dtype(
    [("counts", "f8", (WAYS,)), ("recent", "f8"), ("gains", "f8"), ("gains_skipped", "f8")]
)
_LEAST_WEIGHT = 1e-300
_LARGEST_PAIRED = 100  # A larger basket that is no evidence would cost its pairs for nothing.


class Model(NamedTuple):
    """The rates leave out the transactions that are not counted as evidence."""

    postings: Postings
    weights: Array  # These five are by place.
    sizes: Array  # 0 for a transaction that is not counted.
    is_paired: Array  # Whether its pairs are counted.
    periods: Array  # 0 is the newest.
    customers: Array
    items: Array
    supports: Array  # By item and period.
    rates_by_support: Array  # These two are by period first.
    rates_by_size: Array
    recent_scale: float


def fitted(index: Index, weights: Array, scale: float, customers: Array | None) -> Model:
    """`customers` is as `stats.customers.numbered` gives it."""
    postings, lengths = index.postings, period_lengths(len(weights))
    sizes = index.transactions["size"].astype(np.int32)
    customers = np.full(len(weights), OWN, np.int32) if customers is None else customers
    counted = are_counted(sizes, customers)
    is_paired = counted | (sizes <= _LARGEST_PAIRED)
    sizes *= counted
    model = Model(
        postings,
        weights,
        sizes,
        is_paired,
        np.arange(len(lengths), dtype=np.uint8)[::-1].repeat(lengths[::-1]),
        customers,
        items=np.zeros(len(postings.begins), _ITEM),
        supports=np.zeros((len(postings.begins), len(lengths)), np.int32),
        rates_by_support=np.zeros((len(lengths), max(lengths) + 1)),
        rates_by_size=np.zeros((len(lengths), sizes.max() + 1)),
        recent_scale=scale,
    )
    _count(model)
    _fill_histograms(model)
    fit_rates(model.rates_by_support, model.rates_by_size)
    return model


def weight_growth(now: Array, before: Array) -> float:
    """The most by which the weight of any of the same transactions has been multiplied."""
    return float((now / np.maximum(before, _LEAST_WEIGHT)).max())


@step
def item_rate(model: Model, item: int, period: int) -> float:
    return float(model.rates_by_support[period, np.uint32(model.supports[np.uint32(item), period])])


@kernel
def _fill_histograms(model: Model) -> None:
    """Count baskets by size and items by support, into the tables that `fit_rates` overwrites."""
    for place in range(len(model.sizes)):
        model.rates_by_size[model.periods[place], model.sizes[place]] += 1
    for supports in model.supports:
        for period in range(len(supports)):
            model.rates_by_support[period, np.uint32(supports[period])] += 1


@kernel
def _count(model: Model) -> None:
    postings = model.postings
    for item in range(len(model.items)):
        own, supports = model.items[item], model.supports[item]
        count = recency = recent = gains = 0.0
        for at in range(np.uint64(postings.begins[item]), np.uint64(postings.ends[item])):
            place = np.uint32(postings.positions[at] - postings.first)
            weight = model.weights[place]
            value = postings.utilities[at] * weight
            recent, gains = recent + value, gains + max(value, 0.0)
            if model.sizes[place]:
                supports[model.periods[place]] += 1
                count, recency = count + 1, recency + weight
            elif not model.is_paired[place]:
                own["gains_skipped"] += max(value, 0.0)
        own["counts"][ALL], own["counts"][WEIGHTED] = count, recency
        own["counts"][NEWEST], own["recent"], own["gains"] = supports[0], recent, gains
