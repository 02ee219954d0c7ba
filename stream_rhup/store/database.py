"""The store's file: its lock, its migrations and its facts."""

import sqlite3
from pathlib import Path

from msgspec import Raw

from ..errors import StoreError
from .sqlite_file import SqliteFile, Value, encode_blob


class Database(SqliteFile):
    """Unless `read_only`, it locks the folder against other processes, and migrates the store.

    A fact is a single value stored under a name.
    """

    file_name, schema_name, newest_format = "store.sqlite", "schema.sql", 4

    def __init__(self, folder: str | None, read_only: bool = False) -> None:
        super().__init__(folder, read_only)
        if not read_only and self.format < self.newest_format:
            try:
                self._migrate()
            except BaseException:
                self.close()
                raise

    def fact(self, name: str, kind: type[Value]) -> Value | None:
        rows = self.execute("SELECT value FROM facts WHERE name = ?", name)
        return self.decode_blob(rows[0][0], kind) if rows else None

    def set_fact(self, name: str, value: object) -> None:
        self.execute("REPLACE INTO facts VALUES (?, ?)", name, encode_blob(value))

    def _migrate(self) -> None:
        """Bring the store to the newest format.

        A format may also add fields with defaults. Those need no migration, but the higher number
        keeps older versions from opening the store.
        """
        # The stored windows hold customers' ids, and are about to be rewritten with hashes.
        if self.format < 3:
            self.execute("PRAGMA secure_delete = ON")
        with self.transaction():
            if self.format < 3:
                self.execute("ALTER TABLE snapshots ADD COLUMN followed BLOB")
            self._make_room_for_queries()
            self.execute(f"PRAGMA user_version = {self.newest_format}")
        self.format = self.newest_format

    def _make_room_for_queries(self) -> None:
        """Migrate to format 4, which keeps state by query. The old state goes to the query ""."""

        def moved(blob: bytes, *names: str) -> bytes:
            fields = self.decode_blob(blob, dict[str, Raw])
            own = {name: fields.pop(name) for name in names if name in fields}
            return encode_blob({**fields, "queries": {"": own}})

        for table in ("snapshots", "alerts"):
            self.execute(f"ALTER TABLE {table} ADD COLUMN query TEXT NOT NULL DEFAULT ''")
            self.execute(f"DROP INDEX {table}_by_group")
            self.execute(f"CREATE INDEX {table}_by_group ON {table} (grp, query, number)")
            self.execute(f"CREATE INDEX {table}_by_query ON {table} (query, number)")
        for name, state, alerts in self.execute("SELECT name, standing, alerts FROM groups"):
            state = moved(state, "version", "published", "has_filled", "is_rebuilt")
            alerts = alerts and encode_blob({"": self.decode_blob(alerts, Raw)})
            self.execute("REPLACE INTO groups VALUES (?, ?, ?)", name, state, alerts)
        for (progress,) in self.execute("SELECT value FROM facts WHERE name = 'progress'"):
            progress = moved(progress, "output", "schedule", "schedule_mark")
            self.execute("REPLACE INTO facts VALUES ('progress', ?)", progress)

    def _before_writing(self, folder: Path) -> None:
        """Lock the folder. SQLite's lock works on every system, and ends when the process does."""
        try:
            lock = self._connect((folder / "lock").absolute().as_uri(), timeout=1)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise StoreError(
                f"{self.folder} is in use by another stream-rhup process; stop that one, or give "
                "this one its own --state"
            ) from None
