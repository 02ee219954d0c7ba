"""Whole processes, file to file, against SPMF, PAMI, rusket and DuckDB. None knows recency."""

import argparse
import math
import signal
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from stream_rhup import mine

from . import generate
from .measure import MB, STREAM_RHUP, Run, check, out, table, timed
from .workloads import Workload, workloads

_OURS = "stream-rhup"
_SPMF_ALGORITHMS = ("EFIM", "D2HUP", "HMiner", "FHM")
_ROUNDS, _WORTH_REPEATING_SECONDS = 5, 4


class Task(NamedTuple):
    path: Path
    amount: int
    max_length: int  # 0 for any.


def task_for(workload: Workload) -> Task:
    """No peer has top-k with a length limit, so the hot list's last place is given to all."""
    if workload.min_utility:
        total = mine(workload.path, min_utility=1).window.total_utility
        return Task(workload.path, math.ceil(total * Decimal(workload.min_utility)), 0)
    last = mine(workload.path, rank_by="utility", min_recency=0).patterns[-1]
    return Task(workload.path, int(last.utility), 5)


def commands(task: Task, peers: Path, answer: Path) -> Iterator[tuple[str, list[object]]]:
    path, amount, max_length = task
    ours = [*STREAM_RHUP, "mine", path, "--min-amount", amount, "--min-recency", 0]
    ours += ["--max-patterns", 10**7]
    yield (
        _OURS,
        [*ours, "--output", "spmf", *["--max-length", max_length] * bool(max_length)],
    )
    spmf = ["java", "-jar", next(peers.glob("lib/*/site-packages/spmf/binaries/spmf.jar")), "run"]
    script = [peers / "bin" / "python", Path(__file__).with_name("peer.py")]
    if max_length:
        yield "SPMF FHM+", [*spmf, "FHM+", path, answer, amount, 1, max_length]
    else:
        for algorithm in _SPMF_ALGORITHMS:
            yield f"SPMF {algorithm}", [*spmf, algorithm, path, answer, amount]
        yield "PAMI EFIM", [*script, "pami", *task]
    yield "rusket", [*script, "rusket", *task]


def patterns_in(answer: Path) -> set[tuple[frozenset[str], int]]:
    rows = (line.partition("#UTIL:") for line in answer.read_text().splitlines())
    return {(frozenset(items.split()), int(u.split()[0])) for items, _, u in rows if u}


def pairs_rows(peers: Path) -> Iterator[list[object]]:
    """Our default run does more than the join: sets of up to five, bundles and trends."""
    path, script = generate.grocer_csv(14), Path(__file__).with_name("peer.py")
    ours = [*STREAM_RHUP, "mine", path, "--output", "spmf"]
    join = [peers / "bin" / "python", script, "duckdb", path, 50, 0]
    rounds = [(timed(ours), timed(join, out("answer.txt"))) for _ in range(2)]
    own, theirs = map(min, zip(*rounds, strict=True))
    pairs = mine(path, max_length=2, rank_by="utility", min_recency=0, bundles=False).patterns
    amounts = sorted(amount for _, amount in patterns_in(out("answer.txt")))
    check(amounts == sorted(100 * pair.utility for pair in pairs), "the pairs' values differ")
    for name, run in ((_OURS, own), ("DuckDB", theirs)):
        yield [name, run.seconds, run.seconds / own.seconds, run.peak_bytes // MB]


def rows(workload: Workload, peers: Path, patience: int) -> Iterator[list[object]]:
    answer, best, found = out("answer.txt"), dict[str, Run](), {}
    contenders = dict(commands(task_for(workload), peers, answer))
    for _ in range(_ROUNDS):  # In turns, so that a busy moment hits all alike.
        for name, command in contenders.items():
            if name in best and best[name].seconds > _WORTH_REPEATING_SECONDS:
                continue
            run = timed(command, None if "SPMF" in name else answer, patience, codes=None)
            best[name] = min(run, best.get(name, run))
            if not run.code and name not in found:
                found[name] = patterns_in(answer)
    ours = best[_OURS]
    check(_OURS in found, ours.stderr)
    for name, run in best.items():
        if run.code == -signal.SIGKILL:
            yield [name, f"over {patience}", f"over {patience / ours.seconds:.0f}", "", "stopped"]
            continue
        verdict = "failed"
        if name in found:
            verdict = f"{len(found[name]):,}" + ", DIFFERENT" * (found[name] != found[_OURS])
        yield [name, run.seconds, run.seconds / ours.seconds, run.peak_bytes // MB, verdict]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peers", type=Path, help="a virtual environment with the peers in it")
    parser.add_argument("workloads", nargs="*")
    parser.add_argument("--patience", type=int, default=20, help="seconds before a run is stopped")
    arguments = parser.parse_args()
    for workload in workloads(arguments.workloads):
        table(
            f"{workload.name}, best of {_ROUNDS} (one run where it takes long)",
            "Miner | Seconds | Times ours | Peak MB | Patterns",
            rows(workload, arguments.peers, arguments.patience),
        )
    if not arguments.workloads:
        header = "Miner | Seconds | Times ours | Peak MB"
        table("14 copies of the grocer, best of 2", header, pairs_rows(arguments.peers))
