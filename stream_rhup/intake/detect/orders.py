"""Finds what makes an order: its lines share an id and a time, and mostly follow each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...jit import Array
from ...units import NO_TIME
from .. import fields
from ..advice import Finding
from ..fields import DAY
from ..reuse import DAYS_APART, begin_anew
from ..values.columns import Mask
from .sample import MOST, Field
from .study import Study, combined, share_alike

_HOUR = 3_600 * 10**6
_FEW_ORDERS, _MANY_LINES = 3, 500
_LARGEST_MEAN = 200  # Mean lines per order. A key with more is a store or a day.
_LARGEST_USUAL, _MOST_STORES = 30, 500
_OTHER_THINGS = ("customer", "store", "item", "attribute", "quantity", "price", "total", "line")


@dataclass(frozen=True)
class Grouping:
    """Statistics of the sales, grouped by a key. Shares are of the groups with several lines."""

    lines: int
    groups: int
    several: int  # Groups with several lines.
    runs: int  # Runs of neighbouring lines that are in the same group.
    at_once: float  # The share whose lines lie within an hour. It is 1 without timestamps.
    at_one_time: float
    days_apart: float  # The share with a night between two lines.

    @classmethod
    def of(cls, keys: Sequence[Array], study: Study, lines: Mask | bool = True) -> "Grouping":
        kept = study.is_sale & lines & (study.times is None or study.times != NO_TIME)
        groups = combined(keys)[kept]
        times = np.zeros(len(groups), np.int64) if study.times is None else study.times[kept]
        order, sizes = np.lexsort((times, groups)), np.bincount(groups, minlength=1)
        is_next = np.diff(groups[order]) == 0
        owners, gaps = groups[order][1:][is_next], np.diff(times[order])[is_next]
        several = int((sizes > 1).sum())
        return cls(
            len(groups),
            int((sizes > 0).sum()),
            several,
            int((np.diff(groups, prepend=-1) != 0).sum()),
            1 - int((np.bincount(owners, gaps) > _HOUR).sum()) / max(several, 1),
            1 - len(set(owners[gaps > 0].tolist())) / max(several, 1),
            len(set(owners[gaps > DAYS_APART].tolist())) / max(several, 1),
        )

    @property
    def repeats(self) -> bool:
        return self.groups < 0.98 * self.lines

    @property
    def is_in_runs(self) -> bool:
        return MOST * self.runs <= self.groups

    @property
    def makes_orders(self) -> bool:
        is_fine = self.groups > 1 and self.lines <= _LARGEST_MEAN * self.groups
        return self.repeats and is_fine and self.at_once >= MOST


def first_rows_only(study: Study) -> Iterator[Finding]:
    """Finds an export that leaves an order's fields blank below its first row."""
    if not study.sample.is_table or study.reading.filled_down or study.reading.visitor_field:
        return
    named = [one for one in study.sample.fields if _is_named_as_id(one)]
    for key in study.roles.get("id", named)[:3]:
        is_below = ~key.is_filled
        if is_below[0] or key.filled > MOST or len(key.texts) < MOST * key.is_filled.sum():
            continue
        blank = [one for one in study.sample.fields if not one.is_filled[is_below].any()]
        # Clicks have times of their own, and only purchases among them have an id.
        times = [one for one in study.sample.fields if one.kind in ("time", "clock")]
        if study["item"] in blank or any(
            np.diff(one.column.codes)[is_below[1:]].any() for one in times if one not in blank
        ):
            continue
        shared = [one for one in blank if not one.is_numeric or not one.is_named("total", "price")]
        shared = [one for one in shared if one.texts and not one.is_named("discount", "quantity")]
        names = tuple(dict.fromkeys(one.name for one in (key, *shared)))
        yield Finding(f"only an order's first row has {key}", {"filled_down": names}, True)
        return


def find_id(study: Study) -> Iterator[Finding]:
    """Finds the order id where the names give none, or one that differs on each line."""
    current, reading = study["id"], study.reading
    if reading.visitor_field or study.sample.items_key or study.has_lists:
        return
    lead = ""
    if current and current.texts:
        own = _grouping(study.roles["id"], study)
        if own.groups < own.lines * (0.98 if own.lines > 50 else 1) or current.filled < 0.8:
            yield from _better_id(study, own) if current.filled >= 0.8 else ()
            return
        lead = f"{current} is different on each line, and "
    free = [one for one in study.free("id") if one.kind in ("integer", "text") and one.filled > 0.8]
    ranked = sorted(((_fitness(one, study), one) for one in free), key=lambda pair: pair[0])
    fitness, best = ranked[-1] if ranked else ((0, False, 0), None)
    if best and fitness[0] > 1:
        cause = f"{lead}the lines of an order share {best}"
        has_evidence = study.times is not None and _grouping([best], study).several >= _FEW_ORDERS
        is_plain = fitness[0] > 2 or (has_evidence and not lead)
        may_replace = not (lead and fields.is_visit_id(study.roles["id"][0].name))
        yield Finding(cause, {"id_field": best.name}, is_plain and may_replace)
    elif best and fitness[0] and not lead:
        yield Finding(f"{best} is named as an order's id", {"id_field": best.name}, True)
        yield from _by_customer_and_time(study, f"{best} is different on each line, and ")
    elif found := list(_by_customer_and_time(study, lead)):
        yield from found
    elif lead and study.sample.is_table and study.sample.lines >= _MANY_LINES:
        yield Finding(f"{lead}so no order has two products")


def _better_id(study: Study, own: Grouping) -> Iterator[Finding]:
    """Proposes another id if the current one's lines lie days apart, as a customer's do."""
    if own.days_apart < 0.3 or fields.is_visit_id(study.roles["id"][0].name):
        return
    for one in filter(_is_named_as_id, study.free("id")):
        if one.filled > MOST and _grouping([one], study).makes_orders:
            cause = f"lines with the same {study['id']} lie days apart, unlike those of one {one}"
            yield Finding(cause, {"id_field": one.name}, study.is_refused)
            return


def reused_id(study: Study) -> Iterator[Finding]:
    """Adds the day or the store to an id that restarts each day, or that several stores use."""
    current = study["id"]
    if not current or study.reading.visitor_field or fields.is_visit_id(current.name):
        return
    has_stores = any(one.is_named("store") and one.texts[1:] for one in study.free("id"))
    is_suspect = Grouping.of(study.id_keys, study, current.is_filled).at_once < 1
    if is_suspect or (has_stores and not study.has_clock):
        study = study.enlarged()
        current = study.roles["id"][0]
    keys, names, days = study.id_keys, list[str](), [] if study.days is None else [study.days]
    own = Grouping.of(keys, study, current.is_filled)
    if not own.repeats or (study.has_clock and own.at_one_time == 1):
        return
    # A visit with a return is an exchange, on any day or in any store.
    visits = combined(keys + days)
    sales = (np.bincount(visits, ~study.is_sale) == 0)[visits] & current.is_filled
    stores = [one for one in study.free("id") if _may_be_store(one, keys, study)]
    for store in sorted(stores, key=lambda one: (not one.is_named("store"), len(one.texts)))[:6]:
        if any(_keeps_apart(store, own, study, sales) for own in (keys, keys + days)):
            keys, names = [*keys, store.column.codes], [*names, store.name]
    is_spread = days and Grouping.of(keys, study, sales).days_apart >= 0.1
    if is_spread and begin_anew(combined(keys)[sales], days[0][sales]):
        keys, names = keys + days, [DAY, *names]
    split = Grouping.of(keys, study, current.is_filled)
    has_baskets = study.has_lists or study.sample.items_key or split.several >= split.groups / 10
    if not (names and has_baskets):
        return
    whose = " and ".join("day" if name == DAY else repr(name) for name in names)
    # Without times, an order may also have come from several stores.
    is_clear = split.groups >= 1.3 * own.groups and split.at_once >= MOST
    is_clear &= study.has_clock or not own.is_in_runs
    yield Finding(
        f"the same {current} is used again for each {whose}",
        {"id_field": "+".join([*names, study.reading.id_field or current.name])},
        is_clear and split.groups > _FEW_ORDERS,
    )


def _keeps_apart(store: Field, keys: list[Array], study: Study, sales: Mask) -> bool:
    """Whether `store` separates lines that have equal keys but belong to different orders."""
    own, split = (Grouping.of(some, study, sales) for some in (keys, [*keys, store.column.codes]))
    mixed, left = ((1 - one.at_one_time) * one.several for one in (own, split))
    if mixed >= _FEW_ORDERS and left <= mixed / 5 and split.several >= own.several / 3:
        return True
    is_undated = not study.has_clock and own.at_one_time == 1 and store.is_named("store")
    return is_undated and split.groups >= 1.3 * own.groups and split.is_in_runs


def sparse_id(study: Study) -> Iterator[Finding]:
    """Proposes visits if the id is often blank, as among clicks, where only purchases have one."""
    current = study["id"]
    if not current or current.filled > 0.8 or study.reading.visitor_field:
        return
    filled = [one for one in study.free("id") if one.filled > MOST]
    cures = [("id_field", one) for one in filled if fields.is_visit_id(one.name)]
    cures += [("visitor_field", one) for one in filled if one.is_named("visitor")]
    for option, one in cures[:1]:
        yield Finding(
            f"{current} is blank on {1 - current.filled:.0%} of the lines, and {one} would gather "
            "clicks into visits",
            {option: one.name},
        )


def _grouping(parts: list[Field], study: Study) -> Grouping:
    return Grouping.of([part.column.codes for part in parts], study, parts[0].is_filled)


def _is_named_as_id(field: Field) -> bool:
    if fields.usual("id", [field.name]):
        return fields.squashed(field.name) != "id"
    is_other = field.is_named("attribute", "quantity", "price", "total", "line", "date", "item")
    return field.is_named("order") and field.kind in ("integer", "text") and not is_other


def _fitness(field: Field, study: Study) -> tuple[int, bool, int]:
    """A sort key for how well the field fits as the order id.

    The first part is 3 by name and values, 2 by values alone, 1 by name alone, or 0. Ties go to a
    field that needs no day beside it, and then to the one with more groups.
    """
    own, is_named = _grouping([field], study), _is_named_as_id(field)
    fits = alone = own.makes_orders
    if not fits and study.days is not None and own.days_apart:
        by_day = Grouping.of([field.column.codes, study.days], study, field.is_filled)
        is_counter = is_named or (field.kind == "integer" and own.groups * 3 > own.runs)
        fits = is_counter and by_day.makes_orders and by_day.is_in_runs
        own = by_day if fits else own
    if is_named and not alone and own.lines > _LARGEST_USUAL * own.groups:
        return 1, alone, own.groups  # More likely a day's sales of one till.
    if is_named:
        return (
            3 if own.repeats and (fits or own.is_in_runs) and own.groups > 1 else 1,
            alone,
            own.groups,
        )
    # An item may be repeated by chance, but an order has several lines that follow each other.
    is_exact = study.has_clock and own.at_one_time >= MOST
    fits = fits and (own.is_in_runs or is_exact) and own.several >= own.groups / 10
    return 2 * (fits and not field.is_named(*_OTHER_THINGS)), alone, own.groups


def _by_customer_and_time(study: Study, lead: str) -> Iterator[Finding]:
    """Proposes an id of the customer or store and the time, where no field is an order id."""
    free = [one for one in study.free("id") if one.filled > MOST]
    customers = [one for one in free if one.is_named("customer", "visitor")]
    customers = [one for one in customers if not one.is_named("attribute") and not _is_amount(one)]
    who = sorted(customers, key=lambda one: -len(one.texts))[:1]
    if study.times is None:
        if who and not lead and _grouping(who, study).repeats:
            yield Finding(f"no field is an order's id, but {who[0]} may be", _id(who))
        return
    stores = [one for one in free if one.is_named("store") and len(one.texts) > 1]
    where = who or stores[:1]
    own = Grouping.of([study.times, *(one.column.codes for one in where)], study)
    if (study.has_clock or (who and not lead)) and own.several >= max(
        own.groups * (0.1 if lead else 0.02), 2
    ):
        parts = [*where, *study.roles["time"]]
        shared = " and ".join(map(str, parts))
        yield Finding(
            f"{lead or 'no field is an id, but '}several lines share {shared}", _id(parts)
        )
    elif who and not lead:
        cause = f"no field is an order's id, but {who[0]} would gather lines into visits"
        yield Finding(cause, {"visitor_field": who[0].name})


def _is_amount(field: Field) -> bool:
    return field.kind == "number" or field.is_named("total")


def _id(parts: list[Field]) -> dict[str, object]:
    return {"id_field": "+".join(part.name for part in parts)}


def _may_be_store(field: Field, keys: list[Array], study: Study) -> bool:
    """Whether the field has few values, and stays the same within a run of lines with one id."""
    if field.kind not in ("integer", "text") or not 1 < len(field.texts) <= _MOST_STORES:
        return False
    if field.filled < 0.999:
        return False
    if field.is_named("store"):
        return True
    if not study.is_unknown or field.is_named(*_OTHER_THINGS):
        return False
    runs = np.cumsum(np.diff(combined(keys), prepend=-1) != 0)
    return (share_alike(runs, field.column.codes) or 0) >= MOST
