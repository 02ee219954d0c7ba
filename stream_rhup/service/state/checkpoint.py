"""How far a run has read its input, and the options that its state depends on."""

import logging

from msgspec import Struct, field
from msgspec.structs import astuple, replace

from ...errors import StoreError
from ...model import new_id
from ...store.database import Database
from ...window.jumps import JumpState
from ..plan import Plan, digest

log = logging.getLogger(__name__)

FATES = ("accepted", "replaced", "filtered", "late", "skipped", "rejected")


class QueryProgress(Struct):
    """The field names are stored."""

    output: str = ""  # These two are digests of options.
    schedule: str = ""
    schedule_mark: int | None = None
    owes_round: bool = False  # Intake has gone past a round that is not yet published.


class Checkpoint(Struct):
    """Committed together with the records that it counts. The field names are stored.

    Admission moves `offsets`, `fates` and `jumps`, each schedule its query's mark, and the feed
    the other fields from `file_digest` on. Only a rebalance sets `offsets` otherwise.
    """

    source: str
    group_by: str | None
    visits: str | None  # The visitor field and the gap.
    reading: str  # A digest of options.
    queries: dict[str, QueryProgress] = {}
    worker_id: str = field(default_factory=new_id)
    offsets: dict[int, int] = {}  # The next record to read, by partition.
    fates: dict[str, int] = field(default_factory=lambda: dict.fromkeys(FATES, 0))
    file_digest: int = 0  # Of the part of a file that has been replayed.
    cluster: str = ""
    epoch: str = ""  # Changes when the topic is recreated.
    partitions_with_other_keys: set[int] = set()  # Compacted, and not keyed by order id.
    jumps: JumpState | None = None  # None in the store of an older version.
    categories: str = ""  # A digest of the catalogue's categories at the last start.
    # A file is replayed entry by entry. False in an older version's store, whose replay took the
    # returns off first.
    is_as_it_came: bool = False
    # The rest is empty except during a rebuild.
    inherited_offsets: dict[int, int] = {}  # How far each partition's previous owner had read.
    quiet_until: dict[int, int] = {}  # The offset from which each may be published again.
    inherited_counts: dict[bytes, int] = {}  # The previous owner's transactions, by hash of group.


def load_checkpoint(database: Database, plan: Plan, source: str) -> tuple[Checkpoint, list[str]]:
    """The stored checkpoint, and the queries whose snapshots would differ from the last run's."""
    reading, run_options = plan.reading, plan.run_options
    visits = (
        f"{reading.visitor_field} with a gap of {reading.visit_gap}" if reading.visit_gap else None
    )
    fresh = Checkpoint(source, run_options.group_by, visits, reading=digest(reading.chosen()))
    checkpoint = database.fact("progress", Checkpoint) or fresh
    is_other = astuple(checkpoint)[:4] != astuple(fresh)[:4]
    # Until a record has been accepted, the folder may be used again with corrected options.
    if is_other and not checkpoint.fates["accepted"]:
        checkpoint = replace(fresh, worker_id=checkpoint.worker_id)
    for what, before, after in (
        ("the source", checkpoint.source, source),
        ("--group-by", checkpoint.group_by, run_options.group_by),
        ("--visitor-field", checkpoint.visits, visits),
    ):
        if before != after:
            raise other_input_error(
                database, f"{what} was {before or 'not set'}, and is now {after or 'not set'}"
            )

    if checkpoint.reading != fresh.reading:
        log.warning("The options for reading have changed. They apply to new records only.")
    stored, checkpoint.queries, checkpoint.reading = checkpoint.queries, {}, fresh.reading
    changed = []
    for query in plan.queries:
        then = stored.get(query.name, QueryProgress())
        now = QueryProgress(
            query.output_digest, digest(query.run_options.every, query.run_options.cron)
        )
        now.schedule_mark = then.schedule_mark if then.schedule == now.schedule else None
        checkpoint.queries[query.name], now.owes_round = now, then.owes_round
        changed += [query.name] * (then.output != now.output)
    return checkpoint, changed


def other_input_error(database: Database, difference: str) -> StoreError:
    return StoreError(
        f"the state in {database.folder} belongs to another input: {difference}. "
        "Give this run its own --state."
    )
