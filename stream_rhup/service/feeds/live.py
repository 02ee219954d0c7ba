"""Feeds the worker from a connector's source."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime

import numpy as np

from ...connector import Fetched, Source
from ...intake.pipeline import Pipeline
from ...intake.products.reloading import wait_for_writers
from ...intake.read.uniform import compile_uniform_kernels
from ...intake.validation.rules import Defaults
from ...intake.values.repeated_hour import RepeatedHour
from ...model import Reject, reject_of
from ...plugins import open_plugin
from ...units import NO_TIME, to_micros
from ..plan import Plan
from ..state.checkpoint import Checkpoint
from ..state.groups import Groups
from .base import Feed
from .chunks import Chunk, ParsedFetch

_FRESH_MICROS = 1_000_000


class LiveFeed(Feed):
    """Polls a source from the checkpoint's offsets, and parses fetches in the order they come."""

    def __init__(self, source: Source, plan: Plan, checkpoint: Checkpoint, groups: Groups) -> None:
        super().__init__()
        self._source, self._plan, self._checkpoint = source, plan, checkpoint
        url = plan.connections.schema_registry
        registry = open_plugin("registries", url, "--schema-registry") if url else None
        wait_for_writers(plan.reading)
        self._intake = Pipeline(plan.reading, plan.run_options.group_by, registry)
        self._unparsed: list[Fetched] = []  # Fetches wait here while a Schema Registry is down.
        self._has_ended = False
        self._repeated_hours = defaultdict[int, RepeatedHour](
            lambda: RepeatedHour(groups.newest_time)
        )
        self._read_up_to: int | None = None
        compile_uniform_kernels()
        self._begin()

    @property
    def categories(self) -> Mapping[str, str]:
        return self._intake.products.categories

    def fill(self, timeout: float) -> None:
        if not self._unparsed and not self._has_ended:
            self._read_up_to, asked_at = None, to_micros(datetime.now(UTC))
            for event in self._source.poll(timeout):
                if isinstance(event, Fetched):
                    self._unparsed.append(event)
                else:
                    self._has_ended = True
            self._read_up_to = None if self._unparsed else asked_at
        while self._unparsed:
            self._queue(self._read(self._unparsed[0]))
            del self._unparsed[0]
        self.is_at_end = self._has_ended

    def caught_up_at(self) -> int | None:
        return None if self.chunks or self._unparsed else self._read_up_to

    def _queue(self, fetch: ParsedFetch) -> None:
        # A busy source may never be silent, but it is not behind if its records are new.
        newest, now = (
            int(fetch.parsed.batch.times.max(initial=NO_TIME)),
            to_micros(datetime.now(UTC)),
        )
        self._read_up_to = min(newest, now) if newest > now - _FRESH_MICROS else None
        self.chunks.append(Chunk([fetch]))

    def _begin(self) -> None:
        self._source.seek(self._checkpoint.offsets)

    def _position(self, partition: int, offset: int) -> str:
        return f"{self._source.name}:{f'{partition}:' if partition else ''}{offset}"

    def _read(self, fetched: Fetched) -> ParsedFetch:
        partition, offsets, stamps = fetched.partition, fetched.offsets, fetched.timestamps_ms
        times = None
        if stamps is not None:
            whole, part = np.divmod(np.minimum(np.array(stamps, np.float64), 2**47), 1)
            micros = whole.astype(np.int64) * 1000 + np.rint(part * 1000).astype(np.int64)
            times = np.where(micros < 0, NO_TIME, micros)
        # Padded, to sort by offset. The epoch keeps a recreated topic from reusing ids.
        prefix = f"{self._checkpoint.epoch[:8]}-{partition:04d}-"
        defaults = Defaults(
            id=lambda number: f"{prefix}{offsets[number]:016d}",
            for_single_lines=stamps is not None,
            times=times,
            repeated_hour=self._repeated_hours[partition],
            place=lambda number: self._position(partition, offsets[number]),
            latest_time=to_micros(datetime.now(UTC) + self._plan.run_options.max_clock_skew),
        )

        def reject(number: int, reason: str) -> Reject:
            return reject_of(reason, defaults.place(number), fetched.values[number] or b"")

        parsed = self._intake.messages(fetched.values, fetched.keys, defaults, fetched.headers)
        return ParsedFetch(fetched, parsed, reject)
