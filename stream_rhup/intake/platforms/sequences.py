"""Records that mean something only after those before them: bulk lines, and deletions."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ...errors import InputError
from ...options.reading import ReadOptions
from ...units import to_datetime
from ..values.timestamps import Calendar
from . import orders_in

_ORDER, _LINE = "gid://shopify/Order/", "gid://shopify/LineItem/"
_MOST_PARENTS = 1_000
_SENDS_DELETIONS = ("shopify", "woocommerce")
_TIMES = ("date_modified_gmt", "date_created_gmt", "updated_at", "created_at", "createdAt")
_OWN_KEYS = frozenset({"order_key", "admin_graphql_api_id", "order_number", "date_created_gmt"})
_NO_ORDER = {"admin_graphql_api_id": None}  # Shopify's module filters this out.


class Sequences:
    """Rewrites such records as complete orders, for one stream or one input after another.

    Shopify's bulk output has each line after its order, so a line becomes the order with all its
    lines so far. Shopify and WooCommerce send the id alone for an order that has been deleted.
    """

    def __init__(self, reading: ReadOptions) -> None:
        self._reading = reading
        self._parents: dict[str, tuple[dict[str, Any], list[Any]]] = {}
        self._sends_deletions = reading.format in _SENDS_DELETIONS
        self._latest: int | None = None
        self.rewritten: dict[int, object] = {}  # By number, from the last call of `completed`.

    def completed(self, records: Mapping[int, object]) -> Mapping[int, object]:
        """The records, with bulk lines and deletions rewritten as complete orders."""
        self.rewritten = {}
        for number, record in records.items():
            if type(record) is not dict:
                continue
            id = record.get("id")
            if "__parentId" in record:
                self.rewritten[number] = self._with_parent(record)
            elif id is not None and len(record) == 1:
                self.rewritten |= {number: self._deletion(id)} if self._sends_deletions else {}
            elif "line_items" in record or "lineItems" in record:
                self._note_order(record)
            elif type(id) is str and id.startswith(_ORDER):
                self._note_order(record)
                self._parents.pop(id, None)
                self._parents[id], self.rewritten[number] = (record, []), _NO_ORDER
                if len(self._parents) > _MOST_PARENTS:
                    del self._parents[next(iter(self._parents))]
            elif id is None and not record.keys().isdisjoint(("order", "orders", "data")):
                for order in orders_in(record, self._reading) or ():
                    self._note_order(order if type(order) is dict else {})
        return {**records, **self.rewritten} if self.rewritten else records

    def _deletion(self, id: object) -> dict[str, Any]:
        """An order without lines in any --format, with the latest time, to outrank all copies."""
        time = self._latest and to_datetime(self._latest).isoformat()
        times = dict.fromkeys(("timestamp", "created_at", "date_created"), time)
        return {"id": id, "items": [], "line_items": []} | times

    def _with_parent(self, line: dict[str, Any]) -> dict[str, Any]:
        is_line = str(line.get("id", _LINE)).startswith(_LINE) and "quantity" in line
        if not is_line:
            return _NO_ORDER
        if not (known := self._parents.get(str(line["__parentId"]))):
            return {"legacyResourceId": None, "lineItems": None, "__parentId": line["__parentId"]}
        order, lines = known
        lines.append(line)
        return {"legacyResourceId": None} | order | {"lineItems": {"nodes": lines.copy()}}

    def _note_order(self, order: dict[str, Any]) -> None:
        is_graphql = str(order.get("id")).startswith(_ORDER)
        if not (self._sends_deletions or is_graphql) and _OWN_KEYS.isdisjoint(order):
            return
        self._sends_deletions = True
        with suppress(InputError):
            time = Calendar().parse(next(filter(None, map(order.get, _TIMES)), None))
            self._latest = max(filter(None, (time, self._latest)), default=None)
