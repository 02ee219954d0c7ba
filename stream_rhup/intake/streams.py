"""The intake of a stream: records that come a few at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..options.reading import Reading
from .batching import Parsed, to_batch
from .hints.unused import SAMPLE_LINES, note_unused
from .layouts.objects import lines_key, raw_records_of, uniform_raw_records
from .messages.decoding import Headers, Registry, decode_all
from .messages.uniform import decode_uniform
from .products import Products
from .raw import RawRecords
from .validation.notices import Notices, mapping_of
from .validation.validator import Defaults, Rules, ValidatedRecords
from .values.timestamps import Calendar


class StreamIntake:
    """Turns one stream's records into batches. Give it the records in their order.

    A record's reading does not depend on how they are batched. A bad record raises nothing, and
    is listed in the result.
    """

    def __init__(
        self, reading: Reading, group_by: str | None = None, registry: Registry | None = None
    ) -> None:
        calendar = Calendar(reading.timezone, reading.date_order)
        self.products = products = Products(reading)
        reading, mark = products.reading, reading.decimal_mark
        self._rules = Rules(reading, products.profits, calendar, mark, catalog=products.catalog)
        self._group_by, self._registry = group_by, registry
        self._notices = Notices()
        self._has_shown_mapping = False

    def read_bytes(
        self,
        values: Sequence[bytes | None],
        keys: Sequence[bytes | None] | None,
        defaults: Defaults,
        headers: Sequence[Headers] | None = None,
    ) -> Parsed:
        """Records are numbered by their places in `values`. Tombstones are filtered."""
        filled = [(number, value) for number, value in enumerate(values) if value is not None]
        reading, group_by = self._rules.reading, self._group_by
        if uniform := decode_uniform(filled, lambda first: lines_key(first, reading, group_by)):
            lines = uniform.sizes, uniform.lines
            raw = uniform_raw_records(uniform.records, lines, reading, group_by, keys)
            if self._notices.is_sampling:
                note_unused([raw], decode_all(filled[:SAMPLE_LINES])[0], reading)
            parsed = self._read([raw], defaults)
        else:
            records, unreadable = decode_all(filled, self._registry, headers)
            parsed = self.read_objects(records, keys, defaults)
            parsed.rejected.extend(unreadable)
            parsed.reasons.update(unreadable)
        if len(filled) < len(values):
            parsed.filtered.extend(n for n, value in enumerate(values) if value is None)
        return parsed

    def read_objects(
        self,
        records: Mapping[int, object],
        keys: Sequence[bytes | None] | None,
        defaults: Defaults,
    ) -> Parsed:
        parts = raw_records_of(records, self._rules.reading, self._group_by, keys)
        if self._notices.is_sampling:
            note_unused(parts, records, self._rules.reading)
        return self._read(parts, defaults)

    def _read(self, by_platform: list[RawRecords], defaults: Defaults) -> Parsed:
        if (products := self.products).reload():
            self._rules = replace(self._rules, profits=products.profits, catalog=products.catalog)
        parts = []
        for raw in by_platform:
            validated = ValidatedRecords(raw, self._rules, defaults)
            if not self._has_shown_mapping and validated.used.any():
                self._has_shown_mapping = True
                self._notices.say(f"Reading records with {mapping_of(raw)}")
            if "id" not in raw.columns and (validated.has_lines & ~raw.whole).any():
                self._notices.say(
                    "Found single lines with no id, so each is a transaction of its own. To gather "
                    "them, give --id-field or --visitor-field."
                )
            self._notices.look_at(validated, defaults.place)
            parts.append(to_batch(validated))
        return Parsed.join(parts)
