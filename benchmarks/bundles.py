"""Whether bundles are real: they hold in later orders, and not in shuffled ones. And their cost."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from stream_rhup.window.batch import Batch
from tests.support import shops
from tests.support.replay import replay

from . import generate
from .measure import MB, STREAM_RHUP, out, public, table, timed

_WINDOW, _EVERY, _ROUNDS = 2_000, 100, 3
_DATA = ("online_retail.csv.gz", "groceries.csv", "bakery.csv", "clickstream.csv")


def holds_later(items: list[str], baskets: list[set[str]], supports: Counter[str]) -> bool:
    """At twice the count that independence gives, for each of its items against the others."""
    together = sum(basket.issuperset(items) for basket in baskets)
    for item in items:
        rest = sum(basket.issuperset(set(items) - {item}) for basket in baskets)
        if not together or together < 2 * rest * supports[item] / len(baskets):
            return False
    return True


def later_share(shop: Batch) -> str:
    baskets = [{shop.names[code] for code in own} for own in np.split(shop.items, shop.begins[1:])]
    held = []
    for snapshot, _ in replay(shop, 5 * _EVERY, window=_WINDOW):
        later = baskets[snapshot.window.newest_tid :][:_WINDOW]
        if snapshot.window.transactions == len(later) == _WINDOW:
            supports = Counter(item for basket in later for item in basket)
            held += [holds_later(b.items, later, supports) for b in snapshot.bundles[:10]]
    return f"{np.mean(held):.0%} of {len(held)}" if held else ""


def truth_rows() -> Iterator[list[object]]:
    for name in _DATA:
        shop = shops.real(public(name))
        ((whole, _),) = replay(shop, len(shop))
        listed = [bool(s.bundles) for s, _ in replay(shops.shuffled(shop), _EVERY, window=_WINDOW)]
        yield [name, len(whole.bundles), later_share(shop), f"{sum(listed)} of {len(listed)}"]


def cost_rows() -> Iterator[list[object]]:
    wide = generate.sparse_shop(20_000)
    wide.with_columns(wide["id"] // 140).write_csv(out("wide.csv"))
    files = {
        "Online Retail": public("online_retail.csv.gz"),
        "The grocer": public("grocer.csv.gz"),
        "143 baskets of about 1,000 items": out("wide.csv"),
    }
    for name, path in files.items():
        command = [*STREAM_RHUP, "mine", path, "--output", "json"]
        flags = ("--bundles", "--no-bundles")  # In turns, so that a busy moment hits both alike.
        rounds = [[timed([*command, flag]) for flag in flags] for _ in range(_ROUNDS)]
        on, off = map(min, zip(*rounds, strict=True))
        memory = on.peak_bytes / off.peak_bytes
        yield [name, on.seconds, on.seconds / off.seconds, on.peak_bytes // MB, memory]


if __name__ == "__main__":
    header = "Data | Bundles | Top ten that hold later | Shuffled snapshots that list any"
    table(f"Windows of {_WINDOW:,}", header, truth_rows())
    table("A whole `mine`", "Data | Seconds | Over `--no-bundles` | Peak MB | Ratio", cost_rows())
