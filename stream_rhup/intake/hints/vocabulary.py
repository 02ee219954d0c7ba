"""What the names and values of fields suggest, where no role is certain."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import groupby, pairwise

from ..values.ids import plain_text

_NAMES = {
    "discount": r"discount(?!ed)|\bdisc\b|rebate|markdown|rabatt|remise|descuento|desconto|sconto"
    r"|korting|(coupon|promo|promotion|voucher) (amount|value)",
    "rate": r"%|percent|\b(pct|rate|prozent)\b",
    "sum": r"\b(amount|amt|value|total)\b",
    "quantity": r"qty|quantit|\b(units|pieces|pcs|qte|qté|menge|anzahl|cantidad|aantal)\b",
    "stock": r"stock|avail|invent|return|refund|cancel|\b(per|pack|min|max|total)\b",
    "price": r"price|preis|prix|precio|prezzo|prijs|\b(rate|mrp)\b",
    "total": r"total|sales|revenue|amount|turnover|umsatz|betrag|montant|importe"
    r"|\b(amt|paid|net|value|spend)\b|\b(ext|extended|final|line|discounted) price",
    "charge": r"shipping|freight|delivery|\b(tax|taxes|vat|gst|mwst|tva|iva|fees?|tips?)\b",
    "not sales": r"cost|cogs|profit|margin|refund|weight|point|balance|budget|target|lifetime"
    r"|customer|\b(items|count|list|lat|latitude|lon|lng|longitude|rating|score)\b",
    "of the order": r"order|invoice|basket|cart|receipt|grand|transaction",
    "code": r"\b(id|code|no|number|type|name|applied|used|is|has|rep|person|channel)\b",
    "profit": r"profit|margin|gewinn|contribution",
    "status": r"status|\b(state|estado|statut|stato)\b",
    "undone": r"cancel|refunded|returned|\bvoid|\bis (test|refund|return)\b",
    "event": r"event|action|behaviou?r|activity|interaction|^type$",
    "currency": r"currenc|währung|devise|moneda|valuta|\b(ccy|curr?)\b",
    "visitor": r"^(visitor|user|customer|client|anonymous|cookie|device|user pseudo) ?(id)?$",
    "item": r"sku|product|article|description",
    "not a sale's time": r"birth|\bdob\b|expir|signup|regist|joined|since|launch|release",
}
_VALUES = {
    "undone": r"(order |payment |fully )?(cancell?ed|cancel|cancellation|refund(ed)?|failed"
    r"|void(ed)?|returned|declined|rejected|chargeback|storniert|annul[ée]e?|cancelad[oa])"
    r"( by \w+)?|wc (cancelled|refunded|failed)",
    "yes": r"true|yes|y|t|1",
    "view": r"(page |product |item )?(view(ed|s)?|click(ed|s)?)( item| product)?"
    r"|pageview|pv|impression|detail|fav|(add to )?wishlist",
    "cart": r"carts?|add ?to ?(cart|basket)|remove ?from ?cart|product added|(begin )?checkout",
    "purchase": r"purchased?|transaction|buy|order(s|ed)?|sale|order completed",
    "currency": r"usd|eur|gbp|jpy|cad|aud|nzd|chf|sek|nok|dkk|pln|czk|huf|inr|cny|brl|mxn|zar|krw",
    "no product": r"none|n a|unknown|misc|miscellaneous|adjustment|manual|custom amount|tips?"
    r"|gratuity|(dotcom )?postage|carriage|freight|(standard |express )?(shipping|delivery)"
    r"( (fee|charge|cost)s?)?|(service|bank|card|amazon) (charge|fee)s?|versand(kosten)?",
}
_DATE = re.compile(
    r"\s*(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d|\d{4})"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}"
    r"|[A-Za-z]{3,9} \d\d?,? \d{4})([T, ].*)?"
)
_MONEY = re.compile(r"[$£€¥₹] ?[\d.,]+|[\d.,]+ ?[$£€¥₹]|\d+[.,]\d\d?")


@cache
def _for_names(kind: str) -> re.Pattern[str]:
    return re.compile(_NAMES[kind])


@cache
def _for_values(kind: str) -> re.Pattern[str]:
    return re.compile(_VALUES[kind].replace(" ", "[ _/-]"), re.IGNORECASE)


@lru_cache(maxsize=2048)
def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def is_named(name: str, *kinds: str) -> bool:
    """Whether a field's name suggests one of the kinds."""
    return any(_for_names(kind).search(_words(name[:100])) for kind in kinds)


def means(text: str, *kinds: str) -> bool:
    """Whether a whole value is a word for one of the kinds."""
    return any(_for_values(kind).fullmatch(text) for kind in kinds)


def each_means(texts: Sequence[str | None], kind: str) -> list[bool]:
    """As `means`, and quicker for thousands of texts."""
    matches = _for_values(kind).fullmatch
    return [matches(text or "") is not None for text in texts]


def is_date(value: object) -> bool:
    return value is not None and bool(_DATE.fullmatch(str(value)[:60]))


def looks_like_money(values: Sequence[object]) -> bool:
    """Whether many of the values have cents or a currency's sign."""
    return sum(bool(_MONEY.fullmatch(plain_text(v)[:30])) for v in values) > len(values) / 4


def numbers_lines(values: Sequence[str], orders: Sequence[object], other: Sequence[str]) -> bool:
    """Whether the values count lines, through the input or within each order.

    Product ids may run 1, 2, 3 as well, so the `other` field for the product must contradict them.
    """
    if len(values) < 4 or not all(v.isdecimal() and len(v) < 19 for v in values) or not all(other):
        return False
    numbers, pairs = list(map(int, values)), set(zip(values, other, strict=True))
    if all(after == before + 1 for before, after in pairwise(numbers)):
        return 1 < len(set(other)) < 0.7 * len(pairs) and len(numbers) >= 12
    by_order = groupby(zip(orders, numbers, strict=True), lambda pair: pair[0])
    runs = [[number for _, number in run] for _, run in by_order]
    first, step = numbers[0], numbers[0] or 1
    restarts = all(n == first + place * step for run in runs for place, n in enumerate(run))
    return restarts and len(runs) < len(numbers) and len(pairs) > len(set(values))
