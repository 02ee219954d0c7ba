"""Finds the item: a field that differs within an order, and recurs in other orders."""

from collections.abc import Iterator

import numpy as np

from .. import fields
from ..advice import Finding
from ..layouts.listed import are_lists
from ..read.pages import EVENT_LISTS
from .arithmetic import median
from .sample import MOST, Field
from .study import Study, share_alike

_NUMBERS = ("quantity", "price", "total", "discount", "date")
_OTHER_THINGS = ("customer", "store", "attribute", *_NUMBERS)
_FEW_LINES, _MANY_LINES = 8, 500


def find_lists(study: Study) -> Iterator[Finding]:
    """Finds an order's list of lines or items under a name that is not a usual one."""
    key = study.sample.items_key
    if key and not (
        study.reading.items_field or key in EVENT_LISTS or fields.usual("items", [key])
    ):
        yield Finding(f"{key!r} has the lines", {"items_field": key}, is_plain=True)
    if not (study.sample.is_table and study.is_refused) or study["item"] or study.has_lists:
        return
    texts = [one for one in study.free() if one.kind == "text" and one.filled > MOST]
    ids = [one for one in study.sample.fields if one.is_named("order") and one.kind != "time"]
    unique = [one for one in ids if len(one.texts) >= MOST * study.sample.lines]
    lists = [one for one in texts if not one.is_named(*_OTHER_THINGS) and are_lists(one.texts)]
    if lists and (unique or not ids):
        best = min(lists, key=lambda one: not one.is_named("item"))
        id = [one.name for one in unique if one is not best and not study["id"]][:1]
        changes = {"items_field": best.name} | dict.fromkeys(["id_field"] * len(id), "".join(id))
        yield Finding(f"{best} has lists of items", changes, best.is_named("item") or not texts[1:])


def find_item(study: Study) -> Iterator[Finding]:
    current = study["item"]
    if study.has_lists or (current and not study.is_open("item")):
        return
    free = [one for one in study.free("item") if _may_be_item(one)]
    counts_lines = current and any(_counts_lines(current, other, study) for other in free)
    if current and current.texts and not counts_lines:
        return
    free = [one for one in free if not any(_counts_lines(one, other, study) for other in free)]
    if current:
        free = [one for one in free if one.is_named("item", "name")]
    free = [one for one in free if one.is_named("item") or _fitness(one, study)[1]]
    # Where each order has one line, only a name can tell.
    if not any(one.is_named("item") or _has_baskets(study) for one in free):
        yield from _last_resort(study) if not current else ()
        return
    best = max(free, key=lambda one: _fitness(one, study))
    twins = [one for one in free if one is not best and _are_one_to_one(one, best)]
    codes = [one for one in twins if one.is_named("item", "code") and _is_code(one)]
    item = best if _is_code(best) else next(iter(codes), best)
    names = [one for one in (best, *twins) if one is not item and not _is_code(one)]
    changes = {"item_field": item.name}
    if names and study["label"] in (None, item) and _is_code(item):
        changes["label_field"] = min(names, key=lambda one: not one.is_named("name", "item")).name
    lead = f"{current} only numbers the lines, and " if counts_lines else ""
    has_evidence = study.sample.lines >= _FEW_LINES and all(_fitness(best, study)[1:4])
    yield Finding(f"{lead}{item} has the products", changes, best.is_named("item") or has_evidence)


def item_on_one_line(study: Study) -> Iterator[Finding]:
    """Warns if the item differs on every line, as a line's own id does and a product does not."""
    current, lines = study["item"], study.sample.lines
    if not current or study.has_lists or lines < _MANY_LINES or len(current.texts) < 0.995 * lines:
        return
    cause = f"{current} is read as the item, but it is different on each line"
    others = [one for one in study.free("item") if one.is_named("item") and _may_be_item(one)]
    others = [one for one in others if one.filled > MOST and len(one.texts) < MOST * lines]
    best = max(others, key=lambda one: _fitness(one, study), default=None)
    yield Finding(f"{cause}, unlike {best}", {"item_field": best.name}) if best else Finding(cause)


def _last_resort(study: Study) -> Iterator[Finding]:
    """Proposes the likeliest text field as the item, such as the finest category."""
    texts = [one for one in study.free("item") if one.kind == "text" and one.filled > 0.8]
    likely = [one for one in texts if one.is_named("item", "category") or _may_be_item(one)]
    if likely:
        best = max(likely, key=lambda one: (one.is_named("item", "category"), len(one.texts)))
        yield Finding(f"{best} may have the products", {"item_field": best.name})


def _has_baskets(study: Study) -> bool:
    return study.orders is not None and study.orders.max() + 1 < 0.98 * study.sample.lines


def _may_be_item(field: Field) -> bool:
    if fields.usual("item", [field.name]):
        return True
    if field.kind not in ("integer", "text") or field.filled <= 0.8:
        return False
    if field.is_named("customer", "store", "attribute"):
        return False
    if field.is_named("item"):
        return field.is_named("name") or not field.is_named(*_NUMBERS)
    is_unique = len(field.texts) == len(field.is_filled) >= _FEW_LINES
    return not (is_unique or field.is_named("order", "line", *_NUMBERS))


def _fitness(field: Field, study: Study) -> tuple[bool, bool, bool, bool, bool, int]:
    alike = None if study.orders is None else share_alike(study.orders, field.column.codes)
    is_count = field.kind == "integer" and median(field.numbers) <= 10
    return (
        field.is_named("item"),
        alike is None or alike < 0.5,
        len(field.texts) < MOST * study.sample.lines,
        not is_count,
        field.kind == "text" or field.is_named("code"),
        len(field.texts),
    )


def _is_code(field: Field) -> bool:
    with_digits = sum(any(map(str.isdigit, text)) and " " not in text for text in field.texts[:50])
    return with_digits > len(field.texts[:50]) / 2 or field.is_named("code")


def _are_one_to_one(one: Field, other: Field) -> bool:
    """Whether each field mostly determines the other, as an id and a name do."""
    pairs = len(one.column.paired(other.column).values)
    return min(len(one.texts), len(other.texts)) >= 0.8 * pairs


def _counts_lines(field: Field, other: Field, study: Study) -> bool:
    """Whether `field` only numbers the lines, through the input or within each order.

    Item ids may count up too, so `other`, an item or a name, must show that these are no items.
    """
    lines = study.sample.lines
    if field.kind != "integer" or lines < 4 or other is field or not other.is_named("item", "name"):
        return False
    if (np.diff(field.numbers) == 1).mean() >= 0.99:
        return lines >= 12 and 1 < len(other.texts) < 0.7 * lines
    return is_line_number(field, study) and not _are_one_to_one(field, other)


def is_line_number(field: Field, study: Study) -> bool:
    """Whether the field restarts with each order, and rises by a fixed step."""
    if study.orders is None or field.kind != "integer":
        return False
    numbers, is_first = field.numbers, np.diff(study.orders, prepend=-1) != 0
    steps = np.diff(numbers)[~is_first[1:]]
    fits = np.append(numbers[is_first] == numbers[0], steps == (numbers[0] or 1))
    return bool(len(steps) and fits.mean() >= 0.98)
