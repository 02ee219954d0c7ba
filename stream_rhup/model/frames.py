"""Snapshots and alerts as data frames. Money becomes floats, which sort and plot."""

from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

from .columns import columns_of, fields_of
from .names import distinct_names

if TYPE_CHECKING:
    import pandas
    import polars

    from . import Alert, Snapshot

LISTS = ("trending", "fading", "patterns", "bundles")
_AS_FLOATS = {Decimal: float, list[Decimal]: list[float]}
_NULLABLE = ("customers", "lately_")  # Whole numbers that may be null.


class Columns(NamedTuple):
    """A frame's content, in no library's terms."""

    types: dict[str, Any]
    cells: dict[str, list[Any]]

    def to_polars(self) -> "polars.DataFrame":
        import polars

        moment = polars.Datetime("us", "UTC")
        types = {name: moment if kind is datetime else kind for name, kind in self.types.items()}
        return polars.DataFrame(self.cells, types)

    def to_pandas(self) -> "pandas.DataFrame":
        """Built directly, since polars needs pyarrow to convert a frame."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError(
                "to_pandas() needs pandas: run `pip install pandas`, or use to_polars()"
            ) from error

        def dtype(name: str, kind: Any) -> Any:
            if kind is int and name.startswith(_NULLABLE):
                return "Int64"
            if kind is datetime:
                return "datetime64[us, UTC]"
            return kind if kind in (str, float, int, bool) else object

        return pandas.DataFrame(
            {
                n: pandas.Series(self.cells[n], dtype=dtype(n, kind))
                for n, kind in self.types.items()
            }
        )


def of_list(snapshots: Sequence["Snapshot"], table: str) -> Columns:
    """A row for each entry of that list, in one snapshot after another."""
    from . import Bundle, Pattern, Trend

    if table not in LISTS:
        raise ValueError(f'expected "trending", "fading", "patterns" or "bundles", got {table!r}')
    has_since_tid = table == "patterns" and any(own.query.up_to_date for own in snapshots)
    types = columns_of({"patterns": Pattern, "bundles": Bundle}.get(table, Trend), has_since_tid)
    entries = [entry for own in snapshots for entry in getattr(own, table)]
    names = [name for own in snapshots for name in _names(own, getattr(own, table))]
    return _columns(types, entries, names=names)


def of_backtest(messages: Sequence["Snapshot | Alert"], table: str) -> Columns:
    """Of "alerts", "snapshots" or a list. Each row begins with when, and of what, it was."""
    from . import Alert, Lately, Pattern, Snapshot, WindowSummary

    snapshots = [own for own in messages if isinstance(own, Snapshot)]
    alerts = [own for own in messages if isinstance(own, Alert)]
    heads = [(own.window.end, own.query.name, own.group) for own in snapshots]
    if table == "alerts":
        heads = [(own.at, own.query or None, own.group) for own in alerts]
        names = [_names(own, [own.pattern])[0] for own in alerts]
        parts = [
            _columns({"kind": str, "rule": str}, alerts),
            _columns(columns_of(Pattern), [own.pattern for own in alerts], names=names),
            _columns({"lift": float, "related": list[list[str]]}, alerts),
            _columns(fields_of(Lately), [own.lately for own in alerts], prefix="lately_"),
        ]
    elif table == "snapshots":
        counts = {name: [len(getattr(own, name)) for own in snapshots] for name in LISTS}
        parts = [
            _columns(fields_of(WindowSummary) | {"measure": str}, [s.window for s in snapshots]),
            _columns({"complete": bool}, snapshots),
            Columns(dict.fromkeys(counts, int), counts),
        ]
    elif table in LISTS:
        parts = [of_list(snapshots, table)]
        heads = [h for h, own in zip(heads, snapshots, strict=True) for _ in getattr(own, table)]
    else:
        raise ValueError(f'expected "alerts", "snapshots" or one of {LISTS}, got {table!r}')
    types = {"at": datetime, "query": str, "group": str}
    whole = Columns(types, {name: [_plain(h[n]) for h in heads] for n, name in enumerate(types)})
    for part in parts:
        whole.types.update(part.types)
        whole.cells.update(part.cells)
    return whole


def _columns(
    types: dict[str, Any], rows: Sequence[object], prefix: str = "", names: Sequence[str] = ()
) -> Columns:
    """The rows' fields. A row of None has only nulls."""
    cells = {
        prefix + name: [*names]
        if name == "names"
        else [_plain(getattr(r, name, None)) for r in rows]
        for name in types
    }
    return Columns({prefix + n: _AS_FLOATS.get(kind, kind) for n, kind in types.items()}, cells)


def _names(message: "Snapshot | Alert", entries: Sequence[Any]) -> list[str]:
    names = distinct_names(message.labels)
    return [" + ".join(names.get(item, item) for item in entry.items) for entry in entries]


def _plain(value: object) -> object:
    """Lists are copied, so that changing a frame leaves its snapshot as it is."""
    if isinstance(value, list):
        return [*map(_plain, value)]
    if isinstance(value, datetime):
        return value.astimezone(UTC)
    return float(value) if isinstance(value, Decimal) else value
