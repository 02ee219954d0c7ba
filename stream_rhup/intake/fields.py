"""Which field plays which role, for tables and JSON alike.

A role is what a field means to us, such as "id", "time", "item" or "price".
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain

from ..errors import InputError, quoted
from ..options.reading import ReadOptions

# Each may hold an id or an object.
ORDER_WORDS = ("order", "invoice", "transaction", "basket", "receipt")
_VISIT_IDS = "sessionid usersession session visitid visit"
_DATES = "date orderdate invoicedate transactiondate purchasedate saledate eventdate datum"
_CLOCKS = "time ordertime invoicetime transactiontime purchasetime timeofday"
_NAMES = "itemname productname producttitle itemdescription productdescription"

# Per role, tiers of names, the likeliest first. The name that stream-rhup documents leads.
_TIERS = {
    "id": [
        "orderid transactionid invoiceid basketid receiptid cartid ticketid txid txnid tid",
        "orderno ordernumber invoiceno invoicenumber transactionno transactionnumber receiptno "
        "receiptnumber billno",
        " ".join(ORDER_WORDS),
        _VISIT_IDS,
        "id",
    ],
    "time": [
        "timestamp",
        "datetime eventtime eventtimestamp ordertimestamp orderdatetime orderedat purchasedat ts "
        "transactiontimestamp transactiondatetime",
        "createdat datecreated created occurredat createdtime",
        _DATES,
        _CLOCKS,
    ],
    "clock": [_CLOCKS],
    "items": ["items lines lineitems orderlines orderitems products basket cart"],
    "item": [
        "item",
        "itemid productid stockcode sku itemcode productcode articleid articleno itemno "
        "itemnumber productsku",
        "ean upc gtin asin barcode variantid",
        "product article",
        _NAMES,
    ],
    "label": ["label", _NAMES, "name title description product"],
    "quantity": [
        "quantity qty",
        "units count quantityordered quantitysold unitssold orderqty productqty",
    ],
    "price": [
        "price unitprice",
        "itemprice productprice priceeach priceperunit saleprice productunitprice",
    ],
    "amount": ["amount lineamount linetotal producttotalprice"],
    # These could also be an order's total, so they count only where there is no price.
    "total": ["totalprice totalamount total revenue sales salesvalue subtotal value"],
    "utility": ["utility"],
    "weight": ["utilityweight"],
    "currency": ["currency currencycode"],
    "customer": [
        "customerid customerno customernumber customercode customerkey customeruniqueid custid "
        "householdid householdkey memberid membernumber loyaltyid shopperid buyerid",
        "userid visitorid customeremail",
        "customer household",
    ],
    # Ordered from the broadest category to the finest.
    "category": [
        "department division maincategory",
        "category productcategory itemcategory categoryname categorycode productline productgroup",
        "aisle subcategory productsubcategory itemcategory2 producttype",
        "itemcategory3",
    ],
    "profit": ["profit unitprofit profitperunit externalutility margin unitmargin", "utility"],
}
TIERS = {role: [tier.split() for tier in tiers] for role, tiers in _TIERS.items()}
_RANKS = {
    role: {name: (n, place) for n, tier in enumerate(tiers) for place, name in enumerate(tier)}
    for role, tiers in TIERS.items()
}
# Roles that only a platform or a flag assigns. `platforms.base` explains them.
CHANGE_ROLES = ("void", "version", "change_id", "line_id", "amends", "returner")
RECORD_ROLES = ("id", "time", "clock", "cancelled", "currency", "group", "customer", *CHANGE_ROLES)
NUMBER_ROLES = ("quantity", "price", "amount", "total", "utility", "discount", "weight")
MONEY_ROLES = ("utility", "amount", "price", "total")  # The first that a line has counts.
LINE_ROLES = ("item", "label", "discount_rate", *NUMBER_ROLES)
PLURALS = {"quantity": "quantities", "price": "prices"}  # Usual only beside a list of items.
KEY_FIELD = "@key"  # Stands for a Kafka record's key.
DAY = "@day"  # As a part of an id, the day of the record's timestamp.
MEANINGS = {
    "id": "the order id",
    "time": "the timestamp",
    "item": "the item id",
    "price": "the unit price",
    "total": "the amount",
    "group": "the group",
}


@dataclass(frozen=True)
class Resolver:
    """Finds the fields for a role: the one the user named, else the platform's, else the usual.

    The ranking of two names never depends on which others are there. So a record reads the same
    whether the names are its own, or those of its whole batch.
    """

    reading: ReadOptions
    platform_paths: Mapping[str, str]
    is_json: bool  # Then names may be dotted paths, and a named field may be absent.

    def candidates(self, role: str, names: Sequence[str]) -> list[list[str]]:
        """The fields that can play the role, best first. Those in one list are equally likely."""
        if named := self.reading.named_field(role):
            return self.spelled(named, names)
        if role in (*MONEY_ROLES, "discount") and self.reading.names_money:
            return []
        if role == "customer" and self.reading.customers is False:
            return []
        if self.platform_paths:
            paths = self.platform_paths.get(role, "").split()
            return [[found] for path in paths for found in self._present(path, names)]
        if role in NUMBER_ROLES:
            names = self._not_named(names, NUMBER_ROLES)
        tiers = usual(role, names)
        if role == "customer" and self.is_json and "customer" in names:
            return [*tiers[:-1], ["customer.id"], tiers[-1]]
        # An order's own "id" is the documented name. For a row, see `unused_in_row`.
        return [["id"], *tiers] if role == "id" and "id" in names else tiers

    def ranked(self, role: str, names: Sequence[str]) -> list[str]:
        """The candidates in one list."""
        return list(dict.fromkeys(chain.from_iterable(self.candidates(role, names))))

    def plurals(self, names: Sequence[str]) -> dict[str, str]:
        """By role, a field such as "prices", where no other has the role."""
        return {
            role: found[0]
            for role, plural in PLURALS.items()
            if (found := spellings(plural, names))
            and not self.candidates(role, names)
            and self.candidates(role, [role]) == [[role]]  # The flags leave the role open.
        }

    def spelled(self, name: str, names: Sequence[str]) -> list[list[str]]:
        """A field that the user has named, and then its other spellings."""
        if self.is_json and ("." in name or "+" in name or name == KEY_FIELD):
            return [[name]]
        exact = [each for each in names if each.strip() == name]
        similar = [n for n in names if n not in exact and squashed(n[:100]) == squashed(name) != ""]
        return [tier for tier in (exact, similar) if tier] or [[name]] * self.is_json

    def categories(self, names: Sequence[str]) -> dict[str, list[str]]:
        """The fields for each category: those that the user named, and those with usual names."""
        found = {
            given: list(chain.from_iterable(self.spelled(given, names)))
            for given in self.reading.category_fields
        }
        # Fields with usual names stay in order, broadest first, for a query that names none.
        given = {squashed(name): name for name in found}
        plain = chain.from_iterable(usual("category", names))
        return {given.get(squashed(name), name): [name] for name in plain} | found

    def unused_in_row(self, names: Sequence[str]) -> dict[str, list[str]]:
        """By role, the fields to pass over in a table's row, or a record without a list of lines.

        Beside an order id, "id" numbers the row. Beside a price, a total may be the whole order's.
        """
        unused: dict[str, list[str]] = {}
        if self.platform_paths:
            return unused
        ids = self.ranked("id", self._not_named(names, ("time", "item", *NUMBER_ROLES)))
        if not self.reading.named_field("id") and any(squashed(name) != "id" for name in ids):
            free = self._not_named(names, ("time",))
            unused["id"] = [name for name in free if squashed(name[:100]) == "id"]
        if any(self.candidates(role, names) for role in MONEY_ROLES if role != "total"):
            unused["total"] = self.ranked("total", names)
        return {role: found for role, found in unused.items() if found}

    @cached_property
    def _named(self) -> dict[str, str]:
        named = ((role, self.reading.named_field(role)) for role in ("time", *LINE_ROLES))
        return {role: squashed(name) for role, name in named if name}

    def _present(self, path: str, names: Sequence[str]) -> list[str]:
        if self.is_json:
            return [path] if path.split(".")[0].removesuffix("[]") in names else []
        return spellings(path, names)[:1]

    def _not_named(self, names: Sequence[str], roles: Sequence[str]) -> Sequence[str]:
        named = {name for role, name in self._named.items() if role in roles}
        return [name for name in names if squashed(name[:100]) not in named] if named else names


@lru_cache(maxsize=4096)
def squashed(name: str) -> str:
    """Normalises a name, so that Unit Price (€), unit_price and UnitPrice are equal."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name.casefold().replace("#", "no"))


def is_visit_id(name: str) -> bool:
    return squashed(name) in _VISIT_IDS.split()


def is_date(name: str) -> bool:
    return squashed(name) in _DATES.split()


def meaning(role: str) -> str:
    return MEANINGS.get(role, f"the {role}")


def flag_for(role: str) -> str:
    own = {"total": "--amount-field", "group": "--group-by", "returner": "--returns-by"}
    return own.get(role, f"--{role.replace('_', '-')}-field")


def usual(role: str, names: Iterable[str]) -> list[list[str]]:
    """The names that can play the role, tier by tier. Do not change the result."""
    names = tuple(names)
    # A stream repeats this call for every batch. Huge lists of names are too large to cache.
    return (_usual if len(names) < 200 else _usual.__wrapped__)(role, names)


@lru_cache(maxsize=1024)
def _usual(role: str, names: tuple[str, ...]) -> list[list[str]]:
    ranks = _RANKS.get(role, {})
    found = [(rank, name) for name in names if (rank := ranks.get(squashed(name[:100])))]
    tiers: dict[int, list[str]] = {}
    for (tier, _), name in sorted(found, key=lambda each: each[0]):
        tiers.setdefault(tier, []).append(name)
    return list(tiers.values())


def spellings(wanted: str, names: Iterable[str]) -> list[str]:
    """The name itself if it is there, and else the names that differ in case or spacing."""
    names = list(names)
    exact = [name for name in names if name.strip() == wanted]
    return exact or [name for name in names if squashed(name[:100]) == squashed(wanted) != ""]


def parts_of(name: str, names: Iterable[str]) -> list[str]:
    """The fields that a name such as store+receipt joins, unless a field has that very name."""
    names, parts = list(names), name.split("+")
    if len(parts) == 1 or name in map(str.strip, names):
        return [name]
    # The first and last parts are the longest matching field names, since a name may contain +.
    first = max(n for n in range(1, len(parts)) if n == 1 or "+".join(parts[:n]) in names)
    parts = ["+".join(parts[:first]), *parts[first:]]
    last = min(
        n for n in range(1, len(parts)) if n == len(parts) - 1 or "+".join(parts[n:]) in names
    )
    return [part.strip() for part in (*parts[:last], "+".join(parts[last:])) if part != DAY]


def is_by_day(reading: ReadOptions) -> bool:
    return DAY in (reading.named_field("id") or "").split("+")


def the_only(candidates: Sequence[str], what: str, cure: str, names: Sequence[str]) -> str:
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        problem = f"{' and '.join(map(quoted, candidates))} could each be {what}"
        cure = cure if len(set(candidates)) > 1 else "rename one of them"
    else:
        problem = f"found no column for {what}"
    raise InputError(f"{problem}; {cure}. The columns are {listing(names)}")


def listing(names: Sequence[str], most: int = 100) -> str:
    shown = [quoted(name) for name in names if name]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "") or "all unnamed"
