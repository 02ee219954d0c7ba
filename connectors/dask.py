"""Spreads a search over a dask.distributed cluster. Its workers need stream-rhup installed."""

import logging
import pickle
import time
import uuid
from collections import deque
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import distributed
import numpy as np

from stream_rhup.errors import ConnectorError
from stream_rhup.jit import Array, cache_folder
from stream_rhup.mining.arrays import Found
from stream_rhup.mining.collector import Collector, Stop
from stream_rhup.mining.executor import Job, ProgressCallback, ThreadExecutor, search_share
from stream_rhup.mining.search import compile_engine
from stream_rhup.plugins import redacted

log = logging.getLogger(__name__)

_SHARES_PER_THREAD = 16
_CONNECT_SECONDS = 10
# How long to wait, after the budget has run out, for the workers' partial results.
_GRACE_SECONDS = 1.0
_CLUSTER_LOST_ERRORS = (CancelledError, distributed.KilledWorker, OSError)


@dataclass(frozen=True)
class _PackedJob:
    """The job as one value. Dask would take a tuple apart, and send its arrays read-only."""

    pickled: bytes
    version: str
    token: str


_unpacked: dict[str, Job] = {}


def _search(
    packed: _PackedJob, share: Array, thresholds: Array, most: int, deadline: float, seconds: float
) -> tuple[Found, int, Stop | None]:
    """Search a share of the branches on a Dask worker.

    The worker's clock may differ, so it stops at `deadline` or after `seconds`, whichever is first.
    """
    if packed.version != cache_folder(Job).name:
        raise ConnectorError("a Dask worker has another version of stream-rhup")
    deadline = min(deadline, time.time() + seconds)
    if (job := _unpacked.get(packed.token)) is None:
        _unpacked.clear()
        job = _unpacked[packed.token] = pickle.loads(packed.pickled)
    compile_engine(job.engine)
    collector = Collector(job.goal, most, lambda: deadline - time.time())
    collector.thresholds[:] = thresholds
    state, key = distributed.get_worker().state, distributed.get_worker().get_current_task()
    for _ in search_share(job.engine(job.root, job.goal, collector.thresholds), share, collector):
        if getattr(state.tasks.get(key), "state", None) == "cancelled":
            break
    return collector.best(), collector.nodes, collector.stop


class DaskCluster:
    """Runs a search on the cluster, and finishes it on this machine if the cluster is lost."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._client: Any = None
        try:
            self._connect()
        except (OSError, ValueError):
            raise ConnectorError(
                f"--cluster: cannot reach a Dask scheduler at {redacted(url)}"
            ) from None

    def __call__(
        self, job: Job, branches: Array, collector: Collector, progress: ProgressCallback
    ) -> None:
        shares = deque([branches])
        try:
            self._connect(min(_CONNECT_SECONDS, max(collector.time_left() / 4, 0.1)))
            if threads := sum(self._client.nthreads().values()):
                # Strided, so that each share has some of the heavy branches.
                count = min(len(branches), _SHARES_PER_THREAD * threads)
                shares = deque(branches[first::count].copy() for first in range(count))
                self._distribute(job, shares, threads, collector, progress)
        except _CLUSTER_LOST_ERRORS:
            self.close()
        if shares and not collector.should_stop():
            log.warning("The Dask cluster has no worker to offer, so the search goes on here.")
            ThreadExecutor(None)(job, np.sort(np.concatenate(shares))[::-1], collector, progress)

    def close(self) -> None:
        client, self._client = self._client, None
        if client:
            client.close(timeout=2)

    def _connect(self, seconds: float = _CONNECT_SECONDS) -> None:
        if self._client is None:
            self._client = distributed.Client(self._url, timeout=seconds, set_as_default=False)

    def _distribute(
        self,
        job: Job,
        shares: deque[Array],
        threads: int,
        collector: Collector,
        progress: ProgressCallback,
    ) -> None:
        """Submit the shares a few at a time, so that later ones start from raised thresholds.

        What is not done stays in `shares`.
        """
        client, total = self._client, len(shares)
        packed = _PackedJob(pickle.dumps(job, protocol=5), cache_folder(Job).name, uuid.uuid4().hex)
        sent = client.scatter(packed, broadcast=True, hash=False, timeout=2)
        running: dict[Any, Array] = {}
        try:
            while running or (shares and not collector.should_stop()):
                while shares and len(running) < 2 * threads and not collector.should_stop():
                    left = collector.time_left()
                    limits = (
                        collector.thresholds.copy(),
                        collector.max_patterns,
                        time.time() + left,
                        left,
                    )
                    future = client.submit(_search, sent, shares[0], *limits, pure=False)
                    running[future] = shares.popleft()
                done = [future for future in running if future.done()]
                for future in done:
                    found, nodes, stop = future.result()
                    del running[future]
                    collector.add(found, nodes)
                    if stop:
                        collector.halt(stop)
                    progress(1 - (len(shares) + len(running)) / total)
                if collector.stop not in (None, Stop.BUDGET) or collector.is_overdue(
                    _GRACE_SECONDS
                ):
                    return
                if not done:
                    time.sleep(0.002)
        except ModuleNotFoundError as error:
            raise ConnectorError(
                f"--cluster: {error}; install stream-rhup on all its machines"
            ) from None
        finally:
            shares.extend(running.values())
            if running and client.status == "running":
                client.cancel(list(running))
