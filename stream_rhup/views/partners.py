"""Lists of partners: as a table for people, and as a feed for a shop."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from operator import attrgetter

from rich.console import Group, RenderableType
from rich.text import Text

from ..model import Partner, to_json
from ..printable import counted, printable
from . import words
from .machine import as_text_cell, csv_lines
from .sales import Partners
from .terminal import new_table


def as_table(lists: list[Partners], total: int, terms: words.Terms) -> RenderableType:
    """`total` is the number of products, of which `lists` may be the first."""
    parts: list[RenderableType] = []
    for own in lists:
        heading = Text(f"{printable(own.name)} ({counted(own.support, terms.order)})", "bold")
        orders = f"{terms.order.capitalize()}s"
        table = new_table("#", "Goes with", orders, "Share", "Lift", "", text_columns=(1,))
        for one in own.partners:
            figures = f"{one.support:,}", words.percent(one.confidence), f"{one.lift:,.1f}"
            table.add_row(
                *(str(one.rank), Text(printable(one.name))),
                *(figure if own.support else "" for figure in figures),
                Text("beyond chance" * one.beyond_chance, "green"),
                style="" if one.beyond_chance else "dim",
            )
        if own.partners and not own.support:
            heading.append(
                f"\nNo {terms.order} holds all of it, so these go with its parts or its category.",
                "not bold",
            )
        parts += [heading, table if own.partners else Text("No partners."), ""]
    note = f"Share is of its own {terms.order}s, and lift is that over the share of all.\n"
    note += terms.partners_mean
    if total > len(lists):
        note += f"\n{len(lists):,} of {total:,} products; --output csv gives all."
    return Group(*parts, Text(note if lists else "No products.", "dim"))


def as_csv(lists: Iterable[list[Partner]]) -> Iterator[bytes]:
    columns = [field.name for field in fields(Partner)]
    yield csv_lines([columns])
    for rows in lists:
        yield csv_lines(map(_cell, attrgetter(*columns)(row)) for row in rows)


def as_json(lists: Iterable[list[Partner]]) -> Iterator[bytes]:
    """One array of all rows."""
    yield b"["
    for number, rows in enumerate(filter(None, lists)):
        yield b"," * bool(number) + to_json(rows)[1:-1]
    yield b"]\n"


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return as_text_cell(value) if isinstance(value, str) else value
