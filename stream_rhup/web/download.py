"""A snapshot's list as CSV, for a spreadsheet."""

import csv
import io

from ..model import Snapshot
from ..views import words
from ..views.machine import as_text_cell


def csv_of(snapshot: Snapshot) -> bytes:
    """The snapshot's bundles as CSV, or its patterns if it has no bundles."""
    fields = ["support", "utility", "recent_utility", "trend"]
    if snapshot.bundles:
        fields += ["lift", "extra_utility", "is_rising", "customers"]
    text, named = io.StringIO(), words.names_of(snapshot)
    writer = csv.writer(text)
    writer.writerow(["items", "names", *fields])
    for row in snapshot.bundles or snapshot.patterns:
        names = (words.names(row.items, labels) for labels in ({}, named))
        writer.writerow([*map(as_text_cell, names), *(getattr(row, name) for name in fields)])
    return text.getvalue().encode("utf-8-sig")  # Without a BOM, Excel guesses the encoding.
