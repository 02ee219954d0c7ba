"""Timing whole processes, and printing what was found."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from tests.support.data import FOLDER, ROOT

OUT = ROOT / "benchmarks" / "out"
STREAM_RHUP = [str(Path(sys.executable).with_name("stream-rhup"))]
MB = 10**6

_STOPWATCH = [sys.executable, "-S", str(Path(__file__).with_name("stopwatch.py"))]

# As pip does for any install but an editable one.
for _package in ("stream_rhup", "connectors"):
    compileall.compile_dir(ROOT / _package, quiet=1)


class Run(NamedTuple):
    seconds: float
    peak_bytes: int
    code: int
    stderr: str


def timed(
    command: Sequence[object],
    stdout: Path | None = None,
    patience: int = 900,
    codes: Sequence[int] | None = (0,),
    env: Mapping[str, str] = {},
    stdin: Path = Path(os.devnull),
) -> Run:
    """An exit code outside `codes` ends the benchmark, unless that is None."""
    with (
        tempfile.NamedTemporaryFile("r") as report,
        (stdout or Path(os.devnull)).open("wb") as output,
        stdin.open("rb") as input,
    ):
        stderr = subprocess.run(
            [*_STOPWATCH, report.name, str(patience), *map(str, command)],
            stdin=input,
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
            env={**os.environ, **env},
            check=True,
        ).stderr
        seconds, peak, code = report.read().split()
    check(codes is None or int(code) in codes, f"{command} ended with {code}:\n{stderr}")
    return Run(float(seconds), int(peak), int(code), stderr)


def best_of(times: int, command: Sequence[object], stdout: Path | None = None) -> Run:
    return min(timed(command, stdout) for _ in range(times))


def check(holds: object, complaint: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {complaint}")


def public(name: str) -> Path:
    check((FOLDER / name).exists(), f"there is no {name} in {FOLDER}; set STREAM_RHUP_DATA")
    return FOLDER / name


def out(name: str) -> Path:
    OUT.mkdir(exist_ok=True)
    return OUT / name


def table(title: str, header: str, rows: Iterable[Sequence[object]]) -> None:
    """In Markdown. Each row is printed as soon as it has been measured."""
    columns = header.split(" | ")
    print(f"\n{title}\n\n| {header} |\n|---{'|--:' * (len(columns) - 1)}|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(_cell, row)) + " |", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
