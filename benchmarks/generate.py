"""Generated data, the same on every run. Files are kept in benchmarks/out/."""

import gzip
import shutil
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from stream_rhup.intake.loading.windows import load_window
from stream_rhup.options.commands import Windowing
from stream_rhup.options.reading import ReadOptions

from .measure import out, public

_EPOCH_SECONDS = 1_700_000_000


def sparse_shop(transactions: int, items: int = 50_000) -> pl.DataFrame:
    """About 10 lines a basket, in cents. Sales follow Zipf's law, and 3 in 10 hold a bundle."""
    chance = np.random.default_rng(1)
    prices = np.rint(chance.lognormal(6.5, 0.8, items)).astype(np.int64) + 1
    bundles = chance.integers(0, items, (2_000, 3))
    baskets = np.repeat(np.arange(transactions), 1 + chance.poisson(8.2, transactions))
    with_bundle = np.flatnonzero(chance.random(transactions) < 0.3)
    bought = np.append(
        _zipf(chance, items, len(baskets)), bundles[_zipf(chance, len(bundles), len(with_bundle))]
    )
    return _lines(np.append(baskets, np.repeat(with_bundle, 3)), bought, prices, chance)


def t10i4n4k(transactions: int) -> pl.DataFrame:
    """After Agrawal and Srikant's generator: baskets of about 10 of 4,000 items, filled from
    itemsets of about 4. As in the paper, quantities are 1 to 5, and profits log-normal to 1,000."""
    chance = np.random.default_rng(2)
    profits = np.clip(np.rint(chance.lognormal(4.5, 1, 4_000)), 1, 1_000).astype(np.int64)
    itemsets = [chance.choice(4_000, 1 + size, replace=False) for size in chance.poisson(3, 2_000)]
    shares, intact = chance.exponential(1, 2_000), chance.normal(0.75, 0.1, 2_000)
    picks = chance.choice(2_000, int(3.4 * transactions), p=shares / shares.sum())
    sizes = np.array([len(itemset) for itemset in itemsets])[picks]
    baskets = np.repeat(chance.permutation(len(picks)) % transactions, sizes)
    bought = np.concatenate([itemsets[pick] for pick in picks])
    is_kept = chance.random(len(bought)) < np.repeat(intact[picks], sizes)
    return _lines(baskets[is_kept], bought[is_kept], profits, chance)


def spmf_file(name: str, lines: pl.DataFrame) -> Path:
    def joined(column: str) -> pl.Expr:
        return pl.col(column).cast(pl.String).str.join(" ")

    path = out(f"{name}.spmf")
    baskets = lines.group_by("id", maintain_order=True).agg(
        joined("item"), pl.col("amount").sum().alias("total"), joined("amount")
    )
    baskets.drop("id").write_csv(path, separator=":", include_header=False, quote_style="never")
    return path


def grocer(side_by_side: int = 1, in_turn: int = 1) -> pl.DataFrame:
    """The grocer's half-year, in copies. Those side by side have products and households of their
    own, and those in turn follow each other by 26 weeks."""
    lines = pl.read_csv(public("grocer.csv.gz"), try_parse_dates=True)
    copies = (
        lines.with_columns(
            pl.col("basket_id") + 10**11 * (shop * in_turn + turn),
            pl.col("product_id", "household_id") + 10**8 * shop,
            pl.col("transaction_timestamp") + timedelta(weeks=26 * turn),
        )
        for shop in range(side_by_side)
        for turn in range(in_turn)
    )
    return pl.concat(copies).sort("transaction_timestamp", "basket_id", maintain_order=True)


def grocer_csv(side_by_side: int) -> Path:
    path = out(f"grocer-{side_by_side}.csv")
    grocer(side_by_side).write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")
    return path


def retail_lines() -> pl.DataFrame:
    """Online Retail for miners that take only whole numbers: numbered items, tenths of a penny."""
    view, _ = load_window([public("online_retail.csv.gz")], ReadOptions(), Windowing())
    sizes = view.ends - view.begins
    places = np.concatenate([np.arange(b, e) for b, e in zip(view.begins, view.ends, strict=True)])
    lines = pl.DataFrame(
        {
            "id": np.repeat(np.arange(len(view)), sizes),
            "item": view.items[places] + 1,
            "amount": view.utilities[places] // 10,
        }
    )
    return lines.group_by("id", "item").sum().sort("id", "item")


def retail_csv(copies: int) -> Path:
    """Uncompressed. Each copy has invoice numbers of its own."""
    path = out(f"retail-{copies}.csv")
    with gzip.open(public("online_retail.csv.gz")) as packed, path.open("wb") as file:
        shutil.copyfileobj(packed, file)
    frame = pl.read_csv(path, infer_schema=False)
    with path.open("ab") as file:
        for copy in range(1, copies):
            frame.with_columns(pl.col("InvoiceNo") + f"-{copy}").write_csv(
                file, include_header=False
            )
    return path


def messages(lines: pl.DataFrame, stores: int = 1) -> Iterator[tuple[bytes, bytes]]:
    """Keys and whole orders, one a second, which the stores take in turn."""
    price = (pl.col("amount") // pl.col("quantity") / 100).round(2)
    line = pl.struct(pl.col("item").cast(pl.String), "quantity", price=price)
    orders = lines.group_by("id", maintain_order=True).agg(items=line)
    time = pl.from_epoch(pl.col("id") + _EPOCH_SECONDS).dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    store = "store-" + (pl.col("id") % stores).cast(pl.String)
    order = pl.struct(pl.col("id").cast(pl.String), "items", timestamp=time, store=store)
    encoded = orders.select(store.alias("key"), order.struct.json_encode()).cast(pl.Binary)
    return encoded.iter_rows()


def clicks(lines: pl.DataFrame, stores: int = 1) -> Iterator[tuple[bytes, bytes]]:
    """Keys and single events. Each basket is a visit of some minutes, among hundreds of others."""
    second = pl.col("id") + 30 * pl.int_range(pl.len()).over("id") + _EPOCH_SECONDS
    store = "store-" + (pl.col("id") % stores).cast(pl.String)
    event = pl.struct(
        session_id="visit-" + pl.col("id").cast(pl.String),
        timestamp=pl.from_epoch("second").dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        product_id=pl.col("item").cast(pl.String),
        price=(pl.col("amount") // pl.col("quantity") / 100).round(2),
        store=store,
    )
    ordered = lines.with_columns(second=second).sort("second", maintain_order=True)
    return (
        ordered.select(store.alias("key"), event.struct.json_encode()).cast(pl.Binary).iter_rows()
    )


def _zipf(chance: np.random.Generator, choices: int, count: int) -> np.ndarray:
    shares = 1 / (np.arange(choices) + 10)
    return chance.choice(choices, count, p=shares / shares.sum())


def _lines(
    baskets: np.ndarray, items: np.ndarray, prices: np.ndarray, chance: np.random.Generator
) -> pl.DataFrame:
    quantities = chance.integers(1, 6, len(items))
    amounts = prices[items] * quantities
    lines = pl.DataFrame(
        {"id": baskets, "item": items + 1, "quantity": quantities, "amount": amounts}
    )
    return lines.unique(["id", "item"], keep="first").sort("id", "item")
