"""One small shop reads the same in every format."""

import bz2
import gzip
import lzma

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

from stream_rhup import InputError, mine
from tests.intake.saved_shop import (
    EVERYTHING,
    HEADER,
    RESAVINGS,
    ROWS,
    as_records,
    assert_is_the_shop,
    mined,
    moment,
    saved,
)


@pytest.mark.parametrize("name", RESAVINGS)
def test_a_resaved_file_reads_the_same(name):
    assert_is_the_shop(mined(RESAVINGS[name], "orders.txt"))


@pytest.mark.parametrize("as_text", [False, True])
def test_a_workbook(as_text):
    with xlsxwriter.Workbook(
        "orders.xlsx", {"default_date_format": "dd/mm/yy", "remove_timezone": True}
    ) as book:
        book.add_worksheet("Read me").write(0, 0, "The orders are on the next sheet")
        sheet = book.add_worksheet("Orders")
        sheet.write(1, 1, "Spring")
        sheet.write_row(3, 1, HEADER)
        for place, row in enumerate(ROWS, 5):
            typed = [
                int(row[0]),
                moment(row[1]),
                12 if row[2] == "12" else row[2],
                row[3],
                int(row[4]),
                float(row[5]),
            ]
            sheet.write_row(place, 1, row if as_text else typed)
        sheet.write_row(12, 1, ["5", "2026-04-03", "12", "", "many", "1"])
    assert_is_the_shop(mine("orders.xlsx", **EVERYTHING))
    with pytest.raises(InputError, match="row 13: Qty: expected a number, got 'many'"):
        mine("orders.xlsx", strict=True)
    with pytest.raises(InputError, match="The sheets are 'Read me', 'Orders'"):
        mine("orders.xlsx", sheet="Sales")


@pytest.mark.parametrize("price", [pl.Float64, pl.Float32, pl.Decimal(10, 2)])
def test_parquet_and_frames(price):
    frame = pl.DataFrame(as_records()).cast(
        {"Order ID": pl.Int32, "Qty": pl.Int64, "Unit Price": price, "SKU": pl.Categorical}
    )
    frame = frame.with_columns(pl.col("Order Date").str.to_datetime(time_unit="ns"))
    frame.write_parquet("orders.parquet")
    nested = frame.group_by("Order ID", "Order Date").agg(items=pl.struct(HEADER[2:]))
    for source in ("orders.parquet", frame, frame.lazy(), nested):
        assert_is_the_shop(mine(source, **EVERYTHING))


def test_pandas():
    frame = pd.DataFrame(as_records()).astype(
        {"Order ID": float, "Qty": "Int64", "Unit Price": float}
    )
    frame["Order Date"] = pd.to_datetime(frame["Order Date"])
    frame.loc[len(frame)] = None
    assert_is_the_shop(mine(frame.set_index("Order ID"), **EVERYTHING))


def test_other_scripts_are_detected_and_announced(caplog):
    name = "Чай чёрный листовой с бергамотом"  # noqa: RUF001
    text = saved(change={3: lambda _: name})
    assert mined(text.encode("cp1251")).labels["12"] == name
    assert "reading it as cp1251" in caplog.text
    assert mined(text.encode("koi8-r"), encoding="koi8-r").labels["12"] == name


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (saved(change={4: lambda _: "some"}), "6 of 6 lines cannot be read"),
        (b"", "it is empty"),
        (gzip.compress(saved().encode())[:-20], "cut short"),
        (bz2.compress(saved().encode(), 1), "compressed with bzip2"),
        (bz2.compress(saved().encode(), 9), "compressed with bzip2"),
        (lzma.compress(saved().encode()), "compressed with xz"),
        (b"PAR1" + bytes(40), "not readable as Parquet"),
        (b"PK\x03\x04" + bytes(40), "not a workbook"),
        (bytes(range(256)), "not text"),
        ('[\n{"id": 1},\n{"id": 2,,}\n]', "line 3, column 10: not JSON"),
        (
            "order,item,price\n" + "".join(f"{n},a,9e13\n" for n in range(9)),
            "overflow: the window would pass",
        ),
    ],
)
def test_a_file_that_is_refused(content, complaint):
    with pytest.raises(InputError, match=complaint):
        mined(content)


def test_spmf():
    text = "@CONVERTED_FROM_TEXT\n@ITEM=1=Green tea\n# a comment\n"
    text += "1 2:3.5:1.25 2.25:1700000100\n1 3:4:6 -2:1700000000\n"
    snapshot = mined(text, "shop.txt", decay=0.5)
    found = {" ".join(p.items): (p.utility, p.recency) for p in snapshot.patterns}
    assert found == {"1": (7.25, 1.5), "1 3": (4, 0.5), "1 2": (3.5, 1), "2": (2.25, 1)}
    assert (snapshot.window.total_utility, snapshot.labels) == (9.5, {"1": "Green tea"})
