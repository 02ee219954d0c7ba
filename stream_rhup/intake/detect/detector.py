"""Runs the checks on an input's sample, and tests their findings before making a plan."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...options.reading import ReadOptions
from ..advice import Finding, Plan, Undecided
from ..layouts.choosing import Table, TableLayouts
from ..layouts.header import likeliest_header
from ..layouts.objects import raw_records_of
from ..layouts.positions import Numbered
from ..products.reloading import Products
from ..raw import RawRecords
from ..read.base import SAMPLE_BLOCKS, Grid, Grids
from ..validation.inference import Inference
from ..validation.rules import Defaults
from ..validation.validator import ValidatedRecords
from . import kinds, money, orders, products, times, totals, units
from .sample import Sample, sample_of_records, sample_of_table
from .study import Study

Check = Callable[[Study], Iterator[Finding]]
# Reads the sample with some options, and also says whether decimal commas are expected.
Parts = Callable[[ReadOptions], tuple[list[RawRecords], bool]]

# Each check sees the options as the earlier checks have changed them.
_OF_ORDERS: tuple[Check, ...] = (
    *(orders.first_rows_only, times.find_time, times.find_clock, times.date_order),
    *(products.find_lists, orders.sparse_id, orders.find_id, orders.reused_id),
    *(products.find_item, products.item_on_one_line),
)
_OF_LINES: tuple[Check, ...] = (
    *(money.count_as_amount, money.find_quantity, money.find_money, units.thousands_dots),
    *(totals.order_total_as_line, totals.unit_or_total, totals.other_total, totals.total_with_tax),
    *(units.in_cents, totals.unused_discount, totals.losses),
)
_OF_KINDS: tuple[Check, ...] = (
    *(totals.money_of_orders, kinds.undone_orders, kinds.views, kinds.currencies),
)

# These propose a field for a role. The other checks report a fault.
_FIELD_FINDERS: tuple[Check, ...] = (
    *(times.find_time, times.find_clock, orders.find_id, products.find_lists, products.find_item),
    *(money.find_quantity, money.find_money),
)
_RECORDS = 1_000  # In a sample of JSON.
_FEW_RECORDS = 10
_MOST_EXTRA_BAD_SHARE = 0.1  # The share of the records that a change may newly reject.
_ENOUGH_LINES, _MOST_DETECTIONS = 500, 10  # After either, a header's plan is reused.


class _Trial(NamedTuple):
    lines: int = 0
    bad_share: float = 1.0
    needs: tuple[Finding, ...] = ()  # The date order or decimal mark that had to be guessed.


class _Known(NamedTuple):
    top: list[list[str]]  # A table's rows down to its header.
    plan: Plan
    lines: int
    detections: int


class Detector:
    """Makes the plans for one pipeline's inputs. Tables with the same header share a plan."""

    def __init__(self, products: Products, group_by: str | None) -> None:
        self._products, self._reading, self._group_by = products, products.reading, group_by
        self._known: _Known | None = None
        self._watched: list[object] = []
        self.wanted = _RECORDS  # How many more records `for_stream` looks at.

    def for_table(self, grids: Grids) -> Plan:
        first, known = next(iter(grids), None), self._known
        if not (first and known and first.top()[: len(known.top)] == known.top):
            known = _Known([], Plan(self._reading), 0, 0)
        has_enough = known.lines >= _ENOUGH_LINES or known.detections >= _MOST_DETECTIONS
        if has_enough or known.plan.taken:
            return known.plan
        samples = Grids(grid.sampled for grid in grids)

        def parts(reading: ReadOptions) -> tuple[list[RawRecords], bool]:
            table = self._layouts(reading).read(samples)
            return list(table.parts), table.grid.expects_commas

        table, refusal = self._by_names(samples)
        if table and table.records:
            sample = sample_of_records(table.records, self._reading)
            return self._plan(self._study(sample), parts, True) if sample else Plan(self._reading)
        if table and (not table.columns or table.columns.export):
            return Plan(self._reading)
        place = (table.grid, table.header) if table else likeliest_header(samples)
        sample = place and sample_of_table(*place, self._reading)
        if not (place and sample):
            return Plan(self._reading)  # Reading the table will report what is wrong.
        study = self._study(sample, is_refused=not table, has_lists=bool(table and table.has_lists))
        plan = self._plan(study, parts, may_take=True)
        if not (table or plan.taken):
            return replace(plan, refusal=refusal)
        if not isinstance(place[0], Numbered):
            top = place[0].top()[: place[1] + 1]
            self._known = _Known(top, plan, known.lines + sample.lines, known.detections + 1)
        return plan

    def for_records(self, records: Sequence[object]) -> Plan:
        """The plan for a file's records. It only advises, unless most would be rejected."""
        step, size = max(len(records), _RECORDS) // SAMPLE_BLOCKS, _RECORDS // SAMPLE_BLOCKS
        blocks = (records[begin : begin + size] for begin in range(0, len(records), step))
        return self._of_records([*chain(*blocks)], is_whole=True)

    def for_stream(self, records: Iterable[object]) -> Plan:
        """The plan for a stream's records so far. A slow stream is rechecked as they double."""
        before = len(self._watched)
        watched = [*self._watched, *islice(records, self.wanted)]
        count, self.wanted = len(watched), _RECORDS - len(watched)
        self._watched = watched if self.wanted else []
        if before < _FEW_RECORDS or count.bit_length() > before.bit_length() or not self.wanted:
            return self._of_records(watched, is_whole=False)
        return Plan(self._reading)

    def _of_records(self, records: list[object], is_whole: bool) -> Plan:
        def parts(reading: ReadOptions) -> tuple[list[RawRecords], bool]:
            return raw_records_of(dict(enumerate(records)), reading, self._group_by), False

        if not (sample := sample_of_records(records, self._reading)):
            return Plan(self._reading)
        study = self._study(sample, is_stream=not is_whole)
        lacks_fields = not study["item"] or not (study["id"] or sample.items_key)
        is_refused = is_whole and lacks_fields and self._trial(parts, self._reading).bad_share > 0.5
        return self._plan(replace(study, is_refused=is_refused), parts, may_take=is_refused)

    def _layouts(self, reading: ReadOptions) -> TableLayouts:
        return TableLayouts(reading, self._group_by, (), all_columns=False)

    def _by_names(self, grids: Iterable[Grid]) -> tuple[Table | None, str]:
        try:
            return self._layouts(self._reading).read(grids), ""
        except InputError as error:
            return None, str(error)

    def _study(self, sample: Sample, **facts: bool) -> Study:
        catalog = self._products.catalog
        return Study(sample, self._reading, bool(catalog and catalog.prices), **facts)

    def _plan(self, study: Study, parts: Parts, may_take: bool) -> Plan:
        given, found = self._reading, _findings(study)
        if not any(one.changes for one in found):
            return Plan(given, (), found)
        before = _Trial(bad_share=0.4) if study.is_refused else self._trial(parts, given)

        def tried(findings: tuple[Finding, ...]) -> tuple[bool, tuple[Finding, ...]]:
            """Whether the sample can be read with these findings, and the new guesses it needs."""
            trial = self._trial(parts, given.changed(*(one.changes for one in findings)))
            works = trial.lines > 0 and trial.bad_share <= before.bad_share + _MOST_EXTRA_BAD_SHARE
            return works, trial.needs if len(trial.needs) > len(before.needs) else ()

        if not (whole := tried(found))[0]:
            found = _without_failing_change(found, lambda rest: tried(rest)[0])
            whole = tried(found)
        if taken := tuple(one for one in found if may_take and one.is_plain):
            works, needs = whole if taken == found else tried(taken)
            # An input that is readable by its names must not be refused over a field we added.
            taken = taken if works and (study.is_refused or not needs) else ()
        doubts = tuple(one for one in found if one not in taken)
        if whole[0]:
            doubts += whole[1] if any(one.changes for one in doubts) else ()
        else:
            faults = (one for one in doubts if not (study.is_refused or one.only_proposes))
            doubts = tuple(replace(one, changes={}) for one in faults)
        return Plan(given.changed(*(one.changes for one in taken)), taken, doubts)

    def _trial(self, parts: Parts, reading: ReadOptions) -> _Trial:
        """Reads the sample just as the input would be read."""
        try:
            found, expects_commas = parts(reading)
            rules = Inference(found, str).rules(reading, expects_commas)
        except Undecided as error:
            need = Finding(error.cause, error.changes)
            trial = self._trial(parts, reading.changed(error.changes))
            return trial._replace(needs=(need, *trial.needs))
        except InputError:
            return _Trial()
        rules = replace(rules, profits=self._products.profits, catalog=self._products.catalog)
        validated = [ValidatedRecords(raw, rules, Defaults(str)) for raw in found]
        considered = sum(int((~one.is_filtered).sum()) for one in validated)
        bad = sum(int(one.is_rejected.sum()) for one in validated)
        return _Trial(sum(int(one.used.sum()) for one in validated), bad / max(considered, 1))


def _findings(study: Study) -> tuple[Finding, ...]:
    """Runs all checks. A finding that follows a doubt depends on it, and so is a doubt too."""
    found, is_sure = [], True
    # A sample may hold zeros, huge numbers or NaN, and comparing with NaN is rightly false.
    with np.errstate(all="ignore"):
        for check in (*_OF_ORDERS, *_OF_LINES, *_OF_KINDS):
            for one in [] if study.has_lists and check in _OF_LINES else list(check(study)):
                is_plain = is_sure and one.is_plain and _keeps_user_options(one, study.reading)
                proposes = check in _FIELD_FINDERS
                found.append(
                    replace(one, subject=check.__name__, is_plain=is_plain, only_proposes=proposes)
                )
                is_sure &= is_plain or not one.changes or one.level < logging.WARNING
                study = study.changed(one.changes)
    return tuple(found)


def _without_failing_change(
    found: tuple[Finding, ...], works: Callable[[tuple[Finding, ...]], bool]
) -> tuple[Finding, ...]:
    """If dropping one finding's changes makes the rest work, returns the findings without them."""
    for spoiler in (one for one in reversed(found) if one.changes):
        told = replace(spoiler, changes={}, is_plain=False)
        if works(rest := tuple(told if one is spoiler else one for one in found)):
            return rest
    return found


def _keeps_user_options(finding: Finding, reading: ReadOptions) -> bool:
    """Whether the finding leaves alone all options that the user has set."""
    return not any(getattr(reading, name) for name in finding.changes.keys() - reading.detected)
