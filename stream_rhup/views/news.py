"""Trends and alerts in words: what has changed, since when, and by how much."""

from datetime import datetime, time, timedelta

from ..model import Alert, Lately, Trend
from ..printable import counted, printable
from .words import Terms, companions, direction, figure, money, names, names_of, terms_of

_COMPANIONS_NAMED = 3
_DIGEST_LINES = 8
# A set that cools has stayed if it still sells so many times what it did before its rise.
_STAYING_FACTOR, _STAYING_SUPPORT = 2, 3


def since(at: datetime, short: bool = False) -> str:
    """As "Sunday 19 November", with the time of day unless that is midnight."""
    day = f"{at:%a} {at.day} {at:%b}" if short else f"{at:%A} {at.day} {at:%B}"
    if at.time() == time():
        return day
    clock = f"{at:%H:%M:%S}".removesuffix(":00") + " UTC" * (at.utcoffset() == timedelta())
    return f"{day} {clock}" if short else f"{clock} on {day}"


def sales(span: Trend | Lately, terms: Terms, usual: str = "is usual") -> str:
    """As "Since Sunday 19 November, 64 orders by 61 customers, where 14 is usual"."""
    when = f"In the last {counted(span.transactions, terms.order)}"
    count = counted(span.support, terms.order) if span.support else f"no {terms.order}s"
    if span.customers and span.customers == span.support:
        count = counted(span.customers, terms.customer)
    elif span.customers:
        count += f" by {counted(span.customers, terms.customer)}"
    expected = figure(span.expected_support) if span.expected_support else "none"
    return (
        f"{f'Since {since(span.since)}' if span.since else when}, {count}, where {expected} {usual}"
    )


def trend_text(trend: Trend, terms: Terms) -> str:
    more = "more" if trend.extra_utility > 0 else "less"
    extra = f"{terms.amount(abs(trend.extra_utility))} {more} than usual in that time"
    return (
        f"{sales(trend, terms)}: {extra}.{f' {note}' if (note := trend_note(trend, terms)) else ''}"
    )


def trend_note(trend: Trend, terms: Terms) -> str:
    if trend.is_new:
        return "It is new."
    return "" if trend.support else f"It has stopped. {terms.stop_may_mean}"


def alert_title(alert: Alert) -> str:
    where = f" in {printable(alert.group)}" if alert.group else ""
    where += f" ({alert.query})" if alert.query else ""
    what = "Cooled" if alert.kind == "cooled" else "Trending" if alert.rule == "trending" else "Hot"
    return f"{what}{where}: {alert_subject(alert)}"


def alert_subject(alert: Alert) -> str:
    others = f" and {len(alert.trending) - 1} more" if len(alert.trending) > 1 else ""
    return names(alert.pattern.items, names_of(alert)) + others


def alert_body(alert: Alert) -> str:
    """Sentences. A digest has a line for each product."""
    pattern, lately, terms, named = alert.pattern, alert.lately, terms_of(alert), names_of(alert)
    worth = f"{money(pattern.utility)} in {counted(pattern.support, 'transaction')}"
    if alert.kind == "cooled" and lately:
        has_stayed = lately.support >= max(
            _STAYING_FACTOR * lately.expected_support, _STAYING_SUPPORT
        )
        how = "It is staying at its new level." if has_stayed else "It has fallen back."
        return f"{how} {sales(lately, terms, 'was usual before the rise')}."
    if alert.kind == "cooled":
        return f"It has left the list. When last listed it was worth {worth}."
    if alert.trending:
        return _digest(alert.trending, named, terms)
    if lately:
        sentences = [f"{sales(lately, terms)}, worth {terms.amount(lately.utility)} in that time."]
    else:
        sentences = [f"It is now on the list, and is worth {worth}."]
        if direction(pattern.trend):
            sentences.append(
                f"Its share of the recent transactions is {figure(pattern.trend)} times its share "
                "of the whole window."
            )
    if alert.lift is not None:
        together = f"{terms.sell} together {figure(alert.lift)} times as often as chance gives"
        sentences.append(f"Its items {together}.")
    if others := companions(pattern.items, alert.related)[:_COMPANIONS_NAMED]:
        sentences.append(f"Also with: {names(others, named, ', ')}.")
    return " ".join(sentences)


def _digest(trends: list[Trend], named: dict[str, str], terms: Terms) -> str:
    if len(trends) == 1:
        return trend_text(trends[0], terms)
    lines = [f"{names(t.items, named)}. {trend_text(t, terms)}" for t in trends[:_DIGEST_LINES]]
    rest = len(trends) - len(lines)
    return "\n".join(
        lines + [f"And {rest} more, which are in `history alerts --json`."] * bool(rest)
    )
