"""Finds the timestamp, which may lie in several fields."""

import logging
from collections.abc import Iterator

import numpy as np

from ...units import NO_TIME
from ..advice import Finding
from ..validation.inference import likelier_order
from ..values.timestamps import is_dotted, possible_orders
from .sample import Field
from .study import Study, times_of

_ROWS_OF_TOTALS = 1
_PLAUSIBLE = 631_152_000 * 10**6, 4_102_444_800 * 10**6  # From 1990 to 2100.


def find_time(study: Study) -> Iterator[Finding]:
    current = study["time"]
    if not study.is_open("time") or (current and study.times is not None and not _is_day(current)):
        return
    clock = [current] if current and current.kind == "clock" else []
    if parts := _date_parts(study):
        name = "+".join(part.name for part in (*parts, *clock))
        yield Finding(f"{name} is the date", {"time_field": name}, is_plain=True)
        return
    dates = sorted((one for one in study.free("time") if _has_dates(one, study)), key=_rank)
    if not dates:
        return
    best, texts = dates[0], study.sample.all_texts(dates[0])
    if (~best.is_filled).sum() > max(_ROWS_OF_TOTALS, study.sample.lines / 50):
        yield Finding(
            f"{best} has dates, but not on every line, and is left out", level=logging.INFO
        )
        return
    is_alone = len(dates) == 1 or _rank(dates[1]) > _rank(best) or study.is_refused
    is_whole = "" not in texts and NO_TIME not in times_of([best], study.reading)
    is_settled = study.reading.date_order or _has_clear_date_order(texts)
    yield Finding(
        f"{best} has the dates",
        {"time_field": "+".join(part.name for part in (best, *clock))},
        is_alone and bool(study.is_refused or current or (is_whole and is_settled)),
        logging.INFO,
    )


def find_clock(study: Study) -> Iterator[Finding]:
    """Finds the time of day for a date, without which a day's orders are equally recent."""
    parts = study.roles.get("time", [])
    if study.times is None or study.has_clock or parts[-1].kind == "clock":
        return
    free = [one for one in study.free("time") if not one.is_named("another time")]
    clocks = [one for one in free if one.kind == "clock"] or [*filter(_has_hours, free)]
    if not clocks:
        return
    clock = min(clocks, key=lambda one: not one.is_named("clock"))
    minutes = [one for one in free if clock.kind == "integer" and one.is_named("minute")]
    name = "+".join(part.name for part in (*parts, clock, *minutes[:1]))
    is_plain = clock.kind == "clock" or study.is_open("time")
    yield Finding(f"{clock} has the time of day", {"time_field": name}, is_plain)


def date_order(study: Study) -> Iterator[Finding]:
    """Suggests a date order for a stream, which rejects ambiguous dates. A file infers its own."""
    if not (time := study["time"]) or not study.is_stream or study.reading.date_order:
        return
    found = {possible_orders(text): text for text in time.texts}
    if (undecided := found.get(("dmy", "mdy"))) and not is_dotted(undecided):
        cause = f"{undecided!r} could have the day or the month first"
        yield Finding(cause, {"date_order": likelier_order(time.texts)})


def _is_day(field: Field) -> bool:
    """Whether the field is the day of a month, as "date" may be beside "month" and "year"."""
    return field.kind == "integer" and bool(np.fmax.reduce(field.numbers) <= 31)


def _date_parts(study: Study) -> list[Field]:
    free = [one for one in study.of_level("time") if one.texts]
    if any(one.kind == "time" for one in free):
        return []
    years = [one for one in free if one.is_named("year") and one.kind == "integer"]
    months = [one for one in free if one.is_named("month") and len(one.texts) <= 12]
    days = [one for one in free if one.is_named("day", "date") and _is_day(one)]
    months = [one for one in months if one not in days]
    parts = [*years[:1], *months[:1], *sorted(days, key=lambda one: -len(one.texts))[:1]]
    return parts if len(parts) == 3 and _are_plausible(parts, study) else []


def _has_dates(field: Field, study: Study) -> bool:
    is_like = field.kind == "time" or (field.is_numeric and field.is_named("date"))
    return (
        is_like and not field.is_named("another time", "undone") and _are_plausible([field], study)
    )


def _are_plausible(parts: list[Field], study: Study) -> bool:
    times = times_of(parts, study.reading)
    return bool(((_PLAUSIBLE[0] < times) & (times < _PLAUSIBLE[1])).mean() > 0.5)


def _rank(field: Field) -> tuple[bool, bool]:
    return field.filled < 1, not field.is_named("order")


def _has_clear_date_order(texts: list[str]) -> bool:
    """Whether the dates leave no doubt which of day and month comes first."""
    found = {possible_orders(text): text for text in texts}
    undecided, settled = found.get(("dmy", "mdy")), found.keys() & {("dmy",), ("mdy",)}
    return len(settled) == 1 or not (settled or (undecided and not is_dotted(undecided)))


def _has_hours(field: Field) -> bool:
    """Whether the field has times of day as whole numbers, such as 9, 930 or 93015."""
    if field.kind != "integer" or not field.is_named("clock"):
        return False
    numbers = field.numbers[field.is_filled]
    largest = np.fmax.reduce(numbers)
    return bool(largest < 24 or (600 < largest < 240_000 and (numbers % 100 < 60).all()))
