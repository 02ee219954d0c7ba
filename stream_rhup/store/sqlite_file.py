"""A SQLite file of the state folder. A damaged, foreign or newer file is refused."""

import sqlite3
import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import msgspec

from ..errors import StoreError

_APPLICATION_ID = int.from_bytes(b"RHUP")
_WAL_BYTES_KEPT = 2**24

Value = TypeVar("Value")


class SqliteFile:
    """One connection. Any thread may use it; a transaction blocks the others.

    Unless `read_only`, it checks the whole file first. A failure is a StoreError.
    """

    file_name: ClassVar[str]
    schema_name: ClassVar[str]  # In this package.
    newest_format: ClassVar[int]

    def __init__(self, folder: str | None, read_only: bool = False) -> None:
        """Without a folder, everything stays in memory."""
        self.folder = folder
        self.format = self.newest_format  # A reader leaves an older file as it is.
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
        """Commit all statements of the block, or none."""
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

    def decode_blob(self, blob: bytes, kind: type[Value]) -> Value:
        """Check a blob's CRC and decode it. SQLite checks its structure, but not the rows' data."""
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
            connection.executescript(self._schema())
            return connection
        path = Path(self.folder, self.file_name)
        if read_only and not path.exists():
            raise StoreError(f"there is no store in {self.folder}; give the --state of `run`")
        if not read_only:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._before_writing(path.parent)
            if not path.exists():
                self._create(path)
        # A connection that may write would fold the log into the file on closing, even a bad one.
        reader = self._connect(f"{path.absolute().as_uri()}?mode=ro")
        self._check(reader, thoroughly=not read_only)
        if read_only:
            return reader
        reader.close()
        connection = self._connect(path.absolute().as_uri())
        # A copy made by VACUUM INTO is not in WAL mode.
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA journal_size_limit = {_WAL_BYTES_KEPT}")
        return connection

    def _before_writing(self, folder: Path) -> None:
        pass

    def _create(self, path: Path) -> None:
        """Create the file atomically, so that an empty file always means damage."""
        for leftover in (*path.parent.glob("new.sqlite*"), *path.parent.glob(f"{path.name}-*")):
            leftover.unlink()
        draft = path.with_name("new.sqlite")
        with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
            connection.executescript(
                f"BEGIN; {self._schema()} PRAGMA application_id = {_APPLICATION_ID}; "
                f"PRAGMA user_version = {self.newest_format}; COMMIT; PRAGMA journal_mode = WAL;"
            )
        draft.replace(path)

    def _schema(self) -> str:
        return files(__package__).joinpath(self.schema_name).read_text()

    def _connect(self, uri: str, timeout: float = 10) -> sqlite3.Connection:
        connection = sqlite3.connect(
            uri, timeout, uri=True, isolation_level=None, check_same_thread=False
        )
        return self._resources.enter_context(closing(connection))

    def _check(self, connection: sqlite3.Connection, thoroughly: bool) -> None:
        def pragma(name: str) -> Any:
            return connection.execute(f"PRAGMA {name}").fetchone()[0]

        if pragma("application_id") != _APPLICATION_ID:
            raise self.damaged(f"{self.file_name} is empty, or is not a stream-rhup store")
        self.format = format = pragma("user_version")
        if format > self.newest_format:
            raise StoreError(
                f"the store in {self.folder} was written by a newer stream-rhup (format {format}; "
                f"this version reads up to {self.newest_format}). Upgrade, or use another "
                "--state."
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
