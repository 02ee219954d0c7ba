"""How to read the input."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, timedelta, tzinfo
from itertools import combinations
from typing import Any, Self

from ..errors import OptionError
from . import values
from .declare import Options, option
from .input_registry import FORMATS, PLATFORMS
from .query import Query

_FORMAT_NAMES = (*FORMATS, *PLATFORMS)
_DEFAULT_GAP = timedelta(minutes=30)


@dataclass(frozen=True)
class ReadOptions(Options):
    title = "How to read the input"
    rivals = tuple(combinations(("price_field", "amount_field", "utility_field"), 2))

    format: str | None = option(
        values.choice(*_FORMAT_NAMES),
        "NAME",
        f"{', '.join(_FORMAT_NAMES[:-1])} or {_FORMAT_NAMES[-1]} (default: by the content)",
    )
    id_field: str | None = option(
        values.text,
        "FIELD",
        "the order or visit id, or its parts as store+@day+receipt; in JSON, a dotted path",
    )
    time_field: str | None = option(
        values.text, "FIELD", "the timestamp, or its parts as date+time"
    )
    items_field: str | None = option(values.text, "FIELD", "an order's list of lines or items")
    item_field: str | None = option(values.text, "FIELD", "a line's item id")
    label_field: str | None = option(values.text, "FIELD", "a line's product name")
    quantity_field: str | None = option(values.text, "FIELD", "a line's quantity")
    price_field: str | None = option(values.text, "FIELD", "a line's unit price")
    amount_field: str | None = option(values.text, "FIELD", "a line's total")
    utility_field: str | None = option(
        values.text, "FIELD", "a line's signed value, such as a profit; a negative one is a loss"
    )
    discount_field: str | None = option(values.text, "FIELD", "an amount to take off a line")
    discount_rate_field: str | None = option(
        values.text, "FIELD", "a share to take off a line, as 0.2, 20 or 20%"
    )
    cents: bool = option(
        values.switch, "", "the orders' money is in hundredths, as 450 for 4.50", default=False
    )
    returns_by: str | None = option(
        values.text,
        "FIELD",
        "take a credit note off the latest purchase of the item by this customer",
    )
    customer_field: str | None = option(
        values.text, "FIELD", "who bought; evidence then counts customers, and not orders"
    )
    customers: bool | None = option(
        values.switch,
        "",
        "count customers where a field names them; --no-customers counts orders (default: on)",
    )
    catalog: str | Mapping[object, object] | values.GivenFrame | None = option(
        values.table,
        "FILE",
        "a table of items with names, categories, and prices for lines without",
    )
    profits: str | Mapping[object, object] | values.GivenFrame | None = option(
        values.table, "FILE", "a table of items and unit profits, used instead of prices"
    )
    where: tuple[tuple[str, str], ...] = option(
        values.pair,
        "FIELD=VALUE",
        "keep only matching records; values for one field are alternatives, and FIELD!=VALUE drops",
        repeatable=True,
    )
    weights: values.Weights | None = option(
        values.weights,
        "SPEC",
        "scale a line by its kind and drop other kinds, as event_type:view=0.01,purchase=1",
    )
    visitor_field: str | None = option(
        values.text, "FIELD", "gather events into visits by this visitor id and --gap"
    )
    gap: timedelta | None = option(
        values.duration, "TIME", "a longer pause than this ends a visit (default: 30m)"
    )
    timezone: tzinfo = option(
        values.time_zone,
        "ZONE",
        "the zone of timestamps without an offset, and of --cron (default: UTC)",
        default=UTC,
    )
    date_order: str | None = option(
        values.choice("dmy", "mdy", "ymd"), "ORDER", "dmy, mdy or ymd, for dates such as 01/02/24"
    )
    decimal_mark: str | None = option(
        values.choice("point", "comma"), "MARK", "point or comma, for numbers such as 1,234"
    )
    encoding: str | None = option(
        values.encoding, "NAME", "a text file's encoding, such as cp1251 (default: detected)"
    )
    sheet: str | None = option(
        values.text, "NAME", "the sheet of a workbook (default: the first with orders)"
    )
    strict: bool = option(
        values.switch, "", "stop at a file's first bad row instead of skipping it", default=False
    )

    # These are no options of their own, so they may change without a change of digests.
    category_fields: tuple[str, ...] = ()  # Those of the query, which are read from the lines too.
    listed_categories: tuple[str, ...] = ()  # Those of them that the catalogue has.
    filled_down: tuple[str, ...] = ()  # Columns that only an order's first row has, its id first.
    is_for_webhooks: bool = False  # An export's orders get the ids that later webhooks will have.
    excluded: tuple[str, ...] = field(default=(), compare=False)  # The query's, for advice.
    detected: frozenset[str] = frozenset()  # The options that the user has not given.
    command: tuple[str, ...] = field(default=(), compare=False)  # As typed, without its secrets.

    @classmethod
    def read(cls, values: Mapping[str, object]) -> Self:
        names = ("category_field", "level", "across", "exclude")
        query = Query.read({name: values.get(name) for name in names})
        command: Any = values.get("command", ())
        own, fields = super().read(values), query.category_fields
        return replace(own, category_fields=fields, excluded=query.exclude, command=command)

    def __post_init__(self) -> None:
        if self.customer_field and self.customers is False:
            raise OptionError("give either --customer-field or --no-customers, not both")
        if self.gap and not self.visitor_field:
            raise OptionError("--gap needs --visitor-field, to say whose visits it separates")

    def changed(self, *changes: Mapping[str, Any]) -> Self:
        """With options that were detected."""
        merged = {name: value for own in changes for name, value in own.items()}
        return replace(self, **merged, detected=self.detected | set(merged))

    @property
    def visit_gap(self) -> timedelta | None:
        return (self.gap or _DEFAULT_GAP) if self.visitor_field else None

    @property
    def names_money(self) -> bool:
        return bool(self.price_field or self.amount_field or self.utility_field)

    def filter_fields(self) -> list[str]:
        """The fields that `--where` and `--weights` look at."""
        return [
            *(name for name, *_ in self.wanted_values()),
            *([self.weights.field] if self.weights else []),
        ]

    def named_field(self, role: str) -> str | None:
        """The field that the user has named for a role such as "item", if any."""
        if role == "id" and self.visitor_field:
            return self.visitor_field
        if role == "returner":
            return self.returns_by
        if role == "customer":
            implied = self.returns_by or self.visitor_field
            return None if self.customers is False else self.customer_field or implied
        name: str | None = getattr(self, f"{role}_field", None)
        return name

    def wanted_values(self) -> list[tuple[str, bool, frozenset[str]]]:
        """For `--where`: a field, whether these values are kept or all others, and the values."""
        return [
            (
                key.removesuffix("!"),
                key[-1:] != "!",
                frozenset(v for k, v in self.where if k == key),
            )
            for key in dict(self.where)
        ]
