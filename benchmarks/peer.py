"""Runs PAMI or rusket on an SPMF file, in their own environment, and prints SPMF's output."""

import sys
from collections.abc import Iterator
from pathlib import Path

Patterns = Iterator[tuple[list[str], int]]


def pami(path: str, amount: int, max_length: int | None) -> Patterns:
    from PAMI.highUtilityPattern.basic.EFIM import EFIM

    miner = EFIM(path, amount, " ")
    miner.mine()
    return ((items.split(), utility) for items, utility in miner.getPatterns().items())


def rusket(path: str, amount: int, max_length: int | None) -> Patterns:
    from rusket import HUPM

    rows = [line.split(":") for line in Path(path).read_text().splitlines()]
    items = [list(map(int, row[0].split())) for row in rows]
    utilities = [list(map(float, row[2].split())) for row in rows]
    found = HUPM(items, utilities, amount, max_length).mine()
    return zip(found["itemset"], found["utility"], strict=True)


if __name__ == "__main__":
    name, path, amount, max_length = sys.argv[1:]
    for items, utility in globals()[name](path, int(amount), int(max_length) or None):
        print(*items, f"#UTIL: {float(utility):.0f}")
