"""Reads each case from stdin in each way, and prints the answers. It runs in any release."""

import csv
import json
import logging
import sys
import tempfile
from pathlib import Path

from stream_rhup import InputError, Miner, OptionError, mine

_EVERYTHING = {"min_amount": 0, "min_recency": 0, "max_length": 2, "threads": 1}


class _Warnings(logging.Handler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += record.levelno >= logging.WARNING


def _snapshot(way: str, records: list[dict], options: dict, folder: Path):
    if way == "Miner":
        miner = Miner(**options)
        miner.extend(records)
        return miner.snapshot()
    if way == "objects":
        return mine(records, **options)
    path = folder / f"orders.{way}"
    with path.open("w", newline="") as file:
        if way == "csv":
            writer = csv.DictWriter(file, [*{key: None for record in records for key in record}])
            writer.writeheader()
            writer.writerows(records)
        else:
            file.writelines(json.dumps(record) + "\n" for record in records)
    return mine(path, **options)


def main() -> None:
    warnings = _Warnings()
    logging.getLogger("stream_rhup").addHandler(warnings)
    with tempfile.TemporaryDirectory() as folder:
        for way, records, options in map(json.loads, sys.stdin):
            warnings.count = 0
            try:
                found = _snapshot(way, records, options | _EVERYTHING, Path(folder))
                patterns = sorted((p.items, float(p.utility), p.recency) for p in found.patterns)
                result = [found.window.transactions, float(found.window.total_utility), patterns]
            except (InputError, OptionError) as error:
                result = f"refused: {error}"
            print(json.dumps([result, bool(warnings.count)]))


if __name__ == "__main__":
    main()
