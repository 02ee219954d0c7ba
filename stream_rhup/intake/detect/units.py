"""Checks that money is read in the right unit: not in thousandths, and not in cents."""

import re
from collections.abc import Iterator

import numpy as np

from ..advice import Finding
from ..values.numbers import readings
from ..vocabulary import means
from .arithmetic import median
from .candidates import money_of, quantities_of
from .study import Study

_WITH_THOUSANDS = re.compile(r"\D*[1-9]\d{0,2}(\.\d{3})+\D*")


def thousands_dots(study: Study) -> Iterator[Finding]:
    """Finds prices such as 65.000 that mean 65,000, in a currency without cents."""
    money = money_of(study)
    if not money or study.reading.decimal_mark or not study.sample.is_table:
        return
    dotted = [text for text in money.texts if "." in text.removeprefix("Rp.")]
    if not dotted or not all(map(_WITH_THOUSANDS.fullmatch, dotted)):
        return
    if len(dotted) < len(money.texts) / 2 or any("," in text for text in money.texts):
        return
    signs = [readings(money.texts[0]).currency or "", *_currencies(study)]
    is_plain = any(means(sign, "large units") for sign in signs)
    are_round = sum(text.rstrip("₫ ").endswith("00") for text in dotted) >= 0.8 * len(dotted)
    if is_plain or (are_round and not any(signs)):
        marks = "marks" if is_plain else "may mark"
        cause = f"{money} has prices such as {dotted[0]}, in which the dot {marks} thousands"
        yield Finding(cause, {"decimal_mark": "comma"}, is_plain)


def in_cents(study: Study) -> Iterator[Finding]:
    money = money_of(study)
    if not money or money.kind != "integer" or "." in money.texts[0] or study.reading.cents:
        return
    units = money.numbers / (1 if money is study["price"] else quantities_of(study))
    currencies = _currencies(study)
    has_cents = bool(currencies) and all(means(code, "small units") for code in currencies)
    if money.is_named("cents"):
        yield Finding(f"{money} is in cents", {"cents": True}, study.is_open("price"))
    elif (
        has_cents
        and np.fmin.reduce(np.abs(np.where(units, units, 100))) >= 50
        and (len(money.texts) > 2 and median(units) >= 200)
    ):
        cause = f"{money} has whole numbers such as {money.texts[0]}, which look like cents"
        yield Finding(cause, {"cents": True})


def _currencies(study: Study) -> list[str]:
    few = (one.texts for one in study.sample.fields if 0 < len(one.texts) <= 3)
    return [text for texts in few for text in texts if means(text, "currency")]
