"""A snapshot's lists as data frames. Money becomes floats, which sort and plot."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from .names import distinct_names

if TYPE_CHECKING:
    import pandas
    import polars

    from . import Snapshot

_PATTERN_COLUMNS: dict[str, Any] = {
    "items": list[str],
    "names": str,
    "utility": float,
    "recency": float,
    "support": int,
    "recent_utility": float,
    "trend": float,
    "all_confidence": float,
}
_BUNDLE_COLUMNS: dict[str, Any] = _PATTERN_COLUMNS | {
    "lift": float,
    "extra_utility": float,
    "item_utilities": list[float],
    "is_rising": bool,
    "variants": list[list[str]],
    "customers": int,
}
_TREND_COLUMNS: dict[str, Any] = {
    "items": list[str],
    "names": str,
    "since": datetime,
    "transactions": int,
    "support": int,
    "customers": int,
    "utility": float,
    "expected_support": float,
    "extra_utility": float,
    "is_new": bool,
}


_PANDAS_TYPES = {"since": "datetime64[us, UTC]", "customers": "Int64"}  # These may be null.


def as_polars(snapshot: "Snapshot", table: str) -> "polars.DataFrame":
    import polars

    types = _types(snapshot, table)
    types = types | ({"since": polars.Datetime("us", "UTC")} if "since" in types else {})
    return polars.DataFrame({name: _cells(snapshot, table, name) for name in types}, types)


def as_pandas(snapshot: "Snapshot", table: str) -> "pandas.DataFrame":
    """Built directly, since polars needs pyarrow to convert a frame."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError(
            "to_pandas() needs pandas: run `pip install pandas`, or use to_polars()"
        ) from error

    return pandas.DataFrame(
        {
            name: pandas.Series(
                _cells(snapshot, table, name),
                dtype=_PANDAS_TYPES.get(name, kind if kind in (str, float, int, bool) else object),
            )
            for name, kind in _types(snapshot, table).items()
        }
    )


def _types(snapshot: "Snapshot", table: str) -> dict[str, Any]:
    if table == "bundles":
        return _BUNDLE_COLUMNS
    if table in ("trending", "fading"):
        return _TREND_COLUMNS
    if table == "patterns":
        return _PATTERN_COLUMNS | ({"since_tid": int} if snapshot.query.up_to_date else {})
    raise ValueError(f'expected "trending", "fading", "patterns" or "bundles", got {table!r}')


def _cells(snapshot: "Snapshot", table: str, column: str) -> list[Any]:
    """Lists are copied, so that changing a frame leaves the snapshot as it is."""
    rows = getattr(snapshot, table)
    if column == "names":
        names = distinct_names(snapshot.labels)
        return [" + ".join(names.get(item, item) for item in row.items) for row in rows]
    cells = [getattr(row, column) for row in rows]
    if column == "item_utilities":
        return [[*map(float, cell)] for cell in cells]
    if column == "since":
        return [cell and cell.astimezone(UTC) for cell in cells]
    if column == "variants":
        return [[*map(list, cell)] for cell in cells]
    if column == "items":
        return [*map(list, cells)]
    return [*map(float, cells)] if _types(snapshot, table)[column] is float else cells
