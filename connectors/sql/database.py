"""Writes messages to the tables, and removes the oldest."""

import logging
import zlib
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial

import msgspec
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from stream_rhup.connector import Message, UnavailableError, UndeliverableError
from stream_rhup.model import Alert, Snapshot, read_snapshot

from .address import Address
from .tables import LATER_ADDITIONS, Row, Tables, alert_row, entry_rows, snapshot_row

log = logging.getLogger(__name__)

_NOT_ALLOWED = "42501"
# The key of the advisory lock for creating tables, and the high bits of each group's key.
_LOCKS = int.from_bytes(b"rhup")
# The SQLSTATE classes of a bad value and of one that is too large.
_BAD_DATA_CLASSES = ("22", "54")


class Database:
    """`write` stores all of its messages or none, and skips those whose id is there already."""

    def __init__(self, url: str) -> None:
        self._address = Address.read(url)
        self._is_sqlite = self._address.file is not None
        self._tables = Tables(has_decimals=not self._is_sqlite)
        # A pooler in transaction mode would send a prepared statement to another session.
        options = {} if self._is_sqlite else {"prepare_threshold": None}
        self._engine = sa.create_engine(self._address.url, pool_pre_ping=True, connect_args=options)
        self._has_tables = False

    def write(self, messages: Sequence[Message]) -> None:
        try:
            if file := self._address.file:
                file.parent.mkdir(parents=True, exist_ok=True)
            with self._engine.begin() as connection:
                connection.exec_driver_sql(
                    "PRAGMA foreign_keys = ON"
                    if self._is_sqlite
                    else "SET LOCAL lock_timeout = '10s'"
                )
                if not self._has_tables:
                    self._create_tables(connection)
                if not self._is_sqlite:
                    _lock_groups(connection, messages)
                self._add(connection, messages)
            self._has_tables = True
        except OSError as error:
            raise UnavailableError(f"{error.filename}: {error.strerror}") from None
        except sa.exc.DBAPIError as error:
            self._has_tables = False  # They may have been dropped.
            self._engine.dispose()
            # The later lines quote the statement and its values.
            text = self._address.without_password(str(error.orig)).partition("\n")[0]
            if str(getattr(error.orig, "sqlstate", "")).startswith(_BAD_DATA_CLASSES):
                raise UndeliverableError(text) from None
            raise UnavailableError(f"{file}: {text}" if file else text) from None

    def close(self) -> None:
        self._engine.dispose()

    def _create_tables(self, connection: sa.Connection) -> None:
        if not self._is_sqlite:  # Several workers may start at once.
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCKS)))
        inspector, tables = sa.inspect(connection), self._tables.metadata.sorted_tables
        lacking = [table for table in tables if not inspector.has_table(table.name)]
        columns: list[sa.Column[object]] = []
        for table in set(tables).difference(lacking):
            found = {column["name"] for column in inspector.get_columns(table.name)}
            columns += (column for column in table.columns if column.name not in found)
        if foreign := [c for c in columns if f"{c.table.name}.{c.name}" not in LATER_ADDITIONS]:
            raise UnavailableError(
                f"its table {foreign[0].table.name} is not stream-rhup's, as it has no column "
                f"{foreign[0].name}; use another database or schema"
            )
        self._tables.absent = set()
        for table in lacking:
            self._create(connection, table.name, partial(table.create, connection))
        for column in columns:
            kind, table = column.type.compile(connection.dialect), column.table
            statement = f"ALTER TABLE {table.name} ADD COLUMN {column.name} {kind}"
            self._create(
                connection,
                f"{table.name}.{column.name}",
                partial(connection.exec_driver_sql, statement),
            )

    def _create(self, connection: sa.Connection, name: str, create: Callable[[], object]) -> None:
        """Call `create`, but go without one of LATER_ADDITIONS if the role may not create it.

        An upgrade must not stop a role that could write to an earlier release's tables.
        """
        try:
            with nullcontext() if self._is_sqlite else connection.begin_nested():
                create()
        except sa.exc.DBAPIError as error:
            if name not in LATER_ADDITIONS or getattr(error.orig, "sqlstate", "") != _NOT_ALLOWED:
                raise
            self._tables.absent.add(name)
            log.warning(
                "The SQL sink may not create %s, and goes without it. Run it once as their owner.",
                name,
            )

    def _add(self, connection: sa.Connection, messages: Sequence[Message]) -> None:
        tables = self._tables
        grown: dict[tuple[sa.Column[object], str, str | None], None] = {}
        for message in messages:
            if message.kind == "alert":
                time = tables.alerts.c.at
                row = alert_row(msgspec.json.decode(message.body, type=Alert))
                self._insert_once(connection, tables.alerts, row)
            else:
                time = tables.snapshots.c.created_at
                snapshot = read_snapshot(message.body)
                row = snapshot_row(snapshot)
                if self._insert_once(connection, tables.snapshots, row):
                    self._insert_entries(connection, snapshot)
            grown[time, tables.cells(time.table, row)["group_name"], row["query_name"]] = None
        for time, group, query in grown:
            self._remove_oldest(connection, time, group, query)

    def _insert_once(self, connection: sa.Connection, table: sa.Table, row: Row) -> bool:
        insert = sqlite.insert(table) if self._is_sqlite else postgresql.insert(table)
        statement = insert.on_conflict_do_nothing().execution_options(preserve_rowcount=True)
        return connection.execute(statement, self._tables.cells(table, row)).rowcount == 1

    def _insert_entries(self, connection: sa.Connection, snapshot: Snapshot) -> None:
        tables = self._tables
        for table, entries in (
            (tables.patterns, snapshot.patterns),
            (tables.bundles, snapshot.bundles),
            (tables.trending, snapshot.trending + snapshot.fading),
        ):
            if table.name not in tables.absent and (rows := entry_rows(snapshot, entries)):
                connection.execute(table.insert(), [tables.cells(table, row) for row in rows])

    def _remove_oldest(
        self, connection: sa.Connection, time: sa.Column[object], group: str, query: str | None
    ) -> None:
        table = time.table
        newest_first = (
            sa.select(table.c.id)
            .where(table.c.group_name == group)
            .order_by(time.desc(), table.c.id)
        )
        if f"{table.name}.query_name" not in self._tables.absent:
            newest_first = newest_first.where(table.c.query_name == query)
        beyond = newest_first.offset(self._address.keep)
        connection.execute(table.delete().where(table.c.id.in_(beyond)))


def _lock_groups(connection: sa.Connection, messages: Sequence[Message]) -> None:
    """Lock the messages' groups in a fixed order, so that two workers cannot deadlock."""
    for key in sorted({zlib.crc32((message.group or "").encode()) for message in messages}):
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCKS << 32 | key)))
