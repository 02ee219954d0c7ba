"""Three queries in one service, beside a run for each, on the grocer's half-year."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .measure import MB, STREAM_RHUP, check, public, table, timed

_QUERIES = {
    "hour": {"window": "1h", "every": "1d"},
    "week": {"window": "7d", "every": "7d"},
    "month": {"window": "28d", "every": "28d", "level": "product_category"},
}
_OF_THE_RUN = ("id", "created_at", "stats")


def _run(folder: Path, queries: dict[str, dict[str, str]]) -> tuple[float, int, list[dict]]:
    lines = (
        f"[queries.{name}]\n" + "".join(f'{key} = "{value}"\n' for key, value in own.items())
        for name, own in queries.items()
    )
    (config := folder / "config.toml").write_text("".join(lines))
    command = [*STREAM_RHUP, "run", public("grocer.csv.gz"), "--config", config, "--to", "-"]
    command += ["--catalog", public("grocer_products.csv.gz")]
    run = min(timed(command, folder / "out") for _ in range(2))
    snapshots = map(json.loads, (folder / "out").read_text().splitlines())
    kept = [{key: own[key] for key in own if key not in _OF_THE_RUN} for own in snapshots]
    return run.seconds, run.peak_bytes, kept


def _rows(queries: dict[str, dict[str, str]]) -> Iterator[tuple[object, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        alone = {name: _run(Path(folder), {name: own}) for name, own in queries.items()}
        seconds, peak, snapshots = _run(Path(folder), queries)
    for name, (own_seconds, own_peak, own) in alone.items():
        check(own == [s for s in snapshots if s["query"]["name"] == name], f"{name} differs")
        yield name, len(own), own_seconds, own_peak / MB
    yield "together", len(snapshots), seconds, peak / MB
    total_seconds, total_peak = (sum(own[n] for own in alone.values()) for n in (0, 1))
    yield "over their sum", "", seconds / total_seconds, peak / total_peak


if __name__ == "__main__":
    daily = {name: own | {"every": "1d"} for name, own in _QUERIES.items()}
    for title, queries in (("Each on a schedule of its own", _QUERIES), ("All daily", daily)):
        table(title, "Run | Snapshots | Seconds | Peak MB", _rows(queries))
