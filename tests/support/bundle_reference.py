"""The definitions in stats/ and bundles/, read literally and slowly, without their code."""

from functools import cache
from itertools import combinations
from math import exp, inf, log, pi, prod


def evidence(k, f, t):
    if k <= f:
        return 0
    return k * log(k / f) + ((t - k) * log((t - k) / (t - f)) if t - k > 1e-12 else 0) if f else inf


def _sum_by(buyer, chances, weights):
    """The expected sum, over buyers, of the weight of their newest transaction that has the set."""
    own = {}
    for t in sorted(chances):
        own.setdefault(buyer[t], []).append(t)
    return sum(
        weights[t] * chances[t] * prod(1 - chances[later] for later in times[n + 1 :])
        for times in own.values()
        for n, t in enumerate(times)
    )


def evidence_of_rise(k, u, s, f=1):
    p, n = f * s / (f * s + 1 - s), k + u
    if k <= n * p:
        return 0
    r = u * p / ((k + 1) * (1 - p))
    return evidence(k, n * p, n) + log(max(2 * pi * k * u / n * (1 - r) ** 2, 1)) / 2


def periods_of(n):
    periods, end = [], n
    while end:
        length = max(min(n - end, n // 12), 500)
        periods.append(range(max(end - length, 0), end))
        end = periods[-1].start
    return periods


def fitted(baskets):
    """For each basket of a period, the product a * b by item."""
    items = {item: sum(item in b for b in baskets) for basket in baskets for item in basket}
    sizes = [len(basket) for basket in baskets]
    a, b = {item: support / sum(sizes) for item, support in items.items()}, list(sizes)
    for _ in range(10):
        before = [*a.values(), *b]
        a = {i: a[i] * items[i] / sum(1 - exp(-a[i] * own) for own in b) for i in a}
        b = [
            own * size / sum(1 - exp(-a[i] * own) for i in a)
            for own, size in zip(b, sizes, strict=True)
        ]
        if all(abs(x / y - 1) < 0.001 for x, y in zip([*a.values(), *b], before, strict=True)):
            break
    return [{item: a[item] * own for item in a} for own in b]


class Shop:
    """Baskets are dicts from item to utility, oldest first. None is outsized or has a time."""

    def __init__(self, baskets, weights, customers=None):
        self.customers = customers or range(len(baskets))
        self.baskets, self.weights = baskets, weights
        periods = periods_of(len(baskets))
        self.rates = [r for period in periods[::-1] for r in fitted([baskets[t] for t in period])]
        self.ways = [[1] * len(baskets), weights, [t in periods[0] for t in range(len(baskets))]]
        self.items = sorted({item for basket in baskets for item in basket})
        self.holders, self.measures = cache(self._holders), cache(self._measures)

    def _holders(self, items):
        return [t for t, basket in enumerate(self.baskets) if all(i in basket for i in items)]

    def support(self, *items):
        return len(self.holders(tuple(sorted(items))))

    def _probability(self, item, known, t):
        size, rates = len(self.baskets[t]), self.rates[t]
        q = sum(1 - exp(-rates[other]) for other in known)
        room = (size - len(known)) / (size - q) if size > len(known) else 0
        return 1 - exp(-rates.get(item, 0) * room)

    def _measures(self, items):
        holders, evidences, lifts = self.holders(items), [], []
        recency = sum(self.weights[t] for t in holders)
        for item in items:
            rest = tuple(other for other in items if other != item)
            chance = {t: self._probability(item, rest, t) for t in self.holders(rest)}
            for buyer in (range(len(self.baskets)), self.customers):
                by_way = []
                for way in self.ways:
                    trials = _sum_by(buyer, dict.fromkeys(chance, 1), way)
                    if len(items) == 2:
                        trials = min(trials, sum(way[t] for t in self.holders((item,))))
                    count = _sum_by(buyer, dict.fromkeys(holders, 1), way)
                    by_way.append(evidence(count, 1.1 * _sum_by(buyer, chance, way), trials))
                evidences.append(max(by_way))
            lifts.append(recency / sum(self.weights[t] * p for t, p in chance.items()))
        parts = [sum(self.baskets[t][i] * self.weights[t] for t in holders) for i in items]
        *others, largest = sorted(parts)
        counted = sum(others) + (largest if others[0] < 0 else others[-1])
        return {
            "items": list(items),
            "support": len(holders),
            "recency": recency,
            "recent_utility": sum(parts),
            "item_utilities": [sum(self.baskets[t][i] for t in holders) for i in items],
            "trend": recency / sum(self.weights) / (len(holders) / len(self.baskets)),
            "all_confidence": len(holders) / max(map(self.support, items)),
            "evidence": min(evidences),
            "lift": min(lifts),
            "extra_utility": counted * (1 - 1 / min(lifts)),
        }

    def recent_pairs(self):
        newest = self.baskets[-max(1000, len(self.baskets) // 50) :]
        sizes = [len(basket) for basket in newest]
        pairing = sum(s * (s - 1) for s in sizes) / sum(sizes) ** 2

        def stands_out(a, b):
            k, one, other = (
                sum(set(own) <= t.keys() for t in newest) for own in ((a, b), [a], [b])
            )
            return k >= 3 and evidence(k, 1.1 * one * other * pairing, min(one, other)) >= log(100)

        return [pair for pair in combinations(self.items, 2) if stands_out(*pair)]

    def is_rising(self, items, tested):
        n, holders = len(self.baskets), set(self.holders(items))
        firsts = [n - (n >> h) for h in range(1, 30) if n >> h >= 20]

        def sales(*parts):
            """Orders, customers (once in each part), all orders, and all their items."""
            held = [holders.intersection(part) for part in parts]
            buyers = sum(len({self.customers[t] for t in own}) for own in held)
            sizes = [len(self.baskets[t]) for part in parts for t in part]
            return sum(map(len, held)), buyers, len(sizes), sum(sizes)

        def above(a, b, f=1, ways=(0, 1)):
            s = max(a[2] / (a[2] + b[2]), a[3] / (a[3] + b[3]))
            return min(evidence_of_rise(a[way], b[way], s, f) for way in ways)

        def cut(end, parts):
            return [range(end * i // parts, end * (i + 1) // parts) for i in range(parts)]

        passing = {}
        for first in firsts:
            m, span = n - first, sales(range(first, n))
            earlier = sales(*(range(max(end - m, 0), end) for end in range(first, 0, -m)))
            runs = [range(m // 2), *cut(first, max(min(first // m, 12), 2))]
            rivals = [earlier, sales(*cut(first, 3))]
            outstanding = [
                own
                for own in map(sales, runs)
                if above(own, [a - b for a, b in zip(earlier, own, strict=True)], ways=[0])
                >= log(200)
            ]
            rivals += sorted(outstanding, key=lambda own: -own[0] / own[2])[:1]
            left = above(span, earlier) - log(n / m)
            if left >= log(max(tested, 20) / 0.05) and all(
                above(span, r, 1.5) >= log(500) for r in rivals
            ):
                passing[first] = left
        if not passing:
            return False
        best = max(passing, key=passing.get)
        parts = [(sales(range(best, at)), sales(range(at, n))) for at in firsts if at > best]
        return not any(
            2 * new[0] / new[2] <= old[0] / old[2]
            and evidence_of_rise(old[0], new[0], old[2] / (n - best)) >= log(1000)
            for old, new in parts
        )


def brute_force_bundles(
    shop,
    *,
    min_support=2,
    min_recency=1,
    min_all_confidence=0,
    min_amount=None,
    min_length=2,
    max_length=5,
    closed=False,
    exclude=(),
    top_k=50,
    usual_length=50,
):
    ranks = {i: sum(shop.support(j) >= shop.support(i) for j in shop.items) for i in shop.items}
    tests = 3 * sum(1 / rank for rank in ranks.values()) ** 2 / 2
    allowed = [item for item in shop.items if item not in exclude]

    def passes(items, least_evidence):
        if shop.support(*items) < min_support:
            return False
        m = shop.measures(items)
        return (
            m["recency"] >= min_recency * (1 - 1e-9)
            and m["all_confidence"] >= min_all_confidence
            and m["lift"] > 1
            and m["evidence"] >= least_evidence
        )

    def best_first(items):
        return -round(shop.measures(items)["extra_utility"], 4), len(items), items

    def partners(items, links):
        return [x for x in allowed if all(tuple(sorted((x, i))) in links for i in items)]

    pairs = combinations(allowed, 2)
    links = [(a, b) for a, b in pairs if passes((a, b), log(ranks[a] * ranks[b] * tests / 0.05))]
    links.sort(key=best_first)
    unused, bundles, tested = set(links), [], len(shop.recent_pairs()) // 10
    for link in (link for link in links if link in unused and max_length > 1):
        extras = sorted((round(bundle["extra_utility"], 4) for bundle in bundles), reverse=True)
        last = extras[max(top_k, usual_length) - 1 :][:1]
        if last and round(shop.measures(link)["extra_utility"], 4) < last[0]:
            break
        items = link
        while len(items) < max_length and (
            joiners := [
                x
                for x in partners(items, unused)
                if (len(items) < min_length or 2 * shop.support(x, *items) >= shop.support(*items))
                and passes(tuple(sorted((x, *items))), log(1000))
            ]
        ):
            _, joiner = min((-shop.support(x, *items), x) for x in joiners)
            items = tuple(sorted((joiner, *items)))
        if len(items) < min_length:
            unused.remove(link)
            continue
        support = shop.support(*items)
        family = {
            *items,
            *(x for x in partners(items, links) if 4 * shop.support(x, *items) >= support),
        }
        folded = [pair for pair in links if pair in unused and family.issuperset(pair)]
        unused -= set(folded)
        is_closed = all(shop.support(x, *items) < support for x in allowed if x not in items)
        measures = shop.measures(items)
        if sum(measures["item_utilities"]) >= (min_amount or -inf) and (is_closed or not closed):
            variants = [list(pair) for pair in folded if pair != items][:20]
            is_rising = shop.is_rising(items, tested)
            bundles.append(measures | {"variants": variants, "is_rising": is_rising})
    return sorted(bundles, key=lambda bundle: best_first(tuple(bundle["items"])))[:top_k]
