"""Compiles or loads every kernel that a service's searches may need."""

from contextlib import closing
from functools import cache

import numpy as np

from ..options.query import Query
from ..units import NO_TIME
from ..window.batch import Batch
from ..window.index import Index
from ..window.rolling import Window
from .partners import PartnerSearch
from .refresh.refresher import LEAST_TRANSACTIONS, Refresher
from .searcher import Searcher
from .signals import Questions


@cache
def warm_up(algorithm: str) -> None:
    """Search a generated window, and refresh it.

    Its first basket is rich and a triple rises at its end, so that each kernel is reached.
    """
    count, window, refresher = LEAST_TRANSACTIONS + 2, Window(), Refresher()
    numbers = np.arange(count)
    firsts = np.where(numbers < count - 30, 3 + 3 * (numbers % 20), 0)
    items = (firsts[:, np.newaxis] + np.arange(3)).ravel().astype(np.int32)
    batch = Batch(
        ids=[*map(str, range(count))],
        times=np.full(count, NO_TIME),
        whole=np.ones(count, np.bool_),
        sizes=np.full(count, 3),
        items=items,
        utilities=np.where(np.arange(len(items)) < 3, 10_000, 1),
        names=[*map(str, range(items.max() + 1))],
        labels={},
        customers=1 + numbers // 2,
    )
    with closing(Searcher(Query(algorithm=algorithm, threads=1))) as searcher:
        for entries in np.split(numbers, [count - 2, count - 1]):
            window.add(batch.take(entries))
            searcher.search(window.view(), 0, questions=Questions([["0"]]), refresher=refresher)
    PartnerSearch(Index(window.view()), {"0": 0}, Query()).best(["0"], 1)
