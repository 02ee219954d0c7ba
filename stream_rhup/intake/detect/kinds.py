"""Finds lines that are no sales, or not in the currency of the others."""

import logging
import re
from collections.abc import Iterator

from .. import fields
from ..advice import Finding
from ..layouts.cells import kind_of
from ..vocabulary import means
from .candidates import money_of
from .sample import Field
from .study import Study

_MOST_KINDS = 20


def undone_orders(study: Study) -> Iterator[Finding]:
    where = study.reading.where
    for field in study.free():
        is_flag = field.is_named("undone") and not field.is_named("quantity", "total")
        has_words = field.kind == "text" and len(field.texts) <= _MOST_KINDS
        if not (is_flag or has_words) or field.is_named("not of the sale"):
            continue
        may_have_more = is_flag or field.is_named("status")
        texts = sorted(study.sample.all_texts(field) if may_have_more else field.column.in_use())
        undone = [
            text
            for text in texts
            if means(text, "undone")
            or (is_flag and (means(text, "yes") or kind_of(text) == "time"))
        ]
        kept = [text for text in texts if text not in undone]
        lines = field.column.array(undone.__contains__)
        signed = filter(None, (study[role] for role in ("quantity", *fields.MONEY_ROLES)))
        are_returns = lines.any() and any((one.numbers[lines] < 0).all() for one in signed)
        if undone and not are_returns and not _has_views(kept):
            cause = f"lines whose {field} is {fields.listing(undone, 3)} count as sales"
            # The time of cancellation varies, so keep only the blanks.
            if kind_of(undone[0]) == "time":
                where += ((field.name, ""),)
            else:
                where += tuple((field.name + "!", text) for text in undone)
            yield Finding(cause, {"where": where})


def views(study: Study) -> Iterator[Finding]:
    for field in () if study.reading.weights or study["weight"] else study.free():
        if len(field.texts) > _MOST_KINDS or field.kind != "text":
            continue
        looks = sorted(text for text in field.texts if means(text, "view", "cart"))
        bought = sorted(text for text in field.texts if means(text, "purchase"))
        if looks and (bought or field.is_named("event")):
            has_money = any(study[role] for role in fields.MONEY_ROLES)
            yield Finding(
                f"lines whose {field} is {fields.listing(looks, 3)} count as much as purchases",
                # A record of another shape, without this field, is an order.
                _keeping(field, bought + [""] * (field.filled < 1 or study.sample.is_mixed), study)
                if bought and has_money
                else {},
                level=logging.WARNING if has_money else logging.INFO,
            )
            return


def currencies(study: Study) -> Iterator[Finding]:
    if not (money := money_of(study)):
        return
    if any(means(word, "currency") for word in re.split(r"[\W_]", money.name)):
        return  # The name has a currency, so the amounts have been converted.
    for field in study.free():
        codes = [text for text in field.texts[:_MOST_KINDS] if means(text, "currency")]
        if len({code.upper() for code in codes}) > 1 and len(codes) > len(field.texts) / 2:
            yield Finding(
                f"{field} mixes {fields.listing(sorted(codes), 5)}, and amounts are added up as "
                "they are. Keep them apart with --where or --group-by"
            )
            return


def _has_views(texts: list[str]) -> bool:
    return any(means(text, "view") for text in texts)


def _keeping(field: Field, values: list[str], study: Study) -> dict[str, object]:
    wanted = tuple((field.name, value) for value in values)
    return {"where": study.reading.where + wanted} if wanted else {}
