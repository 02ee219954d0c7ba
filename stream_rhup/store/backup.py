"""Copies a state folder while its service runs."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from ..errors import OptionError, StoreError
from .database import Database
from .inbox import Inbox
from .sqlite_file import SqliteFile


def back_up(state: str, folder: str) -> int:
    """Make `folder` a state folder that holds the last commit of `state`. Returns its bytes.

    The copy is checked, and appears whole or not at all. The service never waits for it.
    """
    Database(state, read_only=True).close()
    # Copy the inbox first. A record that leaves it meanwhile is in the store when that is copied.
    kinds: list[type[SqliteFile]] = [Inbox] if Path(state, Inbox.file_name).exists() else []
    kinds.append(Database)
    try:
        if any(Path(folder).glob(f"{Database.file_name}*")):
            raise OptionError(f"{folder} holds a store already; name a new folder")
        Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        with TemporaryDirectory(prefix="unfinished-", dir=folder) as drafts:
            copies = [_copy(kind, state, drafts) for kind in kinds]
            return sum(copy.replace(Path(folder, copy.name)).stat().st_size for copy in copies)
    except (OSError, sqlite3.Error) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise StoreError(f"cannot back up {state} to {folder}: {cause}") from None


def _copy(kind: type[SqliteFile], state: str, drafts: str) -> Path:
    draft = Path(drafts, kind.file_name)
    with closing(kind(state, read_only=True)) as source:
        source.copy_to(draft)
    kind(drafts).close()  # Checks the whole file, and puts it into WAL mode.
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    return draft
