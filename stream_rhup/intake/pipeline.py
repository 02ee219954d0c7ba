"""The one way in, for a file, a folder, a frame, a pipe, a topic, `Miner` and `send`.

1. `read` turns bytes into a table or into records.
2. `detect` looks at a sample, and gives a plan: the options to read with, and any doubts.
3. `layouts` applies the plan, and gives `RawRecords`: the values by role, still unparsed.
4. `validation` parses them, works out each line's money, and rejects what is bad.
5. `to_batch` makes the entries that `Window.add` takes. `loading` first sorts a whole input's.

A stream cannot be looked through first, so its plan changes nothing and only advises.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import msgspec

from ..model import Reject, reject_of
from ..options.reading import ReadOptions
from .advice import Advice, Plan
from .document import Document
from .large import ReadAgain, RulesOfPieces
from .notices import Notices, mapping_of
from .products.reloading import Products
from .raw import RawRecords
from .read import content_of
from .read.base import Content, Grids, JsonTexts, Objects, Transactions
from .read.folders import name_of, path_of, without_folders
from .read.messages import Headers, Registry, decode_all
from .read.pieces import NotInPieces, Pieces
from .report import Counts, Report, description_of
from .validation.batching import Parsed, to_batch
from .validation.inference import Inference
from .validation.rules import Defaults, LatestTime, Rules
from .validation.validator import ValidatedRecords
from .values.timestamps import Calendar

if TYPE_CHECKING:  # These and `layouts` are imported where they are used: SPMF files need none.
    from .detect.detector import Detector
    from .platforms.sequences import Sequences

_RECORDS_PER_CHUNK = 10_000


class Pipeline:
    """Reads whole inputs one after another, or else one stream's records in their order.

    Fields without a role are dropped, except `extra_fields` and, with `all_columns`, a table's.
    """

    def __init__(
        self,
        reading: ReadOptions,
        group_by: str | None = None,
        registry: Registry | None = None,
        extra_fields: tuple[str, ...] = (),
        all_columns: bool = False,
    ) -> None:
        self.products = Products(reading)
        self.reading, self.advice = self.products.reading, Advice(reading)
        self._group_by, self._registry = group_by, registry
        self._extra_fields, self._all_columns = extra_fields, all_columns
        self._notices = Notices(self.advice)
        self._report, self._pieces = Report(1), RulesOfPieces()
        self._files, self._digits, self._so_far = 0, 3, LatestTime()
        self.has_several = self._has_shown_mapping = False
        self.share = 1.0  # The fraction of the current input that has been read.

    def inputs(self, sources: Iterable[object]) -> Iterator[object]:
        """Yields each source, or a folder's files. Pass each to `whole` before taking the next."""
        found = without_folders(sources, self.reading)
        self._report, self.has_several = Report(len(found)), len(found) > 1
        self._digits = max(self._digits, len(str(len(found))))
        for source in found:
            self._files, self._pieces = self._files + 1, RulesOfPieces()
            yield source
        self._report.close()

    def whole(
        self,
        source: object,
        piece_bytes: int = 0,
        on_rejects: Callable[[list[Reject]], None] | None = None,
    ) -> Iterator[tuple[Document, ValidatedRecords]]:
        """Reads a path ("-" for stdin), a frame or records, and yields validated chunks.

        Call `advice.tell` at the end. Raises InputError if most records are bad, or any with
        `--strict`, which may be after the last chunk. With `piece_bytes`, a regular file is read in
        pieces of that size. After ReadAgain, drop the chunks so far and call again.
        """
        name, counts, is_first, self.share = name_of(source), Counts(), True, 1.0
        so_far = replace(self._so_far)  # A copy, since a reading may be abandoned.
        # Stand-in ids are padded, so that they sort in the order of the input.
        defaults = Defaults(
            f"{self._files:0{self._digits}d}-{{:010d}}".format,
            place=lambda number: f"{name} {counts.unit} {number}",
            so_far=so_far,
        )
        with self.advice.in_errors(name):
            for document, rules in self._documents(source, piece_bytes):
                if is_first:
                    self._report.begin(name, description_of(document.detail, document.parts, rules))
                    self.advice.tell_findings()
                counts.unit, is_first, reasons = document.unit, False, dict[int, str]()
                while document.parts:
                    validated = self._validated(document.parts.pop(0), rules, defaults)
                    self._notices.look_for_reuse(validated)
                    reasons |= counts.add(validated)
                    yield document, validated
                if reasons and self.reading.strict:
                    break
                if reasons and on_rejects:
                    on_rejects(
                        [
                            reject_of(why, defaults.place(number), document.raw(number))
                            for number, why in sorted(reasons.items())
                        ]
                    )
            counts.check(self.reading.strict)
            self._report.end(name, counts)
        self._so_far = so_far

    def messages(
        self,
        values: Sequence[bytes | None],
        keys: Sequence[bytes | None] | None,
        defaults: Defaults,
        headers: Sequence[Headers] | None = None,
    ) -> Parsed:
        """Parses a stream's next messages, numbered from 0. Tombstones are filtered.

        How a record is read does not depend on the batching. A bad record raises nothing, and is
        listed in the result.
        """
        from .layouts.objects import uniform_raw_records

        filled = [(number, value) for number, value in enumerate(values) if value is not None]
        if raw := uniform_raw_records(filled, self.reading, self._group_by, keys):
            self._watch(decode_all(filled[: self._detector.wanted])[0])
            parsed = self._batch([raw], self.reading, defaults)
        else:
            records, unreadable = decode_all(filled, self._registry, headers)
            parsed = self.objects(records, keys, defaults)
            parsed.rejected.extend(unreadable)
            parsed.reasons.update(unreadable)
        if len(filled) < len(values):
            parsed.filtered.extend(n for n, value in enumerate(values) if value is None)
        return parsed

    def objects(
        self,
        records: Mapping[int, object],
        keys: Sequence[bytes | None] | None,
        defaults: Defaults,
    ) -> Parsed:
        """As `messages`, for records that are decoded already."""
        self._watch(records)
        return self._batch(self._laid_out(records, self.reading, keys), self.reading, defaults)

    def frame(self, frame: Any, defaults: Defaults) -> Parsed:
        """As `messages`, for a table in a stream. Its rows are numbered from 1."""
        with self.advice.in_errors(""):
            document = self._document(content_of(frame, self.reading))
        return self._batch(document.parts, document.plan.reading, defaults)

    def _documents(self, source: object, piece_bytes: int) -> Iterator[tuple[Document, Rules]]:
        if not piece_bytes or self._pieces.needs_whole:
            document = self._document(content_of(source, self.reading))
            yield document, self._inferred(document, document.parts)
            return
        pieces = Pieces(path_of(source), self.reading, piece_bytes)
        try:
            for document, rules, share in self._pieces.read(pieces, self._document, self._inferred):
                self.share = share
                yield document, rules
        except NotInPieces:
            self._pieces.needs_whole = True
            raise ReadAgain from None

    def _document(self, content: Content, plan: Plan | None = None) -> Document:
        """Steps 2 and 3. A `plan` is that of an earlier piece."""
        match content:
            case Grids():
                return self._of_table(content, plan)
            case Objects() | JsonTexts():
                return self._of_records(content, plan)
            case Transactions():
                parts = list(content.raw_records(self.reading, self._group_by))
                return Document(
                    content.detail, content.unit, Plan(self.reading), parts, content.raw
                )

    def _of_table(self, grids: Grids, plan: Plan | None) -> Document:
        from .layouts.choosing import TableLayouts

        plan = plan or self.advice.collect(self._detector.for_table(grids))
        layouts = TableLayouts(plan.reading, self._group_by, self._extra_fields, self._all_columns)
        table = layouts.read(grids)
        grid, parts = table.grid, list(table.parts)
        self.advice.notes += [note for note in table.warnings if note not in self.advice.notes]
        return Document(
            table.detail, grid.unit, plan, parts, grid.raw, grid.expects_commas, table.columns
        )

    def _of_records(self, content: Objects | JsonTexts, plan: Plan | None) -> Document:
        parts: list[RawRecords] = []
        joined: dict[int, object] = {}
        for records, unreadable in content.chunks(_RECORDS_PER_CHUNK):
            plan = plan or self.advice.collect(self._detector.for_records([*records.values()]))
            parts += (own := self._laid_out(records, plan.reading))
            own[0].unreadable.update(unreadable)
            joined |= self._sequences.rewritten

        def raw(number: int) -> bytes:
            is_joined = number in joined
            return (
                msgspec.json.encode(joined[number], enc_hook=str)
                if is_joined
                else content.raw(number)
            )

        plan = plan or Plan(self.reading)
        return Document(content.detail, content.unit, plan, parts, raw, is_json=True)

    def _laid_out(
        self,
        records: Mapping[int, object],
        reading: ReadOptions,
        keys: Sequence[bytes | None] | None = None,
    ) -> list[RawRecords]:
        from .layouts.objects import raw_records_of

        records = self._sequences.completed(records)
        return raw_records_of(records, reading, self._group_by, keys, self._extra_fields)

    def _watch(self, records: Mapping[int, object]) -> None:
        if self._detector.wanted:
            self.advice.collect(self._detector.for_stream(records.values()))

    def _inferred(self, document: Document, parts: list[RawRecords]) -> Rules:
        """The rules for a whole input, with the date order and decimal mark that `parts` show."""
        inference = Inference(parts, lambda number: f"{document.unit} {number}")
        rules = inference.rules(document.plan.reading, document.expects_commas)
        return replace(rules, profits=self.products.profits, catalog=self.products.catalog)

    def _validated(self, raw: RawRecords, rules: Rules, defaults: Defaults) -> ValidatedRecords:
        """Step 4."""
        validated = ValidatedRecords(raw, rules, defaults)
        self._notices.look_at(validated, defaults.place)
        return validated

    def _batch(self, parts: list[RawRecords], reading: ReadOptions, defaults: Defaults) -> Parsed:
        """Steps 4 and 5 for a stream, in which an ambiguous date or number needs its flag."""
        (products := self.products).reload()
        calendar, mark = Calendar(reading.timezone, reading.date_order), reading.decimal_mark
        rules = Rules(reading, calendar, mark, products.profits, products.catalog)
        batches = []
        for raw in parts:
            validated = self._validated(raw, rules, defaults)
            if not self._has_shown_mapping and validated.used.any():
                self._has_shown_mapping = True
                self._notices.say(f"Reading records with {mapping_of(raw)}")
            self._notices.look_for_ids(validated)
            batches.append(to_batch(validated))
        self.advice.tell()
        return Parsed.join(batches)

    @cached_property
    def _detector(self) -> "Detector":
        from .detect.detector import Detector

        return Detector(self.products, self._group_by)

    @cached_property
    def _sequences(self) -> "Sequences":
        from .platforms.sequences import Sequences

        return Sequences(self.reading)
