"""The searches on which miners are compared."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from . import generate
from .measure import public


class Workload(NamedTuple):
    name: str
    path: Path
    decay: float
    min_recency: float
    min_utility: str | None  # None is the hot list, ranked by utility as the baseline ranks it.

    def options(self) -> dict[str, object]:
        goal = {"min_utility": self.min_utility} if self.min_utility else {"rank_by": "utility"}
        return {"decay": self.decay, "min_recency": self.min_recency, **goal}


def workloads(wanted: list[str]) -> Iterator[Workload]:
    """Those whose names are `wanted`, or all."""
    makers = {
        "chess": lambda: (public("chess.spmf"), 0.005, 60, "0.17"),
        "mushroom": lambda: (public("mushroom.spmf"), 0.001, 15, "0.05"),
        "foodmart": lambda: (public("foodmart.spmf"), 0.00001, 1, "0.00002"),
        "chess-millions": lambda: (public("chess.spmf"), 0.005, 60, "0.12"),
        "mushroom-millions": lambda: (public("mushroom.spmf"), 0.001, 15, "0.02"),
        "retail": lambda: (
            generate.spmf_file("retail", generate.retail_lines()),
            0.000334,
            1,
            None,
        ),
    }
    for name in wanted or makers:
        yield Workload(name, *makers[name]())
