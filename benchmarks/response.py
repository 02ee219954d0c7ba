"""How long people wait: for help, for the first compilation, for Ctrl-C and at the limits."""

import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from tests.support.data import EXAMPLES, order, write_lines

from .measure import MB, STREAM_RHUP, best_of, check, out, public, table, timed


def rows() -> Iterator[list[object]]:
    small = [*STREAM_RHUP, "mine", EXAMPLES / "orders.csv"]
    basket = write_lines(
        out("basket.jsonl"), [order(1, **{f"i{n}": 1 + n % 7 for n in range(1_000)})]
    )
    low = [public("online_retail.csv.gz"), "--min-utility", "0.01%", "--min-recency", 0]
    with tempfile.TemporaryDirectory() as empty:
        first = timed(small, env={"STREAM_RHUP_CACHE": empty})
    runs = {
        "Python alone": best_of(9, [sys.executable, "-c", ""]),
        "`--help`": best_of(9, [*STREAM_RHUP, "--help"]),
        "`run --help`": best_of(9, [*STREAM_RHUP, "run", "--help"]),
        "A small `mine`, compiling": first,
        "A small `mine`, afterwards": best_of(5, small),
        "A basket of 1,000 items, incomplete": timed(
            [*STREAM_RHUP, "mine", basket, "--min-utility", "1%"], codes=[3]
        ),
        "Online Retail at 0.01%, incomplete": timed([*STREAM_RHUP, "mine", *low], codes=[3]),
    }
    for name, run in runs.items():
        yield [name, run.seconds, run.peak_bytes // MB]
    yield ["Ctrl-C, the slowest of 6 moments", max(map(interrupt, (0.3, 0.6, 1, 1.5, 2, 4))), ""]


def interrupt(after: float) -> float:
    endless = ["--min-length", "30", "--max-length", "31", "--min-recency", "0"]
    command = [*STREAM_RHUP, "mine", public("online_retail.csv.gz"), *endless]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        time.sleep(after)
        began = time.perf_counter()
        process.send_signal(signal.SIGINT)
        check(process.wait() == 130, "the search had ended by itself")
        return time.perf_counter() - began


if __name__ == "__main__":
    table("Whole processes", "Wait | Seconds | Peak MB", rows())
