"""`backup`, and runs that resume from a copy."""

import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from stream_rhup import mine
from stream_rhup.errors import OptionError, StoreError
from stream_rhup.store.backup import back_up
from stream_rhup.store.database import Database
from tests.support.data import essence, orders
from tests.support.fake_topic import FakeTopic, SteppedWorker
from tests.support.process import cli


def journal_mode(folder):
    with closing(sqlite3.connect(f"{folder}/store.sqlite")) as connection:
        return connection.execute("PRAGMA journal_mode").fetchone()[0]


def test_a_backup_under_steady_writes_resumes_to_the_same_window():
    topic, records, copied = FakeTopic(), [], []
    with SteppedWorker(topic, "state", window=100) as live:
        topic.assign({live.source: [0]})

        def sell():
            records.extend(orders(3, len(records), first=len(records)))
            topic.produce(records[-3:])
            live.read()

        for _ in range(50):
            sell()
        backup = threading.Thread(
            target=lambda: copied.append(cli("backup copy --state state", env={}))
        )
        backup.start()
        while backup.is_alive():
            sell()
        sell()
        last = live.publish()[None]
    assert "Copied state to copy" in copied[0].err
    assert [path.name for path in Path("copy").iterdir()] == ["store.sqlite"]
    assert journal_mode("copy") == "wal"

    with SteppedWorker(topic, "copy", window=100) as restored:
        assert 150 < restored.worker.checkpoint.offsets[0] < len(records)
        topic.assign({restored.source: [0]})
        snapshot = restored.read_and_publish()[None]
    assert essence(snapshot) == essence(last) == essence(mine(records, window=100))
    assert snapshot.window.newest_tid == len(records)


def test_a_plain_vacuum_copy_is_put_into_wal_mode():
    Path("copy").mkdir()
    with closing(Database("state")) as database:
        database.set_fact("answer", 42)
        database.execute("VACUUM INTO 'copy/store.sqlite'")
    assert journal_mode("copy") == "delete"
    with closing(Database("copy")) as database:
        assert database.fact("answer", int) == 42
    assert journal_mode("copy") == "wal"


def test_a_backup_overwrites_nothing_and_names_what_is_wrong():
    with pytest.raises(StoreError, match="there is no store in state"):
        back_up("state", "copy")
    assert not Path("copy").exists()
    Database("state").close()
    with pytest.raises(OptionError, match="state holds a store already"):
        back_up("state", "state")
    Path("file").touch()
    with pytest.raises(StoreError, match="cannot back up state to file: File exists"):
        back_up("state", "file")
