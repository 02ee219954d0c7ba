"""Opens the SQLite file, refuses one that is not safe to use, and explains its errors."""

import sqlite3
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from ..errors import StoreError

FORMAT = 3
FILE_NAME = "store.sqlite"
_APPLICATION_ID = int.from_bytes(b"RHUP")
_WAL_BYTES_KEPT = 2**24

Value = TypeVar("Value")


class Database:
    """The store's one SQLite connection. Any thread may use it; a transaction blocks the others.

    Unless `read_only`, it locks the folder against other processes, and checks the whole file
    first. A failure is a StoreError. A fact is a single value stored under a name.
    """

    def __init__(self, folder: str | None, read_only: bool = False) -> None:
        """Without a folder, everything stays in memory."""
        self.folder, self.format = folder, FORMAT  # A reader leaves an older store as it is.
        self._mutex = threading.RLock()
        self._resources = ExitStack()
        try:
            with self._as_store_errors():
                self._connection = self._open(read_only)
        except BaseException:
            self._resources.close()
            raise

    def close(self) -> None:
        with self._mutex:
            self._resources.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All that is executed inside lasts, or none of it does."""
        with self._mutex, self._as_store_errors(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield

    def execute(self, statement: str, *values: object) -> list[Any]:
        with self._mutex, self._as_store_errors():
            return self._connection.execute(statement, values).fetchall()

    def copy_to(self, path: Path) -> None:
        """Write the last commit to a new file. Errors are SQLite's, since either side may fail.

        This is one read transaction. SQLite's backup API would start again at each write.
        """
        with self._mutex:
            self._connection.execute("VACUUM INTO ?", (str(path.absolute()),))

    def fact(self, name: str, kind: type[Value]) -> Value | None:
        rows = self.execute("SELECT value FROM facts WHERE name = ?", name)
        return self.decode_blob(rows[0][0], kind) if rows else None

    def set_fact(self, name: str, value: object) -> None:
        self.execute("REPLACE INTO facts VALUES (?, ?)", name, encode_blob(value))

    def decode_blob(self, blob: bytes, kind: type[Value]) -> Value:
        """SQLite checks its own structure, but not what the rows hold."""
        if not isinstance(blob, bytes) or zlib.crc32(blob[4:]).to_bytes(4) != blob[:4]:
            raise self.damaged("a record fails its checksum")
        return msgspec.msgpack.decode(blob[4:], type=kind)

    def damaged(self, detail: object) -> StoreError:
        return StoreError(
            f"the store in {self.folder} is damaged ({detail}), and has been left as it is. "
            "Restore the folder from a backup, or move it away to start afresh; a Kafka source "
            "then rebuilds its windows from the topic."
        )

    def _open(self, read_only: bool) -> sqlite3.Connection:
        if self.folder is None:
            connection = self._connect(":memory:")
            connection.executescript(_schema())
            return connection
        path = Path(self.folder, FILE_NAME)
        if read_only and not path.exists():
            raise StoreError(f"there is no store in {self.folder}; give the --state of `run`")
        if not read_only:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock(path.with_name("lock"))
            if not path.exists():
                _create(path)
        # A connection that may write would fold the log into the file on closing, even a bad one.
        reader = self._connect(f"{path.absolute().as_uri()}?mode=ro")
        self._check(reader, thoroughly=not read_only)
        if read_only:
            return reader
        reader.close()
        connection = self._connect(path.absolute().as_uri())
        connection.execute("PRAGMA journal_mode = WAL")  # A copy by VACUUM INTO has lost it.
        connection.execute("PRAGMA synchronous = FULL")
        if self.format < 3:  # Its windows hold customers' ids, and are about to be rewritten.
            connection.execute("PRAGMA secure_delete = ON")
        connection.execute(f"PRAGMA journal_size_limit = {_WAL_BYTES_KEPT}")
        # Formats also add fields with defaults. The number keeps older versions from losing them.
        if self.format < FORMAT:
            connection.executescript(
                "BEGIN; ALTER TABLE snapshots ADD COLUMN followed BLOB; "
                f"PRAGMA user_version = {FORMAT}; COMMIT;"
            )
            self.format = FORMAT
        return connection

    def _connect(self, uri: str, timeout: float = 10) -> sqlite3.Connection:
        connection = sqlite3.connect(
            uri, timeout, uri=True, isolation_level=None, check_same_thread=False
        )
        return self._resources.enter_context(closing(connection))

    def _lock(self, path: Path) -> None:
        """SQLite's own lock works on every system, and ends with the process however that ends."""
        try:
            lock = self._connect(path.absolute().as_uri(), timeout=1)
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise StoreError(
                f"{self.folder} is in use by another stream-rhup process; stop that one, or give "
                "this one its own --state"
            ) from None

    def _check(self, connection: sqlite3.Connection, thoroughly: bool) -> None:
        def pragma(name: str) -> Any:
            return connection.execute(f"PRAGMA {name}").fetchone()[0]

        if pragma("application_id") != _APPLICATION_ID:
            raise self.damaged(f"{FILE_NAME} is empty, or is not a stream-rhup store")
        self.format = format = pragma("user_version")
        if format > FORMAT:
            raise StoreError(
                f"the store in {self.folder} was written by a newer stream-rhup (format {format}; "
                f"this version reads up to {FORMAT}). Upgrade, or use another --state."
            )
        if thoroughly and (finding := pragma("integrity_check(1)")) != "ok":
            raise self.damaged(finding.splitlines()[-1])

    @contextmanager
    def _as_store_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                raise StoreError(
                    f"cannot write to the store in {self.folder}: the disk is full or failing "
                    f"({error}). All that was committed is safe; free some space and start again."
                ) from None
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                raise self.damaged(error) from None
            raise StoreError(f"cannot use the store in {self.folder}: {error}") from None
        except OSError as error:
            raise StoreError(f"cannot use {self.folder} for state: {error.strerror}") from None


def encode_blob(value: object) -> bytes:
    body = msgspec.msgpack.encode(value)
    return zlib.crc32(body).to_bytes(4) + body


def _schema() -> str:
    return files(__package__).joinpath("schema.sql").read_text()


def _create(path: Path) -> None:
    """The file appears whole or not at all, so an empty one can be taken for damage."""
    for leftover in (*path.parent.glob("new.sqlite*"), *path.parent.glob(f"{FILE_NAME}-*")):
        leftover.unlink()
    draft = path.with_name("new.sqlite")
    with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
        connection.executescript(
            f"BEGIN; {_schema()} PRAGMA application_id = {_APPLICATION_ID}; "
            f"PRAGMA user_version = {FORMAT}; COMMIT; PRAGMA journal_mode = WAL;"
        )
    draft.replace(path)
