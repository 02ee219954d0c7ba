"""Finds files that hold lines with the same ids."""

from collections.abc import Iterator
from itertools import compress

from ...errors import quoted
from ...options.reading import ReadOptions
from ...printable import counted
from ...window.batch import Batch
from ..advice import Finding
from ..fields import DAY
from ..reuse import DAYS_APART

_MOST_IDS = 500_000  # The limit for one file, and for all earlier ones, to bound memory.


class Overlap:
    """For each file `collect` its ids and `compare` them. After the last one, ask for `doubts`."""

    def __init__(self) -> None:
        self._earlier: dict[str, int] = {}
        self._found: list[tuple[str, int, str]] = []
        self._id_field, self._days_apart = "", 0

    def collect(self, batch: Batch, id_field: str | None, times: dict[str, int]) -> None:
        self._id_field = id_field or self._id_field
        if len(times) < _MOST_IDS:
            lines = zip(batch.ids, batch.times.tolist(), strict=True)
            times.update(compress(lines, (~batch.whole & (batch.sizes > 0)).tolist()))

    def compare(self, name: str, times: dict[str, int]) -> None:
        if shared := times.keys() & self._earlier.keys():
            self._found.append((name, len(shared), min(shared)))
            self._days_apart += sum(
                abs(times[id] - self._earlier[id]) > DAYS_APART for id in shared
            )
        if len(self._earlier) > _MOST_IDS:
            self._earlier.clear()
        self._earlier |= times

    def doubts(self, reading: ReadOptions) -> Iterator[Finding]:
        if not self._found:
            return
        (name, count, example), *others = self._found
        more = f", and the like goes for {counted(len(others), 'more file')}" if others else ""
        cause = (
            f"the file {name} shares {counted(count, 'id')} with an earlier file, such as "
            f"{quoted(example)}{more}. Their lines are added up"
        )
        if 2 * self._days_apart > sum(count for _, count, _ in self._found):
            id = {"id_field": f"{DAY}+{reading.id_field or self._id_field}"}
            yield Finding(f"{cause}, though they lie days apart", id, subject="overlap")
        else:
            yield Finding(f"{cause}, so exports that overlap count them twice", subject="overlap")
