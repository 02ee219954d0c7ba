"""Alerts on Online Retail: as it is, and with ten generated bundles planted in it."""

from collections.abc import Iterator

from tests.support import planting

from .measure import public, table

_SEEDS, _BUNDLES = 10, 10


def rows() -> Iterator[list[object]]:
    invoices = planting.invoices(public("online_retail.csv.gz").parent)
    yield ["nothing planted", planting.replay(invoices, []).new_alerts, "", "", ""]
    for seed in range(1, _SEEDS + 1):
        bundles, batch = planting.plant(invoices, _BUNDLES, seed)
        new_alerts, delays = planting.replay(batch, bundles)
        alerted = [delay for delay in delays if delay is not None]
        yield [seed, new_alerts, len(delays), len(alerted), sum(delay <= 3 for delay in alerted)]


if __name__ == "__main__":
    header = "Seed | `new` alerts | Planted and listed | Alerted | Within three snapshots"
    table(f"--window {planting.WINDOW} --every {planting.EVERY}", header, rows())
