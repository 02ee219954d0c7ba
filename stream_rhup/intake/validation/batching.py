"""Turns validated records into a batch for a window, and lists those that are left out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np

from ...window.batch import (
    COUNT,
    INTEREST,
    NO_CUSTOMER,
    VIEWS,
    Batch,
    Details,
    Ints,
    Line,
    renumber,
    returner_key,
)
from ...window.categories import packed
from ..values.columns import Column
from ..values.ids import parse_category, plain_text
from .customers import hashes_of
from .validator import ValidatedRecords


@dataclass(frozen=True)
class Parsed:
    """A batch, and the fate of each record by its number: in an entry, or in one of three lists."""

    batch: Batch
    record_numbers: Ints  # Of each entry's first record, rising.
    groups: Column | None  # Per entry.
    filtered: list[int]
    skipped: list[int]
    rejected: list[int]
    reasons: dict[int, str]  # Of the rejected records, and of others that have lost a line.

    @classmethod
    def join(cls, parts: Sequence["Parsed"]) -> "Parsed":
        if len(parts) == 1:
            return parts[0]
        numbers = np.concatenate([part.record_numbers for part in parts])
        order = np.argsort(numbers, kind="stable")
        groups = [name for part in parts if part.groups for name in part.groups.to_list()]
        return cls(
            Batch.join([part.batch for part in parts]).take(order),
            numbers[order],
            Column.of(groups).take(order) if parts[0].groups else None,
            [number for part in parts for number in part.filtered],
            [number for part in parts for number in part.skipped],
            [number for part in parts for number in part.rejected],
            {number: reason for part in parts for number, reason in part.reasons.items()},
        )


def to_batch(validated: ValidatedRecords, gather: bool = False) -> Parsed:
    """The records as a batch. `gather` joins a transaction's single lines, for speed."""
    raw = validated.raw
    stands = ~validated.is_filtered & ~validated.is_rejected
    is_entry = validated.is_entry
    records, lines = np.flatnonzero(is_entry), np.flatnonzero(validated.used)
    sizes = np.bincount(validated.owners[lines], minlength=len(raw))[records]
    times = validated.times[records]
    customers = hashes_of(raw.columns["customer"])[records] if "customer" in raw.columns else None
    if gather and len(records) and not raw.whole.any() and "line_id" not in validated.changes:
        firsts = _first_records(validated, records)
        if (firsts[1:] < firsts[:-1]).any():
            lines = lines[np.argsort(np.repeat(firsts, sizes), kind="stable")]
            order = np.argsort(firsts, kind="stable")
            firsts, sizes, times = firsts[order], sizes[order], times[order]
            customers = None if customers is None else customers[order]
        begins = np.flatnonzero(np.diff(firsts, prepend=-1))
        records, sizes = firsts[begins], np.add.reduceat(sizes, begins)
        times = np.maximum.reduceat(times, begins)
        customers = None if customers is None else first_known(customers, begins)

    items, names = renumber(validated.items.codes[lines], validated.items.values)
    utilities = validated.utilities[lines]
    batch = Batch(
        ids=validated.ids.take(records).to_list(),
        times=times,
        whole=validated.whole[records],
        sizes=sizes,
        items=items,
        utilities=utilities,
        names=names,
        labels=_labels(Column(items, names), validated.labels.take(lines), utilities),
        details=_details(validated, records),
        units=_units(validated, records),
        customers=customers,
        categories=_categories(Column(items, names), raw.categories, lines),
    )
    reasons = {
        int(raw.record_numbers[record]): reason for record, reason in validated.reasons.items()
    }
    return Parsed(
        batch,
        raw.record_numbers[records],
        validated.groups.take(records) if validated.groups else None,
        filtered=raw.record_numbers[validated.is_filtered].tolist() + raw.ignored,
        skipped=raw.record_numbers[stands & ~is_entry].tolist(),
        rejected=[*raw.record_numbers[validated.is_rejected].tolist(), *raw.unreadable],
        reasons=reasons | raw.unreadable,
    )


def _first_records(validated: ValidatedRecords, records: Ints) -> Ints:
    """Per record, the first record of its transaction, or itself if the transaction has returns."""
    ids = validated.ids.paired(validated.groups) if validated.groups else validated.ids
    codes = ids.codes[records]
    firsts = np.full(len(ids.values), len(validated.raw))
    np.minimum.at(firsts, codes, records)
    has_returns = np.zeros(len(ids.values), np.bool_)
    has_returns[ids.codes[validated.owners[validated.returned]]] = True
    return np.where(has_returns[codes], records, firsts[codes])


def first_known(customers: Ints, begins: Ints) -> Ints:
    """The first customer that each run of lines names."""
    places = np.where(customers != NO_CUSTOMER, np.arange(len(customers)), len(customers))
    first: Ints = np.append(customers, NO_CUSTOMER)[np.minimum.reduceat(places, begins)]
    return first


def _categories(items: Column, by_field: dict[str, Column], lines: Ints) -> dict[str, str]:
    """Per item, the categories of its last line that has any."""
    columns = {name: column.map(parse_category).take(lines) for name, column in by_field.items()}
    if not columns:
        return {}
    last = np.full(len(items.values), -1)
    has_any = np.flatnonzero(~np.all([column.is_none() for column in columns.values()], axis=0))
    np.maximum.at(last, items.codes[has_any], has_any)
    rows = zip(
        *(column.take(last[last >= 0]).to_list() for column in columns.values()), strict=True
    )
    pack = cache(lambda values: packed(zip(columns, values, strict=True)))
    return dict(zip(compress(items.values, last >= 0), map(pack, rows), strict=True))


def _details(validated: ValidatedRecords, records: Ints) -> list[Details | None] | None:
    returns = defaultdict[int, list[Line]](list)
    lines = np.flatnonzero(validated.returned)
    returned = zip(
        validated.items.take(lines).to_list(), validated.utilities[lines].tolist(), strict=True
    )
    for record, line in zip(validated.owners[lines].tolist(), returned, strict=True):
        returns[record].append(line)
    if not validated.changes:
        own = map(returns.get, records.tolist() if returns else ())
        return [Details(some) if some else None for some in own] or None
    blank = Column.filled(None, len(validated.raw))
    roles = ("version", "change_id", "line_id", "returner", "amends")
    columns = (validated.changes.get(role, blank).take(records).to_list() for role in roles)
    return [
        Details(
            returns.get(record, []), version, key, line_id, id and returner_key(id), bool(amends)
        )
        for record, version, key, line_id, id, amends in zip(
            records.tolist(), *columns, strict=True
        )
    ]


def _units(validated: ValidatedRecords, records: Ints) -> list[str] | None:
    given = validated.rules.reading.weights
    weights = given.by_kind.values() if given else validated.weights and validated.weights.values
    if set(weights or ()) - {1, None}:
        return [INTEREST] * len(records)
    currencies = validated.raw.columns.get("currency")
    counts_units = validated.counts_units[records]
    if currencies is None and not counts_units.any():
        return None
    units = Column.filled("", len(records))
    if currencies:
        units = currencies.map(lambda code: plain_text(code).upper()[:10]).take(records)
    are_visits = validated.raw.has_visit_ids or validated.rules.reading.visitor_field
    counts = Column.filled(VIEWS if are_visits else COUNT, len(records))
    return units.replace(counts_units, counts).to_list()


def _labels(items: Column, labels: Column, utilities: Ints) -> dict[str, str]:
    """Per item, its commonest label.

    Lines worth nothing rank last, since they often hold notes such as "damaged".
    """
    if not any(labels.values):
        return {}
    count = len(labels.values)
    is_given = np.array([label is not None for label in labels.values])
    ranks = (np.bincount(labels.codes, minlength=count) * count + np.arange(count)) * is_given
    scores = labels.spread(ranks)
    scores[(utilities != 0) & (scores > 0)] += count * (len(utilities) + 1)
    best = np.zeros(len(items.values), np.int64)
    np.maximum.at(best, items.codes, scores)
    return {
        name: label
        for name, score in zip(items.values, best.tolist(), strict=True)
        if score and (label := labels.values[score % count]) != name
    }
