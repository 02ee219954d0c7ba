"""A broker to measure on, and a look into a running worker's store."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import chdir, closing, contextmanager
from pathlib import Path

from stream_rhup.service.state.checkpoint import Checkpoint
from stream_rhup.store.database import Database
from tests.support.broker import Broker
from tests.support.kafka import Cluster, Topic


@contextmanager
def local_cluster() -> Iterator[Cluster]:
    """The working folder is a temporary one meanwhile."""
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        # Kafka's own default, so that workers which start together join together.
        Broker(folder, overrides={"group.initial.rebalance.delay.ms": 3_000}) as broker,
        Cluster(broker.address) as cluster,
    ):
        yield cluster


def produce(topic: Topic, records: Iterable[tuple[bytes, bytes]]) -> None:
    """Keys are dealt out evenly, which hashing would not do for a few."""
    count, partitions = len(topic.ends()), {}
    with topic.producer(batch_size=2**18) as producer:
        for key, value in records:
            partition = partitions.setdefault(key, len(partitions) % count)
            producer.send(topic.name, value, key, partition=partition)
        producer.flush()


def committed_records(state: str) -> int:
    if not Path(state, Database.file_name).exists():
        return 0
    with closing(Database(state, read_only=True)) as database:
        progress = database.fact("progress", Checkpoint)
    return sum(progress.fates.values()) if progress else 0
