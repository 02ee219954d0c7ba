"""An input whose fields have been found."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .advice import Plan
from .raw import RawRecords

if TYPE_CHECKING:
    from .layouts.tables import ColumnRoles


@dataclass(frozen=True)
class Document:
    """One input, or one piece of a large file."""

    detail: str  # Its format, for messages.
    unit: str  # What the numbers of its records count: lines, rows or records.
    plan: Plan
    parts: list[RawRecords]
    raw: Callable[[int], bytes]  # A record as it was given, by its number.
    expects_commas: bool = False
    columns: "ColumnRoles | None" = None  # For a table of lines.
    is_json: bool = False  # Whether `raw` returns JSON objects.
