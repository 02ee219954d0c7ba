"""What to tell the user about an incomplete or an empty result."""

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_DOWN, Context, Decimal
from typing import Any

from ..errors import quoted
from ..mining.collector import Stop
from ..model import Pattern, WindowSummary
from ..options.declare import flag_of
from ..options.query import Query
from ..window.categories import Categories
from ..window.view import View
from .terms import excluded

# The value at which each option restricts nothing, in the order in which they are suspected.
_LOOSEST: dict[str, Any] = {
    "min_utility": Decimal(0),
    "min_amount": Decimal(0),
    "min_recency": 0.0,
    "min_all_confidence": Decimal(0),
    "min_support": 1,
    "min_length": 1,
    "closed": False,
    "exclude": (),
    "contains": (),
}
_WITHOUT_A_NUMBER = ("closed", "exclude", "contains")


def after_stop(stop: Stop, query: Query) -> str:
    narrow = [f"raise {'--min-utility' if query.min_amount is None else '--min-amount'}"]
    if query.min_utility is None and query.min_amount is None:
        narrow = ["raise --min-support"]
    narrow += ["raise --min-recency", f"{'lower' if query.max_length else 'set'} --max-length"]
    if stop is Stop.BUDGET:
        cause = f"used up its budget of {query.budget.total_seconds():g}s"
        narrow.append("raise --budget")
    elif stop is Stop.PATTERNS:
        cause = f"found more than --max-patterns {query.max_patterns} has room for"
        narrow.append(f"{'lower' if query.top_k else 'set'} --top-k")
    else:
        cause = "reached its limit of working memory"
    return (
        f"The search {cause}, so these are only the best patterns that it had found. "
        f"To finish it, {', '.join(narrow[:-1])} or {narrow[-1]}."
    )


def about_categories(query: Query, view: View) -> str | None:
    """Advice if no product has a value of `--level` or `--across`, which then does nothing."""
    categories = Categories(query.category_fields, view.listed_categories, view.categories)
    for flag, field in (("--level", query.level), ("--across", query.across)):
        if field and len(view) and not any(field in categories.of(item) for item in view.names):
            return (
                f"No product in the window has a value of {flag} {quoted(field)}. Give a --catalog "
                "with the orders' item ids. Stored orders have only the fields that were read then."
            )
    return None


def about_required(query: Query, view: View) -> str | None:
    """Advice if `--contains` can match nothing. Users often give a name in place of an id."""
    for item in query.contains if len(view) else ():
        if excluded([item], query.exclude):
            return f"--contains {quoted(item)} is kept out by --exclude."
        if item not in view.names:
            typed = item.casefold()
            alike = [n for n in view.names if typed in f"{n} {view.labels.get(n, '')}".casefold()]
            ids = ", ".join(f"{quoted(n)} ({view.labels.get(n, n)})" for n in alike[:5])
            cure = f" These are alike: {ids}." if alike else ""
            return f"--contains takes an item id, and the window has no {quoted(item)}.{cure}"
    return None


def when_empty(
    query: Query, window: WindowSummary, best_pattern: Callable[[Query], Pattern | None]
) -> str:
    """Loosen each threshold alone, then all together, and quote values that a pattern meets."""
    if not window.transactions:
        return "The window has no transactions."
    query = replace(query, up_to_date=False, maximal=False)  # Neither drops the best pattern.
    suspects = [name for name, loosest in _LOOSEST.items() if _restricts(query, name, loosest)]
    trials = [[name] for name in suspects] + [suspects] * (len(suspects) > 1)
    for names in trials:
        by_utility = "min_utility" in names or "min_amount" in names
        loosened = replace(query, **{name: _LOOSEST[name] for name in names})
        pattern = best_pattern(
            replace(loosened, rank_by="utility" if by_utility else "recent-utility")
        )
        if pattern is None:
            continue
        changes = {name: _value_met(name, pattern, window) for name in names}
        changes = {name: met for name, met in changes.items() if met < _strictness(query, name)}
        if changes:
            blamed = " and ".join(_spelled(name, _strictness(query, name)) for name in changes)
            cure = " and ".join(_spelled(name, value) for name, value in changes.items())
            return f"No pattern passes {blamed}. There are patterns with {cure}."
    return "No pattern passes these options, and loosening the thresholds found none either."


def _restricts(query: Query, name: str, loosest: object) -> bool:
    return getattr(query, name) not in (None, loosest)


def _strictness(query: Query, name: str) -> Decimal:
    value = getattr(query, name)
    return Decimal(bool(value)) if name in _WITHOUT_A_NUMBER else Decimal(str(value))


def _value_met(name: str, pattern: Pattern, window: WindowSummary) -> Decimal:
    """The pattern's own value, rounded down to a figure that is pleasant to type."""
    two_digits = Context(prec=2, rounding=ROUND_DOWN)
    match name:
        case "min_utility":
            return two_digits.divide(pattern.utility, window.total_utility or 1)
        case "min_amount":
            return pattern.utility
        case "min_recency":
            return two_digits.create_decimal(str(pattern.recency if pattern.recency > 1e-9 else 0))
        case "min_all_confidence":  # It is published rounded, perhaps upwards.
            return two_digits.create_decimal(f"{max(pattern.all_confidence - 0.00005, 0):.5f}")
        case "min_support":
            return Decimal(pattern.support)
        case "min_length":
            return Decimal(len(pattern.items))
    return Decimal(0)


def _spelled(name: str, value: Decimal) -> str:
    if name in _WITHOUT_A_NUMBER:
        return flag_of(name) if value else f"no {flag_of(name)}"
    if name == "min_utility":
        return f"--min-utility {(100 * value).normalize():f}%"
    return f"{flag_of(name)} {value.normalize():f}"
