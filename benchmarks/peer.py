"""Runs PAMI, rusket or DuckDB in their own environment, and prints SPMF's output."""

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


def duckdb(path: str, top_k: int, max_length: int | None) -> Patterns:
    """The best pairs of the grocer's CSV file, in cents."""
    from duckdb import execute

    query = """
        WITH lines AS (
            SELECT basket_id, product_id, sum(sales_value) AS value FROM read_csv(?) GROUP BY ALL
        )
        SELECT [a.product_id, b.product_id], 100 * sum(a.value + b.value) AS utility
        FROM lines a JOIN lines b ON a.basket_id = b.basket_id AND a.product_id < b.product_id
        GROUP BY a.product_id, b.product_id HAVING count(*) > 1 ORDER BY utility DESC LIMIT ?
    """
    return iter(execute(query, [path, top_k]).fetchall())


if __name__ == "__main__":
    name, path, amount, max_length = sys.argv[1:]
    for items, utility in globals()[name](path, int(amount), int(max_length) or None):
        print(*items, f"#UTIL: {float(utility):.0f}")
