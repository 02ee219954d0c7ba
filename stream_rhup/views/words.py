"""Names, money and bundles in words."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from ..model import Alert, Bundle, Snapshot, WindowSummary
from ..model.names import distinct_names
from ..printable import counted, printable

_STEADY = (0.9, 1.1)
_COMPANIONS_NAMED = 3


class Terms(NamedTuple):
    """What utility is called. Only money is earned."""

    heading: str
    noun: str
    verb: str
    leader: str
    order: str = "order"
    buy: str = "buy"
    sell: str = "sell"
    customer: str = "customer"
    unit: str = ""  # What a whole number counts, if utility is one.
    stop_may_mean: str = "Is it out of stock?"

    def amount(self, utility: Decimal) -> str:
        return counted(round(utility), self.unit) if self.unit else money(utility)

    def cell(self, utility: Decimal) -> str:
        return f"{utility:,.0f}" if self.unit else money(utility)

    @property
    def extra_means(self) -> str:
        return (
            f"Extra is the part of the recent {self.noun} that is owed to {self.sell}ing together."
        )

    @property
    def rising_means(self) -> str:
        return f"Rising means that it is in more {self.order}s than is usual for it."

    @property
    def partners_mean(self) -> str:
        return (
            f"The likeliest come first. Those beyond chance do go with it; the others may only be "
            f"in many {self.order}s, or usual for its category."
        )

    @property
    def trend_means(self) -> str:
        return f"A trend above 1 means a growing share of the {self.order}s."


# For what does not say how its utility is measured.
NEUTRAL = Terms("Value", "value", "was worth", "pattern")
_OF_VISITS = {
    "order": "visit",
    "buy": "look at",
    "sell": "appear",
    "customer": "visitor",
    "stop_may_mean": "Can it still be found?",
}
_TERMS = {
    "money": Terms("Earned", "earnings", "earned", "earner"),
    "count": Terms("Count", "count", "counted", "pattern"),
    "views": Terms("Views", "views", "had", "pattern", unit="view", **_OF_VISITS),
    "interest": Terms("Interest", "interest", "scored", "pattern", **_OF_VISITS),
}


def terms_of(message: Snapshot | Alert | WindowSummary) -> Terms:
    own = message.window if isinstance(message, Snapshot) else message
    return _TERMS["views" if own.measure == "count" and own.is_of_visits else own.measure]


def names_of(message: Snapshot | Alert) -> dict[str, str]:
    return distinct_names(message.labels, message.categories)


def names(items: Iterable[str], labels: Mapping[str, str], joint: str = " + ") -> str:
    return printable(joint.join(labels.get(item, item) for item in items))


def money(amount: Decimal) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 1 or not amount else f"{amount:.4f}"


def moment(at: datetime) -> str:
    return f"{at:%Y-%m-%d %H:%M:%S}"


def ago(seconds: float) -> str:
    for unit, size in (("d", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:,.0f} {unit} ago"
    return f"{seconds:.0f} s ago"


def figure(number: float) -> str:
    """A lift or an expected count, with no more digits than a reader can use."""
    if number < 0.1:
        return "less than 0.1"
    return f"{number:,.0f}" if number >= 9.95 else f"{number:.1f}"


def direction(trend: float) -> int:
    return -1 if trend < _STEADY[0] else int(trend > _STEADY[1])


def window_line(snapshot: Snapshot) -> str:
    window = snapshot.window
    total = "worth" if window.measure == "money" else f"with a total {window.measure} of"
    line = f"{counted(window.transactions, 'transaction')} {total} {money(window.total_utility)}"
    if (terms := terms_of(snapshot)).unit:
        line = (
            f"{counted(window.transactions, terms.order)} with {terms.amount(window.total_utility)}"
        )
    if window.start and window.end:
        line += f", {moment(window.start)} to {moment(window.end)} UTC"
    return line


def window_length(window: WindowSummary) -> str | None:
    """The time from its first transaction to its last, as "5 days"."""
    if not (window.start and window.end):
        return None
    seconds = (window.end - window.start).total_seconds()
    units = (("day", 86_400), ("hour", 3_600), ("minute", 60))
    unit, size = next((u for u in units if seconds >= 2 * u[1]), ("second", 1))
    return counted(round(seconds / size), unit)


def percent(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.095 or 0.995 <= share < 1 else f"{share:.0%}"


def link(first: str, share: float, second: str, terms: Terms) -> str:
    return f"Of those who {terms.buy} {first}, {percent(share)} also {terms.buy} {second}."


def reason(bundle: Bundle, terms: Terms) -> str:
    customers = f" by {counted(bundle.customers, terms.customer)}" if bundle.customers else ""
    together = f"together {figure(bundle.lift)} times as often as chance gives"
    return f"{counted(bundle.support, terms.order)}{customers} · {together}"


def bundle_legend(snapshot: Snapshot) -> str:
    terms, length = terms_of(snapshot), window_length(snapshot.window)
    period = f"the whole window, of {length}" if length else "the whole window"
    return f"{terms.heading} and {terms.order}s are over {period}. {terms.extra_means}"


def companions(items: list[str], variants: list[list[str]]) -> list[str]:
    """The variants' other items, the best variant's first."""
    return list(dict.fromkeys(i for variant in variants for i in variant if i not in items))


def also_with(bundle: Bundle, labels: Mapping[str, str], most: int = _COMPANIONS_NAMED) -> str:
    others = companions(bundle.items, bundle.variants)
    if not others:
        return ""
    more = f" and {len(others) - most} more" if len(others) > most else ""
    return f"also with {names(others[:most], labels, ', ')}{more}"
