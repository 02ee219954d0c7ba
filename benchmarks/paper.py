"""The paper's experiments: pattern counts, time and nodes per variant, and growth with size."""

from collections.abc import Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from stream_rhup.intake.loading.windows import load_window
from stream_rhup.options.commands import Windowing
from stream_rhup.options.query import Query
from stream_rhup.options.reading import ReadOptions
from stream_rhup.snapshots.result import SearchResult
from stream_rhup.snapshots.searcher import Searcher
from stream_rhup.window.view import View
from tests.support.public import expected_counts

from . import generate
from .measure import check, out, public, table

_VARIANTS = ("rup-baseline", "rup1", "rup", "projection")
_GROWTH = {"decay": 0.0001, "min_recency": 5, "min_utility": "0.005%"}

Setting = dict[str, str]
Series = list[tuple[object, list[SearchResult]]]


@cache
def view_of(path: Path) -> View:
    return load_window([path], ReadOptions(), Windowing())[0]


def search(path: Path, options: dict[str, Any], **changes: object) -> SearchResult:
    limits = {"threads": 1, "budget": "1h", "max_patterns": 10**7}
    with closing(Searcher(Query.read(options | limits | changes))) as searcher:
        return searcher.search(view_of(path), 0)


def counts(settings: list[Setting]) -> Iterator[list[object]]:
    for setting in settings:
        path = public(f"{setting['dataset']}.spmf")
        hups, rhups = len(search(path, setting, min_recency=0)), len(search(path, setting))
        their_way = {"min_amount": setting["paper_min_amount"], "min_utility": None}
        theirs = len(search(path, setting, min_recency=setting["paper_min_recency"], **their_way))
        wanted = int(setting["patterns"]), int(setting["paper_patterns"])
        check((rhups, theirs) == wanted, f"{setting}: found {rhups} and {theirs}")
        known = [setting[name] for name in ("dataset", "min_utility", "min_recency")]
        yield [*known, hups, rhups, f"{rhups / hups:.1%}", theirs, int(setting["printed"])]


def race(path: Path, options: dict[str, Any]) -> list[SearchResult]:
    results = [search(path, options, algorithm=variant) for variant in _VARIANTS]
    answers = {(r.found.items.tobytes(), r.found.patterns["utility"].tobytes()) for r in results}
    check(len(answers) == 1, f"the variants differ on {path.name} with {options}")
    return results


def sweeps(settings: list[Setting]) -> Iterator[tuple[str, str, Series]]:
    """The paper varies one threshold at a time, and holds the other."""
    for dataset in dict.fromkeys(setting["dataset"] for setting in settings):
        own = [s for s in settings if s["dataset"] == dataset and float(s["min_recency"])]
        for varied, held in (("min_utility", "min_recency"), ("min_recency", "min_utility")):
            values = [setting[held] for setting in own]
            value = max(values, key=values.count)
            steps = {setting[varied]: setting for setting in own if setting[held] == value}
            order = sorted(steps, key=lambda step: float(step.rstrip("%")))
            series: Series = [(s, race(public(f"{dataset}.spmf"), steps[s])) for s in order]
            yield f"{dataset}, {held} {value}", varied, series
    sizes = range(100_000, 500_001, 100_000)
    lines = generate.t10i4n4k(sizes[-1])
    files = {n: generate.spmf_file(f"t10i4n4k-{n}", lines.filter(lines["id"] < n)) for n in sizes}
    yield "generated T10I4N4K", "transactions", [(n, race(files[n], _GROWTH)) for n in sizes]


def plot(results: list[tuple[str, str, Series]]) -> Path:
    figure = Figure(figsize=(13, 3 * len(results)), layout="constrained")
    for (title, varied, series), row in zip(results, figure.subplots(len(results), 3), strict=True):
        steps = [str(step) for step, _ in series]
        for place, variant in enumerate(_VARIANTS):
            stats = [found[place].header.stats for _, found in series]
            row[0].plot(steps, [one.seconds for one in stats], marker="o", label=variant)
            row[1].plot(steps, [one.nodes for one in stats], marker="o")
        row[2].bar(steps, [len(found[0]) for _, found in series])
        for axes, measure in zip(row, ("seconds", "visited nodes", "RHUPs"), strict=True):
            axes.set(title=title, xlabel=varied, ylabel=measure, yscale="log")
        row[0].legend()
    figure.savefig(out("paper.png"))
    return out("paper.png")


def main() -> None:
    settings = expected_counts()
    header = "Data | minUtil | minRe | HUPs | RHUPs | Ratio | The paper's way | Printed"
    table("Pattern counts", header, counts(settings))
    results = []
    for title, varied, series in sweeps(settings):
        results.append((title, varied, series))
        table(
            f"{title}: seconds on one thread, and visited nodes",
            " | ".join([varied, "RHUPs", *_VARIANTS]),
            ([step, len(found[0]), *map(_cost, found)] for step, found in series),
        )
    print(f"\nPlots: {plot(results)}")


def _cost(result: SearchResult) -> str:
    return f"{result.header.stats.seconds:.2f} s, {result.header.stats.nodes:,}"


if __name__ == "__main__":
    main()
