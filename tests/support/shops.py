"""Real and generated shops as batches, also with lines shuffled or bundles planted."""

import random
from dataclasses import replace

import numpy as np

from stream_rhup.intake.loading.windows import load_windows
from stream_rhup.options.reading import ReadOptions
from stream_rhup.units import MONEY_SCALE, to_micros
from stream_rhup.window.batch import Batch

from .data import START

KINDS = ("a new pair", "a new triple", "a new item with a best seller", "two old items")
HOUR = 3_600 * 10**6
_NEIGHBOURS = 500


def real(path):
    whole = load_windows([path], ReadOptions()).windows[None]
    return whole.export(0, len(whole))


def steady(orders, items, per_basket, seconds_apart=60, seed=0):
    """Generated: cheap items that sell by Zipf's law, each on its own, at one rate throughout."""
    chance = np.random.default_rng(seed)
    sizes, shares = 1 + chance.poisson(per_basket - 1, orders), 1 / (np.arange(items) + 10)
    bought = chance.choice(items, sizes.sum(), p=shares / shares.sum()).astype(np.int32)
    gaps = chance.exponential(seconds_apart * 10**6, orders).astype(np.int64) + 1
    return Batch(
        ids=[f"{number:09d}" for number in range(orders)],
        times=to_micros(START) + np.cumsum(gaps),
        whole=np.ones(orders, np.bool_),
        sizes=sizes,
        items=bought,
        utilities=chance.integers(50, 500, items)[bought] * (MONEY_SCALE // 100),
        names=[f"item-{number}" for number in range(items)],
        labels={},
    )


def shuffled(batch, seed=0):
    """The lines dealt anew among each 500 neighbouring baskets, so that no bundle is left."""
    blocks = np.repeat(np.arange(len(batch)) // _NEIGHBOURS, batch.sizes)
    lines = np.argsort(blocks + np.random.default_rng(seed).random(len(blocks)))
    return replace(batch, items=batch.items[lines], utilities=batch.utilities[lines])


def with_bundle(batch, items, baskets, utility):
    """Each of the items is added to each of the baskets."""
    names = list(dict.fromkeys([*batch.names, *items]))
    places = np.repeat(batch.begins[baskets], len(items))
    return replace(
        batch,
        sizes=batch.sizes + len(items) * np.bincount(baskets, minlength=len(batch)),
        items=np.insert(batch.items, places, np.tile([*map(names.index, items)], len(baskets))),
        utilities=np.insert(batch.utilities, places, utility),
        names=names,
    )


def planted(batch, count, life, seed=0, after=2_200):
    """Bundles of each of KINDS in turn, each in 50 of `life` baskets running, at a median price.

    Returns the batch, and for each bundle its items and its first basket.
    """
    chance, bundles = random.Random(seed), []
    # Ties go by name, since a file's items get other codes on each reading.
    supports = dict(zip(batch.names, np.bincount(batch.items).tolist(), strict=False))
    by_support = sorted(supports, key=lambda name: (-supports[name], name))
    utility = int(np.median(batch.utilities))
    for number in range(count):
        new = [f"planted-{number}-{n}" for n in range(3)]
        best_seller, old = chance.choice(by_support[:15]), chance.sample(by_support[:300], 2)
        items = [new[:2], new, [new[0], best_seller], old][number % len(KINDS)]
        first = chance.randrange(after, len(batch) - life)
        batch = with_bundle(batch, items, chance.sample(range(first, first + life), 50), utility)
        bundles.append((set(items), first))
    return batch, bundles


def with_rhythms(days, orders_a_day, seed=0, items=300, customers=2_000):
    """Generated: a steady shop whose trade and products vary by weekday and hour, and no more.

    A third of the products have a day of the week, and a third an hour of the day. "item-1" is a
    Sunday paper, and "item-2" sells only in the morning.
    """
    chance = np.random.default_rng(seed)
    hours = np.arange(24 * days)
    weekday, hour = hours // 24 % 7, hours % 24  # START is a Monday.
    trade = np.array([1, 0.9, 0.9, 1, 1.3, 1.7, 1.4])[weekday] * (
        1.15 + np.sin((hour - 9) / 24 * 2 * np.pi)
    )
    counts = chance.poisson(trade * orders_a_day * days / trade.sum())
    by_day, by_hour = np.ones((7, items)), np.ones((24, items))
    by_day[chance.integers(0, 7, items)[::3], np.arange(items)[::3]] = 3
    peaks = chance.integers(0, 24, items)[1::3]
    by_hour[:, 1::3] = 1 + 0.6 * np.cos((np.arange(24)[:, None] - peaks) / 24 * 2 * np.pi)
    by_day[:, 1], by_hour[:, 2] = [0, 0, 0, 0, 0, 0, 7], 4 * (abs(np.arange(24) - 8) < 3)
    shares = by_day[weekday] * by_hour[hour] / (np.arange(items) + 10)
    sizes = [1 + chance.poisson(3, count) for count in counts]
    bought = np.concatenate(
        [
            chance.choice(items, own.sum(), p=p / p.sum())
            for own, p in zip(sizes, shares, strict=True)
        ]
    )
    times = np.sort((np.repeat(hours, counts) + chance.random(counts.sum())) * HOUR).astype(
        np.int64
    )
    return Batch(
        ids=[f"{number:09d}" for number in range(len(times))],
        times=to_micros(START) + times,
        whole=np.ones(len(times), np.bool_),
        sizes=np.concatenate(sizes),
        items=bought.astype(np.int32),
        utilities=chance.integers(50, 500, items)[bought] * (MONEY_SCALE // 100),
        names=[f"item-{number}" for number in range(items)],
        labels={},
        customers=1 + (customers * chance.random(len(times)) ** 2).astype(np.int64),
    )


def with_rise(batch, item, factor, first, seed=0):
    """From the basket `first` on, the item sells `factor` times as often as it did there."""
    chance, owners = np.random.default_rng(seed), np.repeat(np.arange(len(batch)), batch.sizes)
    lines = np.flatnonzero(batch.items == batch.names.index(item))
    count = chance.poisson((factor - 1) * len(lines) * (1 - first / len(batch)))
    others = np.setdiff1d(np.arange(first, len(batch)), owners[lines])
    baskets = np.sort(chance.choice(others, min(count, len(others)), replace=False))
    return with_bundle(batch, [item], baskets, batch.utilities[lines[0]])
