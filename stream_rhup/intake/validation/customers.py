"""Customer ids as hashes. A bad customer id never rejects a record."""

import re
from functools import lru_cache

import numpy as np

from ...window.batch import NO_CUSTOMER, Ints, hash_of_customer
from ..values.columns import Column
from ..values.ids import are_plain_ids, parse_id

# What tills and shops write where they do not know the customer.
_PLACEHOLDER = re.compile(
    r"(?i)[-0.?]*|-1|guests?|guest.?(user|customer|checkout)|anon(ymous)?|unknown|none|n/?a"
    r"|walk.?in(.?customer)?|cash(.?(sale|customer))?|no.?customer|false"
)


def hashes_of(customers: Column) -> Ints:
    ids = customers if are_plain_ids(customers.values) else customers.parse(parse_id)[0]
    return ids.array(_hash_of, np.int64)


@lru_cache(maxsize=2**16)
def _hash_of(id: str | None) -> int:
    return NO_CUSTOMER if not id or _PLACEHOLDER.fullmatch(id) else hash_of_customer(id)
