"""The search alone, against a one-thread miner in C++ that gives a second opinion on results.

Each search is the first of a new process, for both.
"""

import argparse
import json
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

from .measure import STREAM_RHUP, check, out, table, timed
from .workloads import Workload, workloads

_ROUNDS = 3
_OTHER_THRESHOLDS = {
    "chess": ("0.19", "0.22"),
    "mushroom": ("0.07", "0.1"),
    "foodmart": ("0.00007",),
    "retail": (),
}
_HOT_LIST = ["=0", 50, 2, 5, 2]


def compiled() -> Path:
    source, program = Path(__file__).with_suffix(".cpp"), out("baseline")
    subprocess.run(["g++", "-O3", "-std=c++17", "-o", program, source], check=True)
    return program


def compare(workload: Workload, program: Path) -> tuple[int, float, float, float]:
    """The pattern count, then the best seconds of the baseline, of one thread and of two."""
    flags = (f"--{name.replace('_', '-')}={value}" for name, value in workload.options().items())
    own = [*STREAM_RHUP, "mine", workload.path, *flags, "--no-bundles", "--output", "json"]
    goal = [workload.min_utility] if workload.min_utility else _HOT_LIST
    command = [program, workload.path, workload.decay, workload.min_recency, *goal]
    answer, seconds = out("baseline.txt"), [float("inf")] * 3
    for _ in range(_ROUNDS):  # In turns, so that a busy moment hits all alike.
        said = re.findall(r"seconds (\S+)", timed(command, answer).stderr)
        seconds[0] = min(seconds[0], float(said[0]))
        for threads in (1, 2):
            timed([*own, "--threads", threads], out("answer.json"))
            snapshot = json.loads(out("answer.json").read_text())
            seconds[threads] = min(seconds[threads], snapshot["stats"]["seconds"])

    rows = (line.split("\t") for line in answer.read_text().splitlines())
    theirs = {(frozenset(items.split()), int(u), int(support)) for items, u, _, support in rows}
    ours = {(frozenset(p["items"]), p["utility"], p["support"]) for p in snapshot["patterns"]}
    check(ours == theirs, f"{workload.name}: {len(ours ^ theirs)} patterns differ")
    return len(ours), seconds[0], seconds[1], seconds[2]


def rows(program: Path, names: list[str]) -> Iterator[list[object]]:
    ratios = []
    for usual in workloads(names or [*_OTHER_THRESHOLDS]):
        for threshold in (usual.min_utility, *_OTHER_THRESHOLDS[usual.name]):
            count, baseline, one, two = compare(usual._replace(min_utility=threshold), program)
            ratios.append((one / baseline, two / baseline))
            share = f"{float(threshold) * 100:g}%" if threshold else "hot list"
            yield [f"{usual.name}, {share}", count, baseline, one, two, *ratios[-1]]
    yield ["geometric mean", "", "", "", "", *map(geometric_mean, zip(*ratios, strict=True))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*")
    arguments = parser.parse_args()
    table(
        f"Seconds of search, best of {_ROUNDS}. The answers agree.",
        "Workload | Patterns | Baseline | 1 thread | 2 threads | Ratio, 1 | Ratio, 2",
        rows(compiled(), arguments.workloads),
    )
