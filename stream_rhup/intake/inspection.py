"""How an input is read, for `stream-rhup inspect`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..options.reading import ReadOptions
from ..window.rolling import Window
from . import fields
from .document import Document
from .loading.windows import load_groups
from .validation.validator import ValidatedRecords

_MEANINGS = {
    "id": "order id",
    "time": "timestamp",
    "clock": "time of day",
    "items": "list of lines",
    "item": "item id",
    "label": "product name",
    "price": "unit price",
    "amount": "line total",
    "total": "line total",
    "discount_rate": "discount rate",
    "void": "status",
    "version": "last change",
}


class FieldRole(NamedTuple):
    name: str
    role: str  # Empty if it is not used.
    why: str


@dataclass
class Inspection:
    roles: list[FieldRole]  # Of the first input.
    window: Window


def inspected(paths: Sequence[str], reading: ReadOptions) -> Inspection:
    """Reads as `mine` does, with the same messages and errors."""
    roles: list[FieldRole] = []

    def note(document: Document, validated: ValidatedRecords) -> None:
        if not roles and len(validated.raw):
            roles.extend(_roles(document, validated, reading))

    return Inspection(roles, load_groups(paths, reading, on_chunk=note).windows[None])


def _roles(document: Document, validated: ValidatedRecords, given: ReadOptions) -> list[FieldRole]:
    raw, plan = validated.raw, document.plan
    header = [name for name in document.columns.names if name] if document.columns else []
    names = {
        role: name for role, name in raw.names.items() if role in (*raw.columns, "clock", "items")
    }
    if names.keys() & {"price", "amount", "utility"}:
        names.pop("total", None)
    found = []
    for role, name in names.items():
        option = fields.flag_for(role)[2:].replace("-", "_")
        causes = [one.cause for one in plan.taken if one.changes.get(option)]
        if causes:
            why = "; ".join(causes)
        elif given.named_field(role):
            why = "you named it"
        else:
            why = "by its name" if fields.usual(role, [name]) else "by the format"
        found.append(FieldRole(name, _MEANINGS.get(role, role.replace("_", " ")), why))
    found += (FieldRole(name, "category", "by its name") for name in raw.categories)
    found += (FieldRole(name, "filter", "you named it") for name in given.filter_fields())
    used = {part for one in found for part in fields.parts_of(one.name, header)}
    return found + [FieldRole(name, "", "") for name in header if name not in used]
