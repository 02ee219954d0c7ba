"""The usual names of fields, and the choice among the names that an input has."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from ..errors import InputError, quoted

_VISIT_IDS = "sessionid usersession session visitid visit"
_DATES = "date orderdate invoicedate transactiondate purchasedate saledate eventdate datum"
_CLOCKS = "time ordertime invoicetime transactiontime purchasetime timeofday"
_NAMES = "itemname productname producttitle itemdescription productdescription"

# Per role, tiers of names, the likeliest first. The product's own name leads each.
_TIERS = {
    "id": [
        "orderid transactionid invoiceid basketid receiptid cartid ticketid txid txnid tid",
        "orderno ordernumber invoiceno invoicenumber transactionno transactionnumber receiptno "
        "receiptnumber billno",
        "order invoice transaction basket receipt",
        _VISIT_IDS,
        "id",
    ],
    "time": [
        "timestamp",
        "datetime eventtime eventtimestamp ordertimestamp orderdatetime orderedat purchasedat ts",
        "createdat datecreated created occurredat",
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
    "quantity": ["quantity qty", "units count quantityordered quantitysold unitssold orderqty"],
    "price": ["price unitprice", "itemprice productprice priceeach priceperunit saleprice"],
    "amount": ["amount lineamount linetotal"],
    # These may as well be an order's total, so they count only where there is no price.
    "total": ["totalprice totalamount total revenue sales salesvalue subtotal value"],
    "utility": ["utility"],
    "weight": ["utilityweight"],
    "currency": ["currency currencycode"],
    "profit": ["profit unitprofit profitperunit externalutility margin unitmargin", "utility"],
}
TIERS = {role: [tier.split() for tier in tiers] for role, tiers in _TIERS.items()}
RECORD_ROLES = ("id", "time", "clock", "cancelled", "currency", "group")
NUMBER_ROLES = ("quantity", "price", "amount", "total", "utility", "discount", "weight")
LINE_ROLES = ("item", "label", *NUMBER_ROLES)
MEANINGS = {
    "id": "the order id",
    "time": "the timestamp",
    "item": "the item id",
    "price": "the unit price",
    "total": "the amount",
    "group": "the group",
}


@lru_cache(maxsize=4096)
def squashed(name: str) -> str:
    """Unit Price (€), unit_price and UnitPrice are one name."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", name.casefold().replace("#", "no"))


def is_visit_id(name: str) -> bool:
    return squashed(name) in _VISIT_IDS.split()


def is_date(name: str) -> bool:
    return squashed(name) in _DATES.split()


def meaning(role: str) -> str:
    return MEANINGS.get(role, f"the {role}")


def flag_for(role: str) -> str:
    return {"total": "--amount-field", "utility": "--amount-field", "group": "--group-by"}.get(
        role, f"--{role}-field"
    )


def usual(role: str, names: Iterable[str]) -> list[list[str]]:
    """The names that can play the role, tier by tier."""
    names = list(names)
    tiers = (
        [name for wanted in tier for name in names if squashed(name[:100]) == wanted]
        for tier in TIERS.get(role, [])
    )
    return [tier for tier in tiers if tier]


def spellings(wanted: str, names: Iterable[str]) -> list[str]:
    """The name itself if it is there, and else the names that differ in case or spacing."""
    names = list(names)
    exact = [name for name in names if name.strip() == wanted]
    return exact or [name for name in names if squashed(name[:100]) == squashed(wanted) != ""]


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
