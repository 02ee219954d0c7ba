"""Who has bought, as hashes. No value of this field ever makes a record bad."""

import re

import numpy as np

from ...window.batch import NO_CUSTOMER, Ints, hash_of_customer
from ..values.columns import Column
from ..values.ids import parse_id

# What tills and shops write where they do not know the customer.
_PLACEHOLDER = re.compile(
    r"(?i)[-0.?]*|-1|guests?|guest.?(user|customer|checkout)|anon(ymous)?|unknown|none|n/?a"
    r"|walk.?in(.?customer)?|cash(.?(sale|customer))?|no.?customer|false"
)


def hashes_of(customers: Column) -> Ints:
    ids, _ = customers.parse(parse_id)
    return ids.array(
        lambda id: NO_CUSTOMER if _PLACEHOLDER.fullmatch(id or "") else hash_of_customer(id),
        np.int64,
    )
